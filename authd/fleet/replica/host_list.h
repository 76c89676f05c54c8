/* The hosts of a fleet. Each is a note among the records, and so is replicated like any other. */
#pragma once

#include "authd/fleet/replica/replica.h"

struct fleet_host {
    char name[FLEET_NAME_SIZE];
    bool controller;
    bool joined; /* and so has a key; until then it is only invited */
    struct public_key key;
    struct public_key ticket;
    int64_t ticket_expires; /* 0 if there is no ticket */
};

struct roster {
    struct fleet_host *items;
    size_t count, capacity;
};

bool roster_owns(const struct record *record);
/* False if the record is not a host's. It may be NULL. */
bool roster_parse(const struct record *record, struct fleet_host *ret);
bool roster_find(const struct model *model, const char *name, struct fleet_host *ret);
/* Sorted by name. Release: vector_free(). */
struct roster roster_list(const struct model *model);
int roster_controllers(const struct roster *roster, struct controllers *ret, struct error *error);

void roster_put(struct write *write, const struct fleet_host *host);
void roster_delete(struct write *write, const char *name);
void roster_clear(struct write *write);
/* Declares the resource host/NAME unless it exists, and adds it to the host groups named. */
int roster_declare_resource(struct write *write, const char *name, const char *tenant,
                            json_t *parents, struct error *error);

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

struct host_list {
    struct fleet_host *items;
    size_t count, capacity;
};

bool record_is_fleet_host(const struct record *record);
/* False if the record is not a host's. It may be NULL. */
bool fleet_host_parse(const struct record *record, struct fleet_host *ret);
bool fleet_host_find(const struct model *model, const char *name, struct fleet_host *ret);
/* Sorted by name. Release: vector_free(). */
struct host_list host_list_read(const struct model *model);
int host_list_controllers(const struct host_list *hosts, struct controllers *ret,
                          struct error *error);

void fleet_host_put(struct write *write, const struct fleet_host *host);
void fleet_host_delete(struct write *write, const char *name);
void host_list_clear(struct write *write);
/* Declares the resource host/NAME unless it exists, and adds it to the host groups named. */
int fleet_host_declare_resource(struct write *write, const char *name, const char *tenant,
                                json_t *parents, struct error *error);

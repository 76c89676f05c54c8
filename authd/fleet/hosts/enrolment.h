/* How a host gets in: a controller invites it, and on its ticket's word records its own key. */
#pragma once

#include "authd/fleet/replica/replica.h"

#define OPERATION_ENROL "fleet.enrol"

struct invitation {
    const char *name;
    bool controller;
    int64_t expires;
    const char *tenant; /* of its resource */
    json_t *parents;    /* of its resource, or NULL */
};

int fleet_invite(const struct invitation *invitation, const struct audit_origin *origin,
                 char **ret_ticket, struct error *error);
/* `text` has a ticket. Without `replace`, -EEXIST if this host has users or services. */
int fleet_join(const char *text, bool replace, const struct audit_origin *origin,
               struct error *error);
/* On a controller, for a request that `ticket` signed. */
int enrolment_accept(const char *name, const struct public_key *ticket, const json_t *arguments,
                     json_t **ret_result, struct error *error);

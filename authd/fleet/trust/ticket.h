/*
 * What `fleet invite` prints: whom to trust, and a key that lets one host enrol, once. It holds
 * neither the fleet key nor the key that the host will have.
 */
#pragma once

#include "authd/fleet/replica/replica.h"

/* Of `invitee`, this keeps the fleet, the name, the identity and the controllers. */
char *ticket_format(const struct replica *invitee);
/* Takes the ticket wherever it starts in the text, also if mail or a terminal has wrapped it. */
int ticket_parse(const char *text, struct replica *ret, struct error *error);

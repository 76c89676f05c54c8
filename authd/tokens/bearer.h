/* Who a bearer token or an API key stands for. */
#pragma once

#include "authd/model/model.h"
#include "common/json.h"

#define SESSION_ID_SIZE 33

struct bearer {
    symbol subject; /* a user, or a service for an API key */
    bool admin;     /* has the audience `admin` */
    bool name_only; /* from open mode's sign-in, and so may write nothing */
    char session[SESSION_ID_SIZE];
};

/*
 * -ENOKEY unless the daemon issued exactly these bytes, they are unexpired and unrevoked, and their
 * account can still be used. On the hot path of every query by token.
 */
int bearer_identify(const struct model *model, const char *token, int64_t now, struct bearer *ret);

/* After writer_start(): signing keys, hashing threads, throttling and the sweep of sessions. */
int authentication_start(struct error *error);
/* Before store_close(): waits for a sweep in progress, and lets no other start. */
void authentication_stop(void);
/* Whether [auth] mode is open. */
bool authentication_is_open(void);

/* Signing in through the HTTP API, whichever first factor was used. */
#pragma once

#include "authd/sign_in/steps.h"
#include "authd/tokens/issue.h"

#define ACCESS_COOKIE "rbac_token"
#define REFRESH_COOKIE "rbac_refresh"

struct sign_in {
    struct answers answers;
    const char *source, *audience;
    bool cookie;
};

/* A relay's X-Real-IP, or else what it states (-EACCES from others), or else the caller's uid. */
int find_source(struct call *call, const char *stated, struct source *ret);
/* The user with that name or e-mail address, which is in lower case; or NULL. */
const struct user *user_signing_in(const struct model *model, const char *name);
/* -EACCES unless the caller may try this user's credentials. `user` may be NULL. */
int require_right_to_try(struct call *call, const struct user *user);
/* Whether the audience is well-formed and may be given to this caller. NULL is `host`. */
int check_audience(struct call *call, const struct user *user, const char *audience);
/*
 * All that follows a first factor, which attempt->methods names: the audience, the remaining steps,
 * the session and the answer.
 */
int sign_in_finish(struct attempt *attempt, const struct sign_in *sign_in);

void answer_with_tokens(struct call *call, const struct issued *issued, bool as_cookies);
void clear_cookies(struct call *call);
/* Lets the cookie say who calls, if there is one and no bearer token. */
int identify_by_cookie(struct call *call);
/* Who a user is, without their rights. */
json_t *user_profile(const struct user *user);

/* Signing in at the OpenID provider, from a terminal. */
#pragma once

#include "common/json.h"

enum oidc_way {
    OIDC_OPEN_BROWSER, /* if there is a display; the address is printed in any case */
    OIDC_PRINT_ADDRESS,
    OIDC_DEVICE,
};

/* Gives what /v1/auth/login would. `audience` may be NULL. */
int oidc_sign_in(enum oidc_way way, const char *audience, json_t **ret, struct error *error);

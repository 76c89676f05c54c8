/* Which routes a request falls under. */
#pragma once

#include "authd/decide/uri.h"
#include "authd/model/model.h"
#include "common/error.h"

/*
 * All must let the request pass. The first is that of the normal reading, and is mostly alone.
 * Starts zeroed; release with route_match_free().
 */
struct route_match {
    VECTOR(const struct route *) routes;
};

void route_match_free(struct route_match *match);

/* -EACCES with the reason `no_route` or `invalid_uri`. */
int routes_match(const struct model *model, const char *method, const char *uri,
                 struct route_match *ret, struct error *error);

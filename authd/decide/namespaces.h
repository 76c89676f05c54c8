/* The part of the permission catalogue that a service looks after. */
#pragma once

#include "authd/model/records.h"
#include "common/text.h"

/* The namespace `logs` has logs:read and logs/stream:read, and not logsmith:read. */
static inline bool service_owns_permission(const struct service *service, const char *permission)
{
    for (size_t i = 0; i < service->namespaces.count; i++) {
        const char *rest = text_after(permission, service->namespaces.items[i]);
        if (rest && (*rest == ':' || *rest == '/'))
            return !permission_is_reserved(permission);
    }
    return false;
}

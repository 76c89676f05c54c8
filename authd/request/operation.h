/* A row of the table of operations: what runs, where it is served, and who may call it. */
#pragma once

#include "authd/model/symbols.h"
#include "common/text.h"

struct call;

enum access {
    ACCESS_ROOT,   /* root by its uid; the default, so that a forgotten field fails closed */
    ACCESS_BRIDGE, /* rbac-bridge by its uid, or root */
    ACCESS_WRITE,  /* root, or `permission`, which a person must back with an admin token */
    ACCESS_READ,   /* root, or `permission` */
    ACCESS_KNOWN,  /* root, or any user or service; the handler keeps them to their own affairs */
    ACCESS_ANYONE, /* the handler decides: the request is public or brings its own credential */
    /* A host of the fleet and nobody else, not even root. Such a host may call nothing else. */
    ACCESS_HOST,
};

enum operation_body {
    BODY_SMALL,  /* JSON or a form, up to 1 MiB */
    BODY_LARGE,  /* JSON up to 256 MiB, read only once the caller is admitted */
    BODY_STREAM, /* any bytes, spooled to call->upload_fd once the caller is admitted */
};

struct operation {
    int (*handle)(struct call *call);
    const char *name;
    /* NULL if it is not on api.sock. {x} takes one segment as the argument x, and {x...} the rest.
     */
    const char *method, *path;
    bool native; /* is on authd.sock */
    enum access access;
    const char *permission;
    bool per_tenant;     /* `permission` is asked in the tenant that the arguments name */
    bool any_tenant;     /* if they name none, any will do: the handler shows only what it may */
    bool ignores_bearer; /* the caller is the peer, whatever token comes along */
    enum operation_body body;
    enum kind kind; /* for a handler that serves several kinds of record */
};

/* Whether it changes something on an admin's behalf, and so takes `force` and `dry_run`. */
static inline bool operation_is_admin_write(const struct operation *operation)
{
    return (operation->access == ACCESS_WRITE || operation->access == ACCESS_ROOT) &&
           operation->method && !text_equal(operation->method, "GET");
}

/*
 * One request, as a handler sees it. Each connection has a thread of its own, so a handler may
 * block: for a hash, a write or the bridge. It returns 0 and leaves its answer in `result`, or a
 * negative errno with the cause in `error`.
 */
#pragma once

#include <sys/types.h>

#include "authd/model/schema.h"
#include "authd/request/operation.h"
#include "authd/tokens/bearer.h"
#include "authd/write/write.h"
#include "lib/verdict.h"

#define REQUEST_ID_SIZE 129
#define RELAY_PERMISSION "rbac/login:relay"
#define CLIENT_ADDRESS_HEADER "X-Real-IP"
#define SHOWN_TOKEN_RULE                                                                     \
    "a user's ordinary token carries rbac/ rights only when its own uid, root or a service " \
    "with " RELAY_PERMISSION " presents it"

/* The process at the other end of a connection, by SO_PEERCRED; or a host of the fleet. */
struct peer {
    uid_t uid;
    const char *host;              /* that signed the request; NULL for a process */
    bool named;                    /* `name` was looked up */
    char name[LABEL_MAX_SIZE + 1]; /* of its Unix user, or empty */
};

struct caller {
    bool root, bridge; /* by uid, and never when a token is presented */
    const char *host;  /* the host of the fleet that forwards a user's request, or NULL */
    symbol subject;    /* a user or a service whose account is usable, or 0 */
    symbol account;    /* the same, usable or not */
    bool by_token;
    struct bearer bearer; /* if by_token */
    bool shown_token;     /* see call_was_shown() */
    char name[SUBJECT_SIZE];
    char login_user[LABEL_MAX_SIZE + 1]; /* the person behind root's process, or empty */
};

struct header {
    const char *name;
    char *value;
};

struct call {
    const struct operation *operation;
    struct peer *peer;
    const char *token; /* from the Authorization header, or NULL */
    char request_id[REQUEST_ID_SIZE];
    json_t *arguments; /* the body's members, the query string's and the path's */
    int upload_fd;     /* with BODY_STREAM, at its start; otherwise -1 */
    /* The HTTP request's headers and cookies; NULL on authd.sock. Use call_header(). */
    const char *(*lookup)(void *request, bool cookie, const char *name);
    void *request;
    bool http_1_0;

    const struct model *model;
    int64_t now;
    struct caller caller;

    struct error error;
    /* An object, empty at first. On failure its members join the problem document. */
    json_t *result;
    int status; /* of a success, if it is not 200 */
    VECTOR(struct header) headers;
    const char *content_type; /* set this to answer with `body` or `download_fd` instead */
    struct buffer body;
    int download_fd;       /* a regular file, which the transport closes; otherwise -1 */
    bool audited;          /* the handler has recorded its own refusal */
    bool may_ask_anywhere; /* known from an earlier query of this call */
};

struct argument {
    const char *name;
    enum {
        ARGUMENT_TEXT,
        ARGUMENT_FLAG,
        ARGUMENT_NUMBER,
        ARGUMENT_JSON
    } type;
    void *target;
    bool required;
};

#define ARGUMENT_TYPE(target) \
    _Generic((target), const char **: ARGUMENT_TEXT, bool *: ARGUMENT_FLAG,                        \
             int64_t *: ARGUMENT_NUMBER, json_t **: ARGUMENT_JSON)
#define OPTIONAL(name, target) ((struct argument){name, ARGUMENT_TYPE(target), target, false})
#define REQUIRED(name, target) ((struct argument){name, ARGUMENT_TYPE(target), target, true})

/*
 * call_arguments(call, REQUIRED("user", &name), OPTIONAL("cookie", &cookie)) borrows the values,
 * leaves the target of an absent or null one alone, and refuses any that is not listed. `force`
 * and `dry_run` are always accepted on an ACCESS_WRITE or ACCESS_ROOT operation, for call_write().
 */
#define call_arguments(call, ...) call_unpack(call, (const struct argument[]){__VA_ARGS__, {0}})
int call_unpack(struct call *call, const struct argument *wanted);

const char *call_header(const struct call *call, const char *name);
const char *call_cookie(const struct call *call, const char *name);
/* `name` must be constant. The value is escaped, so it cannot break out of its header. */
void call_add_header(struct call *call, const char *name, const char *value);

/* Whether the request has the marks of a proxy or a browser. */
bool call_is_proxied(const struct call *call);
/* Whether a service with RELAY_PERMISSION makes the call, by its uid or by an API key. */
bool call_is_from_relay(struct call *call);
/*
 * Whether this is a user's ordinary token in the hands of a process that it was merely shown to. It
 * then carries no rbac/ right, or a wiki could read the audit log with a visiting admin's token.
 */
bool call_was_shown(struct call *call, const struct bearer *bearer);

/* Whether the caller is root or has the permission in the tenant ("*": in all there may be). */
bool call_may(const struct call *call, const char *permission, symbol tenant);
/* The same, as -EACCES with a message. */
int call_require(struct call *call, const char *permission, symbol tenant);
/* What ACCESS_WRITE requires, for a handler that decides between "own" and "another's". */
int call_require_write(struct call *call, const char *permission, symbol tenant);

/*
 * The record of a kind whose name an admin typed, in any case. -ENOENT with the nearest name
 * otherwise. Works on any model, so also inside an edit.
 */
int find_named(const struct model *model, enum kind kind, const char *name, const void **ret,
               struct error *error);
/* The same for a tenant, which need not have a record. NULL is `default`. */
int find_tenant(const struct model *model, const char *name, symbol *ret, struct error *error);
/* The same, or 0. For any caller: it does not search for the nearest name. */
symbol tenant_named(const struct model *model, const char *name);

/* Valid while the call is. */
struct audit_origin call_origin(const struct call *call);
/* Runs a write as the caller. Afterwards call->model is a new one: pointers into the old are dead.
 */
int call_write(struct call *call, enum write_flags flags, write_step *edit, write_step *review,
               void *context);
/* Moves call->model and call->now to the present, after a wait. */
void call_refresh(struct call *call);

/* A query as a client words it. */
struct question {
    const char *subject, *token, *permission, *role, *tenant, *resource;
    symbol found_user, found_resource; /* of `subject` and `resource` if at hand, or else 0 */
};

struct query;
struct evidence;

#define QUESTIONS_AT_ONCE 32

/* Makes call_ask() on up to QUESTIONS_AT_ONCE questions quicker, and sets what they have found. */
void call_prepare_questions(const struct call *call, struct question *questions, size_t count);
/*
 * Answers for the caller: applies "who may ask", open mode, auditing and counting. With neither
 * subject nor token it is about the caller. `ret_query` and `evidence` may be NULL.
 */
enum verdict call_ask(struct call *call, const struct question *question, struct query *ret_query,
                      struct evidence *evidence);
/* NULL is `default`. */
bool call_may_ask_about_others(struct call *call, const char *tenant_name);
/* Finds whom a question is about. Returns whether the caller may ask; if not, sets `ret_denial`. */
bool call_find_subject(struct call *call, const struct question *question, struct bearer *ret,
                       enum verdict *ret_denial);
/* How many queries were allowed and denied since the start. */
void ask_report(json_t *counters);

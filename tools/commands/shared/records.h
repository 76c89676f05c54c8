/* add, show, list, set and delete, for any kind of record. A command's `data` is its noun. */
#pragma once

#include "tools/base/command.h"
#include "tools/output/table.h"

struct noun {
    const char *name;
    const char *path;                       /* of the collection */
    const char *(*check)(const char *name); /* from common/names.h */
    bool folded;                            /* names are taken in any case */
    const struct column *columns;
    const char *known_by;    /* if not by a name */
    const char *consequence; /* of deleting one, for the question */
};

#define OPTION_TENANT(text)                                      \
    {                                                            \
        "tenant", OPTION_TEXT, "TENANT", text, .field = "tenant" \
    }
#define OPTION_DESCRIPTION                                                           \
    {                                                                                \
        "description", OPTION_TEXT, "TEXT", "What it is for", .field = "description" \
    }
#define OPTIONS_END_TIME                                                                  \
    {"for", OPTION_DURATION, "DURATION", .help = "End it after this long: 90m, 2h, 7d"},  \
    {                                                                                     \
        "until", OPTION_TIME, "TIME", "End it at this time (UTC unless it names a zone)", \
            .field = "until"                                                              \
    }

/* The `check` of a noun that is known by an ID. */
const char *check_record_id(const char *text);
/* The name as it is stored, or -EINVAL. To be freed. */
int record_name(const struct noun *noun, const char *typed, char **ret, struct error *error);
/* Calls the route of one record. A `tenant` among the fields goes into the query. */
int record_call(const struct noun *noun, const char *method, const char *typed,
                const json_t *fields, json_t **ret, struct error *error);
/* request_fields(), with --for turned into `until`. */
int fields_with_end_time(const struct invocation *invocation, json_t **ret, struct error *error);
/* A cell for a record's or an assignment's `until`. */
void format_until(const json_t *item, struct buffer *ret);
/* A cell for the flags of a role or an assignment. */
void format_flags(const json_t *item, struct buffer *ret);
/* Adds a record to which the daemon gives an ID, and prints that. */
int record_add_with_id(const struct noun *noun, const json_t *fields, struct error *error);

int record_add(const struct invocation *invocation, struct error *error);
int record_show(const struct invocation *invocation, struct error *error);
int record_list(const struct invocation *invocation, struct error *error);
int record_set(const struct invocation *invocation, struct error *error);
int record_delete(const struct invocation *invocation, struct error *error);

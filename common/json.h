/* Small additions to jansson. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

#include "common/error.h"
#include "common/memory.h"

/* Call first in main(): jansson then never fails to allocate, and wipes what it frees. */
void json_setup(void);

/* A string member, or NULL. */
static inline const char *json_text(const json_t *object, const char *name)
{
    return json_string_value(json_object_get(object, name));
}

static inline bool json_flag(const json_t *object, const char *name)
{
    return json_is_true(json_object_get(object, name));
}

/* An integer member, or 0. */
static inline int64_t json_number(const json_t *object, const char *name)
{
    return json_integer_value(json_object_get(object, name));
}

/* Text that is not UTF-8 is escaped, never dropped. */
json_t *json_string_escaped(const char *text);
/* The same as a member. NULL sets nothing. */
void json_set_text(json_t *object, const char *name, const char *text);
/* RFC 3339. 0 sets nothing. */
void json_set_time(json_t *object, const char *name, int64_t time);
/* Appends jansson's own dump, with any of its flags. -EILSEQ for a string that is not UTF-8. */
int json_append_dump(struct buffer *buffer, const json_t *value, size_t flags);
/*
 * Appends what jansson's compact dump would. `flags` is 0 or JSON_ENSURE_ASCII. -EILSEQ for a
 * string that is not UTF-8; such a key is escaped. The value must not contain itself.
 */
int json_append(struct buffer *buffer, const json_t *value, size_t flags);
/* The same for json_string_escaped(text). */
void json_append_text(struct buffer *buffer, const char *text, size_t flags);
/* "text", "a list", ...: for messages about a wrong type. */
const char *json_type_words(const json_t *value);

/* These also take the value spelled as text, as a query string or a YAML file gives it. */
int json_to_flag(const json_t *value, bool *ret, struct error *error);
int json_to_number(const json_t *value, int64_t *ret, struct error *error);
int json_to_time(const json_t *value, int64_t *ret, struct error *error);

/* The schema of each kind of record, from kinds.def, drives copying, storage, JSON and checks. */
#pragma once

#include "authd/model/records.h"
#include "common/json.h"
#include "common/memory.h"

enum field_type {
    FIELD_FLAG,    /* bool */
    FIELD_EFFECT,  /* bool, spelled allow or deny */
    FIELD_ID,      /* uint32_t */
    FIELD_NUMBER,  /* int64_t */
    FIELD_TIME,    /* int64_t */
    FIELD_TEXT,    /* const char * */
    FIELD_NAME,    /* symbol */
    FIELD_SUBJECT, /* symbol of a user, service, group, role or everyone */
    FIELD_NAMES,   /* struct symbols */
    FIELD_TEXTS,   /* struct texts */
};

enum field_flags {
    FIELD_REQUIRED = 1 << 0,
    FIELD_IDENTIFIES = 1 << 1, /* is part of the key */
    FIELD_FOLDED = 1 << 2,     /* input is lower-cased */
    FIELD_REFERS = 1 << 3,     /* what it names must exist */
    FIELD_SECRET = 1 << 4,     /* shown only on request, and never audited */
    FIELD_MANAGED = 1 << 5,    /* set by the daemon: shown, but neither read nor exported */
    FIELD_HIDDEN = 1 << 6,     /* managed, and not shown either */
    FIELD_CAPITALS = 1 << 7,   /* input is upper-cased */
    FIELD_MANAGER = 1 << 8,    /* if set, names who keeps the record up: see record_manager() */
};

struct field {
    const char *name;
    enum field_type type;
    size_t offset;
    enum field_flags flags;
    const char *(*check)(const char *text);
    enum kind names; /* the kind of a FIELD_NAME or FIELD_NAMES */
    int since;       /* the format that brought it (see format.h); 0 if it came with its kind */
};

/*
 * What generic code asks about a kind, in place of a list of kinds or a comparison of their
 * numbers. A kind that leaves a trait out gets the cautious treatment.
 */
enum kind_traits {
    /* A section of a policy file, under its plural. */
    TRAIT_POLICY = 1 << 0,
    /* The daemon's own, and so left out of status and of the reports of an apply or a restore. */
    TRAIT_BOOKKEEPING = 1 << 1,
    /* Its operations ask for their permission in the record's tenant, not in `default`. */
    TRAIT_PER_TENANT = 1 << 2,
    /* A record may be common to all tenants, so a tenant's admin may read the kind. */
    TRAIT_SHARED = 1 << 3,
    /* The key is a digest of the identifying fields, which the API calls `id`. */
    TRAIT_DIGEST_KEY = 1 << 4,
    /* An entry of a policy replaces the stored record, and keeps none of its fields. */
    TRAIT_TAKEN_WHOLE = 1 << 5,
    /* Adding a record that exists is no error, and replaces it. */
    TRAIT_REPEATABLE = 1 << 6,
    /* nss.map does not depend on it, so a change need not remake the map. */
    TRAIT_NOT_IN_NSS = 1 << 7,
    /* No change to it gives or takes a person's login or admin rights, so none can lock out. */
    TRAIT_NOT_IN_LOGINS = 1 << 8,
};

struct schema {
    int since;                 /* the format that brought the kind */
    const char *name, *plural; /* "user", "users" */
    enum kind_traits traits;
    size_t size;
    const struct field *fields;
    size_t field_count;
};

/* NULL if no record has that kind. */
__attribute__((const)) const struct schema *schema_of(enum kind kind);

static inline bool kind_has(enum kind kind, enum kind_traits trait)
{
    const struct schema *schema = schema_of(kind);

    return schema && schema->traits & trait;
}

struct kinds {
    enum kind items[KIND_RECORD_END];
    size_t count;
};

/* In the order of kinds.def. */
struct kinds kinds_with(enum kind_traits trait);
/* Every kind and field, for `rbac-authd --list-kinds`. */
json_t *kinds_to_json(void);
const char *field_type_name(enum field_type type);

#define SCHEMA_EACH(kind, each)                                                  \
    for (const struct field *(each) = schema_of(kind)->fields,                   \
                            *each##_end = (each) + schema_of(kind)->field_count; \
         (each) < each##_end; (each)++)

static inline void *field_in(const struct record *record, const struct field *field)
{
    return (char *)record + field->offset;
}

bool field_is_set(const struct record *record, const struct field *field);
bool field_equal(const struct record *a, const struct record *b, const struct field *field);
/* The value of a flag, effect, ID, number or time; 0 for any other field. */
int64_t field_number(const struct record *record, const struct field *field);
void field_set_number(struct record *record, const struct field *field, int64_t number);
/* The syntax of a field's text, or of one item of its list. */
int field_check_text(const struct field *field, const char *text, struct error *error);
/* The texts that a FIELD_TEXT or FIELD_TEXTS holds. */
struct texts field_texts(const struct record *record, const struct field *field);
/* The symbols that a field holds: none, one or a list. */
struct symbols field_symbols(const struct record *record, const struct field *field);

/* A deep copy in one allocation, with sorted lists and its key. Interns. Release: record_free(). */
struct record *record_copy(const struct record *record);
void record_free(struct record *record);
DEFINE_CLEANUP(struct record *, record_free)
bool record_equal(const struct record *a, const struct record *b);
/* The tenant that a record belongs to, or 0 if it is host-wide. */
symbol record_tenant(const struct record *record);
/* The upstream or elevation that made a record and keeps it up, or NULL. */
const char *record_manager(const struct record *record);
/* The uid or gid that a record occupies, or 0. */
uint32_t record_posix_id(const struct record *record);

#define RECORD_LABEL_SIZE 384

/* For messages and the audit log: "user:alice", "rule:3fa9c1d07b52e864". Returns `ret`. */
const char *record_label(const struct record *record, char ret[static RECORD_LABEL_SIZE]);

#define SUBJECT_SIZE (sizeof("service:") + LABEL_MAX_SIZE)

/* Whether a FIELD_SUBJECT can name a record of that kind. */
bool kind_is_subject(enum kind kind);
/* Splits "alice", "user:Alice", "service:wiki", "group:g", "role:r" or "everyone"; folds case. */
int subject_parse(const char *text, enum kind *ret_kind, char ret_name[static SUBJECT_SIZE],
                  struct error *error);
/* The reverse, with a user's name bare. Returns `ret`. */
const char *subject_format(symbol subject, char ret[static SUBJECT_SIZE]);

/* The stored form. */
void record_encode(const struct record *record, struct buffer *ret);
/* Only the fields that identify the record. */
void record_encode_identity(const struct record *record, struct buffer *ret);
/* Interns. -EPROTONOSUPPORT for a kind or field that only a later version has, else -EBADMSG. */
int record_decode(enum kind kind, struct bytes encoded, struct record **ret);

enum record_view {
    VIEW_SHOW,           /* for the API: flags and lists even when unset, no secrets */
    VIEW_EXPORT,         /* for a policy file: what is set and is not managed, no secrets */
    VIEW_EXPORT_SECRETS, /* the same with password hashes */
};

json_t *record_to_json(const struct record *record, enum record_view view);
/*
 * Both sides of a change, for the audit log and for diffs: of an update only the fields that
 * differ, and of a secret only that it is there or changed. A missing side gives NULL.
 */
void record_diff(const struct record *before, const struct record *after, json_t **ret_before,
                 json_t **ret_after);
/*
 * A new record: `base` (NULL for an empty one) with the members of `object` laid over it, null
 * unsetting a field. Refuses unknown and managed fields, wrong types and bad syntax, with
 * error->pointer naming the field. A missing tenant becomes `default` where one is needed. Interns.
 */
int record_from_json(enum kind kind, const struct record *base, const json_t *object,
                     struct record **ret, struct error *error);
/* The syntax of every field, and that the required ones are set. */
int record_check(const struct record *record, struct error *error);

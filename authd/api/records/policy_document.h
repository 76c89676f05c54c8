/* The policy as one document: what `policy apply` reads and `policy export` writes. */
#pragma once

#include "authd/write/write.h"

#define POLICY_VERSION 1

/* Its sections, each named by its schema's plural, in the order in which they are written. */
static const enum kind policy_sections[] = {
    KIND_TENANT,  KIND_PERMISSION, KIND_ROLE,     KIND_USER, KIND_GROUP,
    KIND_SERVICE, KIND_ASSIGNMENT, KIND_RESOURCE, KIND_RULE, KIND_ROUTE,
};

/* What an upstream or an elevation made is theirs to keep: neither exported nor pruned. */
static inline bool record_has_source(const struct record *record)
{
    if (record->kind == KIND_USER)
        return ((const struct user *)record)->managed_by;
    return record->kind == KIND_ASSIGNMENT && ((const struct assignment *)record)->managed_by;
}

/* Makes the changes that the document asks for, and adds to `warnings` what may surprise. */
int policy_document_put(struct write *write, const json_t *document, bool prune, json_t *warnings,
                        struct error *error);

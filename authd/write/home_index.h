/* Whose home a folder is or was, and which folders have a home below them. */
#pragma once

#include "authd/model/model.h"

enum home_use {
    HOME_PRESENT,
    HOME_FORMER,
    HOME_PARENT, /* a present home lies below the folder */
};

struct home_entry {
    const char *owner; /* NULL if the account was deleted */
    const char *home;
    uint32_t start, end; /* the part of `home` by which the folder is found */
    enum home_use use;
};

struct home_index;

/*
 * Of a model, which must outlive it, and of /etc/passwd. Takes one pass over both, which is much
 * quicker if it is told the `only` absolute path that will be asked about, with its parents.
 */
struct home_index *home_index_new(const struct model *model, const char *only);
void home_index_free(struct home_index *index);
DEFINE_CLEANUP(struct home_index *, home_index_free)

void home_index_add(struct home_index *index, const char *owner, const char *home);
/*
 * An entry for the folder with that normalised path, valid until the
 * next is added. With `other_than`, only one of another account that still exists.
 */
const struct home_entry *home_index_find(const struct home_index *index, struct bytes folder,
                                         enum home_use use, const char *other_than);

/* The note by which a user's home is remembered once they have left it. Interns. */
struct record *former_home_note(const struct user *user);
bool is_former_home_note(const struct record *record);

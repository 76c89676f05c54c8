/* What a restore puts in place: a backup's records, joined with all that must not be forgotten. */
#pragma once

#include "authd/backup/archive.h"
#include "authd/model/schema.h"

struct contents {
    VECTOR(struct record *) records;
    size_t users;
};

/* The IDs that the state being replaced has given out. */
struct used_id {
    uint32_t id;
    char name[NAME_MAX_SIZE + 1]; /* as NSS shows it, cut to fit; empty if it is retired */
    char *home;                   /* of a user */
};

struct used_ids {
    VECTOR(struct used_id) ids;
    uint32_t last_id;
    VECTOR(struct record *) former_homes;
};

/* These say who is in a fleet today, so a restore neither brings nor removes them. */
bool is_fleet_note(const struct record *record);

/* Decodes and checks every record. Interns. */
int contents_load(const struct archive *archive, struct contents *ret, struct error *error);
void contents_free(struct contents *contents);

void used_ids_add(struct used_ids *used, uint32_t id, const char *name);
/* Takes note of the ID that a record holds, of the counter, and of homes. */
void used_ids_add_record(struct used_ids *used, const struct record *record);
void used_ids_free(struct used_ids *used);

/*
 * Retires each used ID that the backup does not know, and keeps the counter from going back. All
 * that is done even on -EEXIST, which says that the backup has one of them under another name.
 * Each home that the backup does not know is remembered as a former one.
 */
int contents_protect_ids(struct contents *contents, const struct used_ids *used,
                         struct error *error);

/* Replaces the log in the store with an archive's. */
int archive_install_log(const struct archive *archive, struct store_txn *txn);
/* Adds the entries of one of its tables to the store. */
int archive_install_table(const struct archive *archive, enum table table, struct store_txn *txn);

/* PRIVATE_DIR/before-restore-TIME.SUFFIX, which does not exist yet. */
char *kept_state_path(const char *suffix);
/* A durable backup of the open store. */
int keep_state(const char *path, struct error *error);

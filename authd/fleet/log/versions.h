/*
 * Hosts of different versions in one fleet. A host stops at the first change that it cannot read,
 * and would miss every disable after it, so a controller makes no such change.
 *
 * A host states the newest format that it reads when it enrols, and in its signed report; one that
 * states none reads format 1. So a host can lie only about itself, and etcd, by withholding a
 * report, can only keep the fleet at the format that it has.
 */
#pragma once

#include "authd/model/schema.h"

/* What has to be readable everywhere, and a phrase for it: "the field 'protected' of user:ada". */
struct format_need {
    int format;
    char cause[RECORD_LABEL_SIZE + 64];
};

/*
 * Counts a record only if the change raises its format. Every host has read the record as it was,
 * so nothing can hold up the disabling of a user who has a newer field already.
 */
void format_need_add(struct format_need *need, const struct record *before,
                     const struct record *after);

/* The format of this host's records, which in a fleet are those of its revision. */
int fleet_held_format(struct error *error);
/* -EBUSY, naming the hosts, if some may not read what is needed. Asks etcd only above format 1. */
int fleet_require_format(const struct format_need *need, struct error *error);
/* -EBUSY if a host that reads up to `format` could not take the fleet's records. */
int fleet_admit_format(const char *host, int format, struct error *error);

/*
 * The format of records. Each kind and field states the format that brought it, and a record has
 * the highest among those that it uses. A store, a backup and a fleet's change have the highest
 * format among their records, so an older version reads them until a newer feature is used.
 */
#pragma once

#include "authd/model/model.h"
#include "authd/model/schema.h"

/* 0 for NULL. */
int record_format(const struct record *record);
/* The field that gives the record its format, or NULL if its kind does. */
const struct field *record_newest_field(const struct record *record);
/* Looks at every record. */
int model_format(const struct model *model);

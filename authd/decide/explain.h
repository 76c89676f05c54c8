/* Why a query came out as it did, in plain words. */
#pragma once

#include "authd/decide/evaluate.h"
#include "common/json.h"

/* An array of sentences, from what evaluate() gave for this query on this model. */
json_t *explain_verdict(const struct model *model, const struct query *query, enum verdict verdict,
                        const struct evidence *evidence);

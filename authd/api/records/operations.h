/* The handlers that this folder's rows of the table name. */
#pragma once

#include "authd/model/schema.h"
#include "authd/request/call.h"

#define OPERATION(handler, ...) int handler(struct call *call);
#include "authd/api/records/operations.def"
#undef OPERATION

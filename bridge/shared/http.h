/* What every use of libcurl in the bridge has in common. */
#pragma once

#include <curl/curl.h>
#include <stdbool.h>

#include "common/error.h"
#include "common/memory.h"

DEFINE_CLEANUP(CURL *, curl_easy_cleanup)
DEFINE_CLEANUP(struct curl_slist *, curl_slist_free_all)

/* A handle that speaks only HTTP and HTTPS, follows no redirect and raises no signal. */
CURL *http_open(const char *url, int64_t timeout_ms);
/* Returns the status and appends the body, or -EHOSTDOWN with the cause. -E2BIG past `limit`. */
int http_perform(CURL *curl, size_t limit, struct buffer *ret_body, struct error *error);

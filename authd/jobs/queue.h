/*
 * How the daemon, which has no network, asks rbac-bridge. The bridge keeps one request for the next
 * job open on api.sock, and posts each answer in another. It cannot answer what was not asked.
 */
#pragma once

#include "common/json.h"

/*
 * Waits for the handler that the bridge serves under `kind` (bridge/shared/jobs.h), and returns
 * what it does. Any thread may ask. Other failures, by reason:
 *
 *   bridge_absent   -EHOSTDOWN   the bridge never saw the job
 *   bridge_silent   -EHOSTDOWN   it took the job and gave no answer in time: the outcome is unknown
 *   bridge_busy     -EAGAIN      too many jobs of this kind are waiting already
 */
int jobs_ask(const char *kind, const json_t *request, int64_t timeout_ms, json_t **ret_answer,
             struct error *error);
/* The same for a job that may run twice, and so outlasts a restart of the bridge. */
int jobs_ask_repeatably(const char *kind, const json_t *request, int64_t timeout_ms,
                        json_t **ret_answer, struct error *error);
bool jobs_bridge_connected(void);
/*
 * A number that rises each time that a bridge starts or comes back. Returns as soon as it is no
 * longer `known`, or the time is up.
 */
unsigned jobs_await_bridge(unsigned known, int64_t timeout_ms);

/*
 * The bridge's side. Gives the next job as {id, kind, request, timeout_ms}, or NULL after a while.
 * -EBUSY if a newer bridge is at work.
 */
int jobs_next(const char *instance, json_t **ret);
/*
 * `code` is 0 or a negative errno. -ENOENT if nobody waits for that job any more. Takes over
 * `answer`, which must have no other reference: json_decref() does not order one thread's reads
 * before another's free.
 */
int jobs_answer(const char *id, int code, const char *message, json_t *answer);

#include "bridge/fleet/service.h"

#include "bridge/fleet/gateway.h"
#include "bridge/fleet/watch.h"
#include "bridge/shared/jobs.h"
#include "common/settings/daemon.h"
#include "common/settings/fleet.h"

/* etcd's failure is an answer, since the daemon must learn whether the request may have run. */
static int carry(struct job *job, const char *path)
{
    struct gateway_request request = {
        .path = path, .body = job->request, .deadline = job->deadline};
    json_t *reply = NULL;

    if (gateway_call(&request, &reply, &job->error) >= 0)
        return json_object_set_new(job->answer, "reply", reply);
    json_set_text(job->answer, "failure", job->error.message);
    return json_object_set_new(job->answer, "uncertain", json_boolean(request.uncertain));
}

static int carry_transaction(struct job *job)
{
    return carry(job, "/v3/kv/txn");
}

static int carry_compaction(struct job *job)
{
    return carry(job, "/v3/kv/compaction");
}

int fleet_service_prepare(struct error *error)
{
    if (fleet_settings.endpoint_count == 0)
        return 0;
    jobs_serve("etcd.txn", carry_transaction);
    jobs_serve("etcd.compact", carry_compaction);
    return gateway_prepare(error);
}

int fleet_service_start(struct error *error)
{
    if (fleet_settings.endpoint_count == 0)
        return 0;

    CLEANUP(freep) char *messages = xasprintf("mail/%s/", daemon_settings.host_name);
    int r = watch_start("log/", error);
    return r < 0 ? r : watch_start(messages, error);
}

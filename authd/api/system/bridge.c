/* The two operations by which rbac-bridge works for the daemon. */
#include "authd/api/system/operations.h"
#include "authd/jobs/queue.h"
#include "authd/request/call.h"

#define LARGEST_ERRNO 4095

int handle_bridge_next(struct call *call)
{
    const char *instance = NULL;

    int r = call_arguments(call, REQUIRED("instance", &instance));
    if (r < 0)
        return r;

    json_auto_t *order = NULL;
    if (jobs_next(instance, &order) < 0)
        return error_set(&call->error, -EBUSY, "a newer rbac-bridge has taken over");
    if (order)
        json_object_update(call->result, order);
    return 0;
}

int handle_bridge_answer(struct call *call)
{
    const char *id = NULL, *message = NULL;
    json_t *answer = NULL;
    int64_t code = 0;

    int r = call_arguments(call, REQUIRED("id", &id), OPTIONAL("answer", &answer),
                           OPTIONAL("errno", &code), OPTIONAL("message", &message));
    if (r < 0)
        return r;
    if (code < 0 || code > LARGEST_ERRNO || (code == 0) != json_is_object(answer))
        return error_set(&call->error, -EINVAL, "give either an object as 'answer' or an 'errno'");

    /* The answer goes to another thread, so this one must keep no reference to it. */
    json_incref(answer);
    json_object_del(call->arguments, "answer");
    if (jobs_answer(id, (int)-code, message, answer) < 0)
        return error_set(&call->error, -ENOENT, "nobody is waiting for that job");
    return 0;
}

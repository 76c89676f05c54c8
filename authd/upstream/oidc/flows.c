#include "authd/upstream/oidc/flows.h"

#include <pthread.h>

#include "authd/base/secrets.h"
#include "common/base64.h"
#include "common/file.h"
#include "common/text.h"
#include "common/timestamp.h"

#define MOST_OF_ONE_USER 16
#define MOST_OF_ALL_USERS 1024
#define MOST_OF_A_TRUSTED_OWNER 4096

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static json_t *flows; /* by state, oldest first: {owner, trusted, flow} */

void flow_secret(char ret[static FLOW_SECRET_SIZE])
{
    uint8_t random[32];

    random_bytes(random, sizeof(random));
    CLEANUP(free_secretp) char *text = base64url_encode((struct bytes){random, sizeof(random)});
    text_copy(ret, FLOW_SECRET_SIZE, text);
    explicit_bzero(random, sizeof(random));
}

static bool has_ended(const json_t *kept)
{
    return json_number(json_object_get(kept, "flow"), "expires") <= timestamp_now();
}

static void make_room(uid_t owner, bool trusted)
{
    const char *state, *oldest_own = NULL, *oldest_untrusted = NULL;
    size_t own = 0, untrusted = 0;
    json_t *kept;
    void *next;

    json_object_foreach_safe (flows, next, state, kept) {
        if (has_ended(kept)) {
            json_object_del(flows, state);
            continue;
        }
        if (json_number(kept, "owner") == owner && own++ == 0)
            oldest_own = state;
        if (!json_flag(kept, "trusted") && untrusted++ == 0)
            oldest_untrusted = state;
    }
    if (own >= (trusted ? MOST_OF_A_TRUSTED_OWNER : MOST_OF_ONE_USER))
        json_object_del(flows, oldest_own);
    else if (!trusted && untrusted >= MOST_OF_ALL_USERS)
        json_object_del(flows, oldest_untrusted);
}

void flow_put(const char *state, uid_t owner, bool trusted, const json_t *flow)
{
    pthread_mutex_lock(&lock);
    if (!flows)
        flows = json_object();
    make_room(owner, trusted);
    json_object_set_new(flows, state,
                        json_pack("{sI sb so}", "owner", (json_int_t)owner, "trusted", trusted,
                                  "flow", json_deep_copy(flow)));
    pthread_mutex_unlock(&lock);
}

json_t *flow_take(const char *state, uid_t owner)
{
    json_t *flow = NULL;

    pthread_mutex_lock(&lock);
    const json_t *kept = json_object_get(flows, state);
    if (kept && json_number(kept, "owner") == owner) {
        flow = has_ended(kept) ? NULL : json_incref(json_object_get(kept, "flow"));
        json_object_del(flows, state);
    }
    pthread_mutex_unlock(&lock);
    return flow;
}

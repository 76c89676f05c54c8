#include "authd/api/pam/request.h"

#include <stdarg.h>
#include <stdio.h>

#include "authd/credentials/seal.h"
#include "common/text.h"

#define SEAL_SECONDS 600

static int refuse_unknown(struct call *call)
{
    return error_set_reason(&call->error, -ENOENT, "unknown_subject", "no such user");
}

/* A user's own process, setuid or not, counts under their uid, whatever else it states. */
static struct source source_of_request(const struct call *call, uid_t real_uid, bool *ret_remote)
{
    const char *rhost = json_text(call->arguments, "rhost"),
               *tty = json_text(call->arguments, "tty");
    bool believed = call->caller.root ? real_uid == 0 : call_may_relay(call);

    *ret_remote = believed && rhost && *rhost;
    if (*ret_remote)
        return source_of_remote(rhost);
    return real_uid == 0 && tty && *tty ? source_of_terminal(tty) : source_of_uid(real_uid);
}

static uid_t find_real_uid(const struct call *call)
{
    const json_t *stated = json_object_get(call->arguments, "real_uid");

    if (!call->caller.root)
        return call->peer->uid;
    if (!json_is_integer(stated) || (uint64_t)json_integer_value(stated) > UINT32_MAX)
        return (uid_t)-1;
    return (uid_t)json_integer_value(stated);
}

int pam_request_read(struct call *call, struct pam_request *ret)
{
    const char *name = json_text(call->arguments, "user");
    uid_t real_uid = find_real_uid(call);

    *ret = (struct pam_request){0};
    if (!name)
        return error_set(&call->error, -EINVAL, "user: this field is required");

    const struct user *user = model_find(call->model, KIND_USER, name);
    bool admitted = call_may_relay(call) || call_is_user(call, user);
    if (!admitted && !user)
        return refuse_unknown(call);
    if (!admitted)
        return error_set_reason(&call->error, -EACCES, "not_permitted",
                                "%s may use PAM only for its own account", call->caller.name);

    ret->by_root = real_uid == 0;
    ret->attempt = attempt_start(call, user, name, source_of_request(call, real_uid, &ret->remote));
    ret->attempt.service = json_text(call->arguments, "service") ?: "other";
    return 0;
}

int pam_request_read_ours(struct call *call, struct pam_request *ret)
{
    int r = pam_request_read(call, ret);

    return r >= 0 && !ret->attempt.stamp.name ? refuse_unknown(call) : r;
}

int pam_result(const struct pam_request *request, int code)
{
    if (code != -ENOKEY)
        return code < 0 ? code : 0;
    return request->attempt.stamp.name ? -EACCES : refuse_unknown(request->attempt.call);
}

void pam_say(struct call *call, const char *format, ...)
{
    char line[2048];
    va_list values;

    va_start(values, format);
    vsnprintf(line, sizeof(line), format, values);
    va_end(values);
    if (!json_object_get(call->result, "message"))
        json_object_set_new(call->result, "message", json_array());
    json_array_append_new(json_object_get(call->result, "message"), json_string(line));
}

static char *seal_purpose(const struct attempt *attempt, const char *field)
{
    return xasprintf("%s %s %lld %u %zu:%s %s", field, attempt->stamp.uuid,
                     (long long)attempt->stamp.epoch, attempt->call->peer->uid,
                     strlen(attempt->service), attempt->service, attempt->source.shown);
}

void pam_seal_attempt(const struct pam_request *request, const char *field)
{
    const struct attempt *attempt = &request->attempt;
    struct call *call = attempt->call;
    json_auto_t *facts = json_pack("{si sb sI sI ss*}", "methods", attempt->methods, "offline",
                                   attempt->offline, "time", (json_int_t)call->now,
                                   "password_changed", (json_int_t)attempt->stamp.password_changed,
                                   "note", attempt->note[0] ? attempt->note : NULL);
    CLEANUP(freep) char *purpose = seal_purpose(attempt, field);
    CLEANUP(free_secretp) char *sealed = seal(purpose, facts, call->now + SEAL_SECONDS);

    json_set_text(call->result, field, sealed);
}

json_t *pam_unseal_attempt(struct pam_request *request, const char *field)
{
    struct attempt *attempt = &request->attempt;
    CLEANUP(freep) char *purpose = seal_purpose(attempt, field);

    json_t *facts = unseal(purpose, json_text(attempt->call->arguments, field), attempt->call->now);
    attempt->methods = (enum method)json_number(facts, "methods");
    attempt->offline = json_flag(facts, "offline");
    text_copy(attempt->note, sizeof(attempt->note), json_text(facts, "note") ?: "");
    return facts;
}

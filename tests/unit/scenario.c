#include "tests/unit/scenario.h"

#include <liboath/oath.h>

#include "authd/api/table.h"
#include "authd/credentials/password.h"
#include "authd/credentials/seal.h"
#include "authd/credentials/throttle.h"
#include "authd/fleet/forward.h"
#include "authd/jobs/queue.h"
#include "authd/request/dispatch.h"
#include "authd/tokens/issue.h"
#include "authd/upstream/ldap/password.h"
#include "common/log.h"
#include "common/settings/audit.h"
#include "common/settings/auth.h"
#include "common/settings/daemon.h"
#include "common/settings/oidc.h"
#include "common/settings/settings.h"
#include "common/text.h"
#include "common/timestamp.h"
#include "tests/unit/scratch_store.h"

/* Declares the stand-in that the linker puts in a function's place, and the function itself. */
#define WRAPPED(function) __typeof__(function) __wrap_##function, __real_##function

static const struct peer peers[] = {
    {.uid = 0, .name = "root"},         {.uid = 70001, .name = "ann"},
    {.uid = 70002, .name = "bob"},      {.uid = 33, .name = "nginx"},
    {.uid = 54321, .name = "stranger"}, {.uid = (uid_t)-1, .name = "member", .host = "web1"},
};

static const struct {
    const char *name;
    int64_t *value;
} numeric_settings[] = {
    {"user_failures", &auth_settings.throttle.user_failures},
    {"source_failures", &auth_settings.throttle.source_failures},
    {"code_failures", &auth_settings.throttle.code_failures},
    {"min_days", &auth_settings.password.min_days},
    {"max_days", &auth_settings.password.max_days},
    {"warn_days", &auth_settings.password.warn_days},
    {"inactive_days", &auth_settings.password.inactive_days},
};

static char state_dir[] = "/tmp/rbac-scenario-XXXXXX";
static struct auth_settings first_settings;
static _Atomic int64_t start_time, seconds_passed;
static json_t *scene;      /* from `set` */
static json_t *changes;    /* from `during` */
static json_t *remembered; /* for $NAME */
static json_t *sources;    /* those that the throttle has seen */
static json_t *observed;   /* the fields of the call that is running */

WRAPPED(timestamp_now);
WRAPPED(monotonic_milliseconds);
WRAPPED(log_line);
WRAPPED(seal);
WRAPPED(audit_record);
WRAPPED(audit_query);
WRAPPED(audit_batch_add);
WRAPPED(throttle_begin);
WRAPPED(throttle_begin_code);
WRAPPED(password_verify);
WRAPPED(password_hash);
WRAPPED(write_run);
WRAPPED(session_begin);
WRAPPED(session_find);
WRAPPED(ldap_password_verify);
WRAPPED(jobs_ask_repeatably);
WRAPPED(fleet_is_joined);
WRAPPED(fleet_is_member);
WRAPPED(fleet_forward);
WRAPPED(fleet_forward_later);

static bool on_main_thread(void)
{
    return gettid() == getpid();
}

static bool scene_has(const char *name, const char *value)
{
    return text_equal(json_text(scene, name), value);
}

static int errno_named(const char *name)
{
    for (int code = 1; code <= EHWPOISON; code++)
        if (text_equal(strerrorname_np(code), name))
            return -code;
    fail_msg("'%s' is no errno", name);
    abort();
}

static int put_statements(struct write *write, void *statements, struct error *error)
{
    struct world_changes made = {0};
    CLEANUP(draft_discardp) struct model *world = world_new(write_base(write), statements, &made);

    (void)error;
    for (size_t i = 0; i < made.count; i++) {
        if (made.items[i].new)
            write_put(write, model_get(world, made.items[i].new->key));
        else
            write_delete(write, made.items[i].old->key);
    }
    return 0;
}

static int delete_everything(struct write *write, void *unused, struct error *error)
{
    (void)unused, (void)error;
    for (enum kind kind = KIND_TENANT; kind < KIND_RECORD_END; kind++)
        MODEL_EACH (write_base(write), kind, struct record, record)
            write_delete(write, record->key);
    write_clear_local(write, TABLE_LOCAL); /* the codes that were used */
    write_clear_local(write, TABLE_SESSIONS);
    write_clear_local(write, TABLE_TOKENS);
    return 0;
}

static void change_world(write_step *edit, const char *statements)
{
    struct write_request request = {edit, .context = (void *)statements, .root = true,
                                    .flags = WRITE_VERBATIM | WRITE_UNAUDITED | WRITE_FORCE};
    struct error error;

    if (__real_write_run(&request, &error) < 0)
        fail_msg("%s", error.message);
}

/* Does what `during` and `set` have asked of this kind of wait. */
static int wait_for(const char *kind, struct error *error)
{
    const char *failure = json_text(scene, kind);

    if (json_text(changes, kind))
        change_world(put_statements, json_text(changes, kind));
    json_object_del(changes, kind);
    return failure ? error_set(error, errno_named(failure), "the %s failed", kind) : 0;
}

/* Copies the members of `fields` to PREFIX.NAME, and takes `fields` over. */
static void observe(const char *prefix, json_t *fields)
{
    const char *name;
    json_t *value;

    json_object_foreach (fields, name, value) {
        CLEANUP(freep) char *key = xasprintf("%s.%s", prefix, name);
        json_object_set(observed, key, value);
    }
    json_decref(fields);
}

static void observe_event(const struct audit_event *event)
{
    static const char *const outcomes[] = {"success", "denied", "failed"};
    const char *name;
    json_t *value;
    void *next;

    /* What the daemon's threads do by themselves belongs to no call. */
    if (!event->origin.request_id)
        return;

    const char *before = json_text(observed, "audit");
    json_object_set_new(
        observed, "audit",
        json_sprintf("%s%s%s", before ?: "", before ? "," : "", outcomes[event->outcome]));
    json_object_foreach_safe (observed, next, name, value)
        if (text_after(name, "audit."))
            json_object_del(observed, name);
    observe("audit", json_deep_copy(event->details));
    observe("audit",
            json_pack("{ss* ss* ss* ss* ss* ss*}", "action", event->origin.action, "actor",
                      event->origin.actor, "source", event->origin.source, "permission",
                      event->origin.permission, "target", event->target, "reason", event->reason));
}

int64_t __wrap_timestamp_now(void)
{
    return start_time + seconds_passed;
}

int64_t __wrap_monotonic_milliseconds(void)
{
    return __real_monotonic_milliseconds() + 1000 * seconds_passed;
}

void __wrap_log_line(int priority, const char *format, ...)
{
    if (priority == LOG_WARNING && on_main_thread())
        json_set_text(observed, "warning", format);
}

char *__wrap_seal(const char *purpose, const json_t *facts, int64_t expires)
{
    json_set_text(observed, "note", json_text(facts, "note"));
    return __real_seal(purpose, facts, expires);
}

void __wrap_audit_record(const struct audit_event *event)
{
    observe_event(event);
}

/* As by default, an allowed query leaves no trace. */
void __wrap_audit_query(const struct audit_event *event)
{
    if (event->outcome != AUDIT_SUCCESS)
        observe_event(event);
}

void __wrap_audit_batch_add(struct audit_batch **batch, const struct audit_event *event)
{
    observe_event(event);
    __real_audit_batch_add(batch, event);
}

int __wrap_throttle_begin(const char *user, const char *source, struct throttle_ticket *ret,
                          struct error *error)
{
    json_object_set_new(sources, source, json_true());
    return wait_for("throttle", error) ?: __real_throttle_begin(user, source, ret, error);
}

int __wrap_throttle_begin_code(const char *user, const char *digest, const char *source,
                               struct throttle_ticket *ret, struct error *error)
{
    return wait_for("throttle", error)
               ?: __real_throttle_begin_code(user, digest, source, ret, error);
}

struct verification __wrap_password_verify(const char *password, const char *hash,
                                           struct error *error)
{
    int r = wait_for("verify", error);

    return r < 0 ? VERIFIED_ERROR(r) : __real_password_verify(password, hash, error);
}

int __wrap_password_hash(const char *password, char **ret_hash, struct error *error)
{
    return wait_for("hash", error) ?: __real_password_hash(password, ret_hash, error);
}

int __wrap_write_run(const struct write_request *request, struct error *error)
{
    return wait_for("write", error) ?: __real_write_run(request, error);
}

int __wrap_session_begin(const struct model *model, const struct session_request *request,
                         const struct audit_origin *origin, struct issued *ret, struct error *error)
{
    int r = wait_for("session", error) ?: __real_session_begin(model, request, origin, ret, error);
    if (r < 0)
        return r;

    observe("session", session_to_json(&ret->session));
    if (ret->session.auth_time)
        json_object_set_new(observed, "session.auth_time", json_true());
    return r;
}

int __wrap_session_find(const char *id, struct session *ret)
{
    return wait_for("session", &(struct error){0}) ?: __real_session_find(id, ret);
}

struct verification __wrap_ldap_password_verify(struct call *call, const struct user *user,
                                                const char *password)
{
    if (scene_has("directory", "down"))
        return VERIFIED_ERROR(
            error_set_reason(&call->error, -EHOSTDOWN, "upstream_unreachable", "it is down"));
    if (!text_equal(user->managed_by, "ldap") || !text_equal(password, "right"))
        return upstream_failure(error_set(&call->error, -EACCES, "the directory says no"));
    return (struct verification){VERIFICATION_MATCH, .offline = scene_has("directory", "offline")};
}

/* The bridge and the provider behind it. */
int __wrap_jobs_ask_repeatably(const char *kind, const json_t *request, int64_t timeout_ms,
                               json_t **ret, struct error *error)
{
    (void)timeout_ms;
    int r = wait_for("bridge", error);
    if (r < 0)
        return r;

    observe("provider", json_deep_copy(json_object_get(request, "parameters")));
    if (text_equal(kind, "oidc.link"))
        *ret = json_pack("{ss}", "url", ISSUER "/authorize");
    else if (text_equal(kind, "oidc.device_begin"))
        *ret = json_pack("{ss ss ss}", "verification_uri", ISSUER "/device", "user_code",
                         "WDJB-MJHT", "device_code", "secret");
    else if (scene_has("provider", "pending"))
        *ret = json_pack("{sb}", "pending", true);
    else
        *ret = json_pack("{s{ss sI} s{ss}}", "claims", "sub", json_text(scene, "provider") ?: "ann",
                         "auth_time",
                         (json_int_t)timestamp_now() - (scene_has("auth_time", "old") ? 61 : 60),
                         "tokens", "id_token", "signed");
    return 0;
}

bool __wrap_fleet_is_joined(void)
{
    return json_text(scene, "fleet") != NULL;
}

bool __wrap_fleet_is_member(void)
{
    return scene_has("fleet", "member");
}

void __wrap_fleet_forward_later(const char *operation, const json_t *arguments)
{
    json_set_text(observed, "forwarded", operation);
    observe("forwarded", json_deep_copy(arguments));
}

int __wrap_fleet_forward(const char *operation, const json_t *arguments, json_t **ret_result,
                         struct error *error)
{
    __wrap_fleet_forward_later(operation, arguments);
    int r = wait_for("forward", error);
    if (r >= 0 && ret_result)
        *ret_result = json_pack("{sb}", "from_controller", true);
    return r;
}

static char *next_word(char **rest)
{
    char *word = strsep(rest, " ");

    for (char *tilde; word && (tilde = strchr(word, '~'));)
        *tilde = ' ';
    return word;
}

static json_t *current_code(void)
{
    char code[7];

    /* TOTP_SECRET, decoded. */
    assert_int_equal(
        oath_totp_generate("12345678901234567890", 20, timestamp_now(), 30, 0, 6, code), OATH_OK);
    return json_string(code);
}

static json_t *value_of(const char *text)
{
    json_t *literal = json_loads(text, JSON_DECODE_ANY, NULL);

    if (literal)
        return literal;
    if (text_equal(text, "$code"))
        return current_code();
    if (text_equal(text, "$long"))
        return json_sprintf("%*s", PASSWORD_MAX_SIZE + 1, "");
    if (text_equal(text, "$binary"))
        return json_string_nocheck("r\xffght");
    if (*text != '$')
        return json_string(text);
    if (!json_object_get(remembered, text + 1))
        fail_msg("no result has had %s", text);
    return json_incref(json_object_get(remembered, text + 1));
}

static const char *look_up_header(void *headers, bool cookie, const char *name)
{
    CLEANUP(freep) char *key = xasprintf("%s%s", cookie ? "Cookie." : "", name);

    return json_text(headers, key);
}

static void read_arguments(struct call *call, char *words)
{
    for (char *value; (value = next_word(&words));) {
        const char *name = strsep(&value, "=");
        bool is_header = (*name >= 'A' && *name <= 'Z') || text_equal(name, "bearer");

        assert_non_null(value);
        if (text_equal(name, "http"))
            call->http_1_0 = true;
        else
            json_object_set_new(is_header ? call->request : call->arguments, name, value_of(value));
    }
    call->token = json_text(call->request, "bearer");
}

static void observe_answer(const struct call *call, int r)
{
    json_object_update(observed, call->result);
    if (r < 0)
        json_set_text(observed, "error", call->error.message);
    if (call->status)
        json_object_set_new(observed, "status", json_integer(call->status));
    for (size_t i = 0; i < call->headers.count; i++) {
        CLEANUP(freep) char *cookie = xstrdup(call->headers.items[i].value);
        char *rest = cookie;
        const char *name = strsep(&rest, "=");

        json_set_text(observed, name, strsep(&rest, ";"));
    }
    json_object_update(remembered, observed);
}

static bool outcome_holds(char *expected, int r, const struct error *error)
{
    if (text_equal(expected, "ok"))
        return r == 0;
    return r == errno_named(strsep(&expected, ":")) &&
           (!expected || text_equal(error->reason, expected));
}

static bool check_holds(const char *check)
{
    size_t length = strcspn(check, "*=");
    CLEANUP(freep) char *name = xstrndup(check, length);
    const json_t *value = json_object_get(observed, name + (*name == '!'));

    if (*name == '!')
        return !value;
    if (!value || !check[length])
        return value != NULL;

    CLEANUP(freep) char *dumped = json_dumps(value, JSON_ENCODE_ANY | JSON_COMPACT);
    CLEANUP(buffer_free) struct buffer text = {0};
    for (const char *next = json_string_value(value) ?: dumped; *next; next++)
        if (*next != '"')
            buffer_append(&text, next, 1);
    if (check[length] == '*')
        return strstr(text.data ?: "", check + length + 2) != NULL;
    return text_equal(text.data ?: "", check + length + 1);
}

static struct peer peer_named(const char *name)
{
    for (size_t i = 0; i < ARRAY_SIZE(peers); i++)
        if (text_equal(peers[i].name, name))
            return peers[i];
    fail_msg("'%s' is neither a caller nor a command", name);
    abort();
}

static void run_call(const char *line, const char *caller, char *words)
{
    CLEANUP(call_end) struct call call;
    json_auto_t *headers = json_object();
    struct peer peer = peer_named(caller);
    char *arrow = strstr(words, " -> ");

    peer.named = true;
    call_begin(&call, &peer);
    assert_non_null(arrow);
    *arrow = '\0';
    call.operation = operation_by_name(strsep(&words, " "));
    assert_non_null(call.operation);
    call.arguments = json_object();
    call.request = headers;
    call.lookup = call.operation->path ? look_up_header : NULL;
    read_arguments(&call, words);

    observed = json_object();
    int r = call_dispatch(&call);
    observe_answer(&call, r);

    words = arrow + strlen(" -> ");
    const char *check = "the outcome";
    bool holds = outcome_holds(next_word(&words), r, &call.error);
    while (holds && words)
        holds = check_holds(check = next_word(&words));
    if (!holds)
        print_error("%s\n  %s differs: %s:%s %s\n", line, check, r < 0 ? strerrorname_np(-r) : "ok",
                    call.error.reason ?: "", json_dumps(observed, 0));
    json_decref(TAKE(observed));
    assert_true(holds);
}

static void set_scene(char *words)
{
    for (char *value; (value = next_word(&words));) {
        const char *name = strsep(&value, "=");

        json_object_del(scene, name);
        json_set_text(scene, name, *value ? value : NULL);
        for (size_t i = 0; i < ARRAY_SIZE(numeric_settings); i++)
            if (text_equal(numeric_settings[i].name, name))
                *numeric_settings[i].value = strtoll(value, NULL, 10);
    }
    auth_settings.mode = scene_has("mode", "open") ? AUTH_MODE_OPEN : AUTH_MODE_STANDARD;
    auth_settings.totp.key_logins =
        scene_has("key_logins", "audit") ? KEY_LOGINS_AUDIT : KEY_LOGINS_REFUSE;
    oidc_settings.issuer = scene_has("oidc", "off") ? NULL : ISSUER;
}

static void run_line(const char *line)
{
    CLEANUP(freep) char *copy = xstrdup(line);
    char *rest = copy;
    const char *first = strsep(&rest, " ");
    int64_t seconds = 0;

    if (text_equal(first, "then")) {
        change_world(put_statements, rest);
    } else if (text_equal(first, "set")) {
        set_scene(rest);
    } else if (text_equal(first, "after")) {
        assert_true(duration_parse(rest, &seconds, &(struct error){0}) >= 0);
        seconds_passed += seconds;
    } else if (text_equal(first, "during")) {
        const char *wait = strsep(&rest, " ");
        json_set_text(changes, wait, rest);
    } else if (text_equal(first, "keep")) {
        const char *name = strsep(&rest, " ");
        json_object_set_new(remembered, name, value_of(rest));
    } else if (text_equal(first, "failures")) {
        const char *user = strsep(&rest, " ");
        assert_int_equal(throttle_clear_user(user), strtoll(rest, NULL, 10));
    } else {
        run_call(line, first, rest);
    }
}

static void forget_last_scenario(void)
{
    const char *source;
    json_t *unused;

    throttle_clear_user("ann");
    json_object_foreach (sources, source, unused)
        throttle_clear_source(source);
    json_object_clear(sources);
    json_object_clear(scene);
    json_object_clear(changes);
    json_object_clear(remembered);
    seconds_passed = 0;
    auth_settings.throttle = first_settings.throttle;
    auth_settings.password = first_settings.password;
    set_scene(NULL);
    change_world(delete_everything, NULL);
}

static void run_scenario(void **state)
{
    const struct scenario *scenario = *state;

    forget_last_scenario();
    change_world(put_statements, scenario->world);
    for (size_t i = 0; i < SCENARIO_MAX_LINES && scenario->lines[i]; i++)
        run_line(scenario->lines[i]);
    /* Or the scenario has not tested the race that it describes. */
    assert_int_equal(json_object_size(changes), 0);
}

static void stop_daemon(void)
{
    /* A malformed world exits from the writer's thread, which must not wait for itself. */
    if (!on_main_thread())
        return;
    writer_pause();
    audit_stop();
    nftw(state_dir, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

static void start_daemon(void)
{
    struct error error = {0};

    json_setup();
    start_time = __real_timestamp_now();
    (void)world_now();
    scene = json_object(), changes = json_object();
    remembered = json_object(), sources = json_object();
    daemon_settings.state_dir = mkdtemp(state_dir);
    audit_settings.mirror = MIRROR_NONE;
    auth_settings.tokens.algorithm = TOKEN_HS256;
    auth_settings.password.memory_kib = 8;
    auth_settings.password.iterations = auth_settings.password.parallelism = 1;
    auth_settings.password.check_quality = false;

    if (!daemon_settings.state_dir || settings_load("/dev/null", &error) < 0 ||
        store_open(daemon_settings.private_dir, &error) < 0 || audit_start(&error) < 0 ||
        writer_start(&error) < 0 || authentication_start(&error) < 0) {
        fprintf(stderr, "cannot start the daemon: %s\n", error.message);
        exit(1);
    }
    /* A sweep would remove sessions under a scenario's feet. */
    authentication_stop();
    first_settings = auth_settings;
    oidc_settings.create_users = false;
    atexit(stop_daemon);
}

int run_scenarios(const char *name, const struct scenario *scenarios, size_t count)
{
    if (!scene)
        start_daemon();
    return run_table(name, scenarios, count, sizeof(*scenarios), run_scenario);
}

#include "bridge/ldap/service.h"

#include <stdatomic.h>

#include "bridge/ldap/groups.h"
#include "bridge/ldap/users.h"
#include "bridge/shared/jobs.h"
#include "common/log.h"
#include "common/settings/ldap.h"
#include "common/text.h"
#include "common/timestamp.h"

typedef int server_task(struct connection *connection, struct job *job);

/* The server that answered last is asked first, so that a dead one costs its timeout only once. */
static atomic_size_t favourite;

static int on_server(const char *uri, int64_t deadline, server_task *task, struct job *job)
{
    CLEANUP(connection_closep) struct connection *connection = NULL;

    json_object_clear(job->answer);
    json_set_text(job->answer, "server", uri);
    int r = connection_open(uri, deadline, &connection, &job->error);
    return r < 0 ? r : task(connection, job);
}

static int on_any_server(server_task *task, struct job *job)
{
    CLEANUP(buffer_free) struct buffer causes = {0};
    size_t count = ldap_settings.server_count, first = favourite;

    for (size_t i = 0; i < count; i++) {
        size_t index = (first + i) % count;
        const char *uri = ldap_settings.servers[index];
        /* A slow server leaves the others their share of the time. */
        int64_t now = monotonic_milliseconds();
        int64_t deadline = now + (job->deadline - now) / (int64_t)(count - i);

        int r = on_server(uri, deadline, task, job);
        if (r != -EHOSTDOWN) {
            if (i > 0)
                log_warning("%s; now using %s", causes.data, uri);
            favourite = index;
            return r;
        }
        buffer_printf(&causes, "%s%s: %s", i ? "; " : "", uri, job->error.message);
    }
    return error_set(&job->error, -EHOSTDOWN, "%s", causes.data);
}

static int list_users(struct connection *connection, struct job *job)
{
    json_t *users = NULL;

    int r = users_read(connection, NULL, &users, &job->error);
    return r < 0 ? r : json_object_set_new(job->answer, "users", users);
}

/* The entry that the account is bound to, or if it is bound to none, the only one of its name. */
static const json_t *entry_meant(const json_t *users, const char *id)
{
    if (!id)
        return json_array_size(users) == 1 ? json_array_get(users, 0) : NULL;
    for (size_t i = 0; i < json_array_size(users); i++)
        if (text_equal(json_text(json_array_get(users, i), "id"), id))
            return json_array_get(users, i);
    return NULL;
}

static int verify_password(struct connection *connection, struct job *job)
{
    json_t *users = NULL;

    int r = users_read(connection, json_text(job->request, "name"), &users, &job->error);
    if (r < 0)
        return r;
    json_object_set_new(job->answer, "users", users);

    const json_t *user = entry_meant(users, json_text(job->request, "id"));
    r = !user || json_flag(user, "disabled")
            ? -EACCES
            : connection_bind(connection, json_text(user, "dn"),
                              json_text(job->request, "password"), &job->error);
    json_object_set_new(job->answer, "verified", json_boolean(r == 0));
    return r == -EACCES ? 0 : r;
}

static int count_entry(const struct entry *entry, void *count, struct error *error)
{
    (void)entry;
    (void)error;
    ++*(json_int_t *)count;
    return 0;
}

static int test_searches(struct connection *connection, struct job *job)
{
    json_t *missing = json_array();
    json_int_t count = 0;
    const struct search search = {ldap_settings.user_base, ldap_settings.user_filter,
                                  (const char *[]){LDAP_NO_ATTRS, NULL}, count_entry, &count};

    json_object_set_new(job->answer, "missing_groups", missing);
    int r = connection_search(connection, &search, &job->error);
    json_object_set_new(job->answer, "users", json_integer(count));
    return r < 0 ? r : groups_find_missing(connection, missing, &job->error);
}

static int serve_list(struct job *job)
{
    return on_any_server(list_users, job);
}

static int serve_verify(struct job *job)
{
    if (!json_text(job->request, "name") || !json_text(job->request, "password"))
        return error_set(&job->error, -EINVAL, "a name and a password are needed");
    return on_any_server(verify_password, job);
}

static int serve_test(struct job *job)
{
    int64_t index = json_number(job->request, "server");

    if (index < 0 || (size_t)index >= ldap_settings.server_count)
        return error_set(&job->error, -EHOSTDOWN,
                         "rbac-bridge does not know this server; restart it");
    return on_server(ldap_settings.servers[index], job->deadline, test_searches, job);
}

int ldap_service_prepare(struct error *error)
{
    if (ldap_settings.server_count == 0)
        return 0;

    jobs_serve("ldap.list", serve_list);
    jobs_serve("ldap.verify", serve_verify);
    jobs_serve("ldap.test", serve_test);
    int r = connections_setup(error);
    return r < 0 ? r : groups_setup(error);
}

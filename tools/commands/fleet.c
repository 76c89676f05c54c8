/* One directory and one policy for many hosts. */
#include "common/text.h"
#include "common/timestamp.h"
#include "tools/base/options.h"
#include "tools/client/api.h"
#include "tools/input/input.h"
#include "tools/input/prompt.h"
#include "tools/output/output.h"
#include "tools/output/table.h"

/* Publishing or fetching a million users takes a while. */
#define PATIENCE_SECONDS 900
#define NAMES_SHOWN 20

static int post(const char *path, const json_t *body, json_t **ret, struct error *error)
{
    struct api_request request = {
        .method = "POST", .path = path, .body = body, .timeout = PATIENCE_SECONDS};

    return api_send(&request, ret, error);
}

static void print_withheld(const json_t *host)
{
    CLEANUP(freep)
    char *label = xasprintf("Withheld on %s, where a local account has the name or ID",
                            json_text(host, "name"));

    print_names(label, json_object_get(host, "withheld"), NAMES_SHOWN);
}

static int run_create(const struct invocation *invocation, struct error *error)
{
    json_auto_t *fields = request_fields(invocation), *fleet = NULL;

    int r = post("/v1/fleet", fields, &fleet, error);
    if (r < 0)
        return r;

    int64_t users = json_number(fleet, "users");
    print_result(fleet, "Created a fleet with %lld user%s. %s is its first controller.",
                 (long long)users, plural(users), json_text(fleet, "name"));
    print_line("To add a host: rbacctl fleet invite NAME");
    return 0;
}

static int run_invite(const struct invocation *invocation, struct error *error)
{
    json_auto_t *fields = request_fields(invocation), *reply = NULL;

    json_set_text(fields, "name", invocation->arguments[0]);
    int r = post("/v1/fleet/hosts", fields, &reply, error);
    if (r < 0)
        return r;
    print_result(reply, "%s", json_text(reply, "ticket"));
    if (!global_options.json)
        print_note("Give this to 'rbacctl fleet join' on %s before %s. It works once. Keep it "
                   "secret: the host that uses it gets every password hash.",
                   json_text(reply, "name"), json_text(reply, "expires"));
    return 0;
}

static int read_ticket(json_t *fields, struct error *error)
{
    CLEANUP(buffer_free) struct buffer text = {0};
    CLEANUP(free_secretp) char *typed = NULL;

    int r = isatty(STDIN_FILENO) ? prompt_secret("Ticket: ", &typed, error)
                                 : input_read_text("-", &text, error);
    if (r >= 0)
        json_set_text(fields, "ticket", typed ?: text.data);
    return r;
}

static int run_join(const struct invocation *invocation, struct error *error)
{
    json_auto_t *fields = request_fields(invocation), *fleet = NULL;

    int r = json_flag(fields, "replace")
                ? confirm(error, "Replace this host's users and policy with the fleet's?")
                : 0;
    if (r >= 0)
        r = read_ticket(fields, error);
    if (r >= 0)
        r = post("/v1/fleet/join", fields, &fleet, error);
    if (r < 0)
        return r;

    int64_t users = json_number(fleet, "users");
    print_result(fleet, "%s joined the fleet as a %s, and has its %lld user%s.",
                 json_text(fleet, "name"), json_text(fleet, "role"), (long long)users,
                 plural(users));
    print_withheld(fleet);
    return 0;
}

static void format_contact(const json_t *host, struct buffer *ret)
{
    const char *text = json_text(host, "last_contact");
    struct error ignored;
    int64_t time;

    if (!text || timestamp_parse(text, &time, &ignored) < 0)
        return;

    long long age = timestamp_now() - time;
    if (age >= 0 && age < 600)
        buffer_printf(ret, "%lld s ago", age);
    else
        buffer_printf(ret, "%s", text);
}

static void print_troubles(const json_t *host)
{
    const char *name = json_text(host, "name");

    if (json_text(host, "problem"))
        print_line("Problem on %s: %s", name, json_text(host, "problem"));
    if (json_text(host, "refusal") &&
        !text_equal(json_text(host, "refusal"), json_text(host, "problem")))
        print_line("Seen by %s: %s", name, json_text(host, "refusal"));
    print_withheld(host);
}

static void print_own_status(const json_t *fleet)
{
    const char *name = json_text(fleet, "name"), *role = json_text(fleet, "role");

    if (text_equal(role, "removed"))
        print_line(
            "%s was removed from its fleet and refuses all users; run 'rbacctl fleet leave'.",
            name);
    else
        print_line("%s is a %s at revision %lld, last known to be current %lld s ago.", name, role,
                   (long long)json_number(fleet, "revision"), (long long)json_number(fleet, "age"));
    if (json_flag(fleet, "stale"))
        print_line("That is past max_stale, so the fleet's users are refused here.");
    print_names("Disabled on this host only", json_object_get(fleet, "stopped"), NAMES_SHOWN);
    print_troubles(fleet);
}

static int run_status(const struct invocation *invocation, struct error *error)
{
    json_auto_t *fleet = NULL;

    (void)invocation;
    int r = api_call("GET", "/v1/fleet", NULL, &fleet, error);
    if (r < 0)
        return r;
    if (global_options.json || !json_text(fleet, "name")) {
        print_result(fleet, "This host is in no fleet. Start one with 'rbacctl fleet create', or "
                            "enter one with 'rbacctl fleet join'.");
        return 0;
    }

    const json_t *hosts = json_object_get(fleet, "hosts");
    print_own_status(fleet);
    print_line("%s", "");
    print_table(hosts,
                COLUMNS({"HOST", .field = "name"}, {"ROLE", .field = "role"},
                        {"STATE", .field = "state"}, {"REVISION", .field = "revision"},
                        {"LAG", .field = "lag"}, {"LAST CONTACT", .format = format_contact},
                        {"VERSION", .field = "version"}, {"FORMAT", .field = "format"}),
                "No hosts.");
    for (size_t i = 0; i < json_array_size(hosts); i++)
        if (!text_equal(json_text(json_array_get(hosts, i), "name"), json_text(fleet, "name")))
            print_troubles(json_array_get(hosts, i));
    return 0;
}

static int run_remove(const struct invocation *invocation, struct error *error)
{
    const char *name = invocation->arguments[0];
    CLEANUP(freep) char *path = api_path("/v1/fleet/hosts/{}", name);
    struct api_request request = {.method = "DELETE", .path = path, .timeout = PATIENCE_SECONDS};
    json_auto_t *reply = NULL;

    int r = confirm(error, "Remove %s from the fleet? No user of the fleet can log in there then.",
                    name);
    if (r >= 0)
        r = api_send(&request, &reply, error);
    if (r < 0)
        return r;
    print_result(
        reply, "Removed %s. It can read no later change, but keeps the hashes that it has.", name);
    return 0;
}

static int run_leave(const struct invocation *invocation, struct error *error)
{
    json_auto_t *fields = request_fields(invocation), *reply = NULL;
    bool erase = json_flag(fields, "erase");

    int r = confirm(error, erase ? "Leave the fleet, and delete all users and policy on this host?"
                                 : "Leave the fleet? Its later dismissals will not hold here.");
    if (r >= 0)
        r = post("/v1/fleet/leave", fields, &reply, error);
    if (r < 0)
        return r;

    int64_t users = json_number(reply, "users");
    print_result(reply, "Left the fleet. This host stands alone, with %lld user%s.",
                 (long long)users, plural(users));
    if (!json_flag(reply, "fleet_told"))
        print_note("The fleet still lists this host; run 'rbacctl fleet remove' on a controller.");
    return 0;
}

static int run_repair(const struct invocation *invocation, struct error *error)
{
    json_auto_t *fields = request_fields(invocation), *fleet = NULL;

    int r = confirm(error, "Replace what etcd holds with this host's users and policy?");
    if (r >= 0)
        r = post("/v1/fleet/repair", fields, &fleet, error);
    if (r < 0)
        return r;
    print_result(fleet, "Published this host's state as revision %lld.",
                 (long long)json_number(fleet, "revision"));
    return 0;
}

const struct command fleet_commands[] = {
    {
        .name = "fleet create",
        .summary = "Publish this host's users and policy as a new fleet",
        .details = "This host becomes the first controller. It needs [fleet] endpoints in "
                   "authd.conf, and rbac-bridge running.",
        .run = run_create,
    },
    {
        .name = "fleet invite",
        .arguments = "NAME",
        .summary = "Print a ticket with which the host NAME can join",
        .details = "NAME is that host's [host] name. The resource host/NAME is declared for it. A "
                   "new ticket replaces an unused one. Every host holds all password hashes.",
        .examples = "rbacctl fleet invite web1 | ssh root@web1 rbacctl fleet join",
        .options = OPTIONS(
            {"controller", OPTION_FLAG, .help = "Let it change users and policy too",
             .field = "controller"},
            {"parent", OPTION_WORDS, "RESOURCE", "Put it in this host group", .field = "parents"},
            {"tenant", OPTION_TEXT, "TENANT", "Its [host] tenant, if that is not this host's",
             .field = "tenant"},
            {"for", OPTION_DURATION, "DURATION", "How long the ticket lasts (1d)",
             .field = "lifetime"}),
        .run = run_invite,
    },
    {
        .name = "fleet join",
        .summary = "Join a fleet, with a ticket on standard input",
        .details = "The fleet's users and policy take the place of this host's. A host that has "
                   "users or services of its own is refused without --replace.",
        .options = OPTIONS({"replace", OPTION_FLAG, .help = "Delete this host's users and services",
                            .field = "replace"}),
        .run = run_join,
    },
    {
        .name = "fleet status",
        .summary = "Show each host's revision, lag and last contact",
        .run = run_status,
    },
    {
        .name = "fleet remove",
        .arguments = "NAME",
        .summary = "Take another host out of the fleet, or withdraw its ticket",
        .details = "The remaining hosts get a new fleet key. The removed host refuses all users "
                   "from when it hears of this until it runs 'fleet leave'.",
        .run = run_remove,
    },
    {
        .name = "fleet leave",
        .summary = "Take this host out of its fleet",
        .details = "It keeps the users and policy as its own, unless --erase is given.",
        .options = OPTIONS(
            {"erase", OPTION_FLAG, .help = "Delete all users and policy here", .field = "erase"},
            {"force", OPTION_FLAG, .help = "Even if the fleet cannot be told", .field = "force"}),
        .run = run_leave,
    },
    {
        .name = "fleet repair",
        .summary = "Publish this controller's state anew, after etcd was lost or damaged",
        .details = "All hosts then take that state. It is refused if there is a sign of changes "
                   "that this host lacks, or if a host is too old to read that state.",
        .options = OPTIONS({"force", OPTION_FLAG, .help = "Discard changes that this host lacks",
                            .field = "force"}),
        .run = run_repair,
    },
    {0},
};

#include <getopt.h>
#include <openssl/crypto.h>
#include <signal.h>
#include <stdio.h>
#include <sys/resource.h>
#include <systemd/sd-daemon.h>

#include "authd/api/system/status.h"
#include "authd/api/table.h"
#include "authd/backup/restore.h"
#include "authd/base/trim.h"
#include "authd/fleet/fleet.h"
#include "authd/model/schema.h"
#include "authd/state_dir.h"
#include "authd/transport/connections.h"
#include "authd/transport/transport.h"
#include "authd/upstream/upstream.h"
#include "authd/write/takeovers.h"
#include "common/log.h"
#include "common/process.h"
#include "common/settings/daemon.h"
#include "common/settings/settings.h"

#define EXIT_USAGE 2

static const char usage[] =
    "usage: rbac-authd [--config FILE] [--restore BACKUP]\n"
    "\n"
    "Serves authd.sock and api.sock in the foreground.\n"
    "\n"
    "  --config FILE      read the settings from FILE, not " RBAC_CONFIG_FILE "\n"
    "  --check-config     read the settings, report any fault, and exit\n"
    "  --restore BACKUP   replace the store with a backup, and exit\n"
    "  --record-takeovers list the local accounts that the store took over, and exit\n"
    "  --list-operations  print every operation and who may call it, as JSON\n"
    "  --list-kinds       print every kind of record and its fields, as JSON\n"
    "  --help, --version\n";

struct options {
    const char *config, *backup;
    bool check_config, record_takeovers;
};

/* The exit status, or -1 to go on. */
static int read_options(int argc, char **argv, struct options *ret)
{
    static const struct option known[] = {
        {"config", required_argument, NULL, 'c'},
        {"check-config", no_argument, NULL, 't'},
        {"restore", required_argument, NULL, 'r'},
        {"record-takeovers", no_argument, NULL, 'k'},
        {"list-operations", no_argument, NULL, 'l'},
        {"help", no_argument, NULL, 'h'},
        {"list-kinds", no_argument, NULL, 'K'},
        {"version", no_argument, NULL, 'v'},
        {0},
    };

    for (int option; (option = getopt_long(argc, argv, "h", known, NULL)) >= 0;) {
        if (option == 'c') {
            ret->config = optarg;
        } else if (option == 't') {
            ret->check_config = true;
        } else if (option == 'r') {
            ret->backup = optarg;
        } else if (option == 'k') {
            ret->record_takeovers = true;
        } else if (option == 'l' || option == 'K') {
            json_auto_t *list = option == 'l' ? operations_to_json() : kinds_to_json();
            return json_dumpf(list, stdout, JSON_INDENT(2)) < 0 || puts("") < 0;
        } else if (option == 'v') {
            return puts("rbac-authd " PACKAGE_VERSION) < 0;
        } else {
            fputs(usage, option == 'h' ? stdout : stderr);
            return option == 'h' ? EXIT_SUCCESS : EXIT_USAGE;
        }
    }
    if (optind == argc)
        return -1;
    log_error("unexpected argument '%s'; see --help", argv[optind]);
    return EXIT_USAGE;
}

static int drop_privileges(struct error *error)
{
    return geteuid() == 0 ? process_become(daemon_settings.user, error) : 0;
}

static void allow_many_files(void)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

static int start(struct error *error)
{
    static int (*const parts[])(struct error *) = {
        audit_start,    fleet_load,  writer_start,      authentication_start,
        upstream_start, fleet_start, connections_start,
    };
    struct listeners listeners;

    allow_many_files();
    fleet_serve_with(operation_run_forwarded);
    int r = state_dir_claim(error);
    if (r >= 0)
        r = listeners_open(&listeners, error);
    if (r >= 0)
        r = drop_privileges(error);
    if (r >= 0)
        r = store_open(daemon_settings.private_dir, error);
    for (size_t i = 0; i < ARRAY_SIZE(parts) && r >= 0; i++)
        r = parts[i](error);
    if (r >= 0)
        r = native_start(listeners.native_fd, error);
    return r < 0 ? r : http_start(listeners.http_fd, error);
}

static int serve(struct error *error)
{
    sigset_t signals;
    int received;

    /* Before any thread starts, so that each inherits the mask. */
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGHUP);
    sigprocmask(SIG_BLOCK, &signals, NULL);

    status_start();
    int r = start(error);
    if (r < 0)
        return r;
    log_info("version %s is serving in %s", PACKAGE_VERSION, daemon_settings.run_dir);
    sd_notify(false, "READY=1");
    trim_soon();

    while (sigwait(&signals, &received) == 0 && received == SIGHUP)
        log_info("settings are read only at the start; restart to apply them");

    /* The store stays open: connections may be reading it until the very end. */
    sd_notify(false, "STOPPING=1");
    writer_pause();
    authentication_stop();
    audit_stop();
    return 0;
}

static int restore(const char *path, struct error *error)
{
    int r = state_dir_claim(error);

    return r < 0 ? r : restore_offline(path, error);
}

int main(int argc, char **argv)
{
    struct options options = {0};
    struct error error = {0};

    process_harden();
    trim_setup();
    json_setup();
    symbols_setup();
    /* Its clean-up at exit would pull memory from under the threads that still run. */
    OPENSSL_init_crypto(OPENSSL_INIT_NO_ATEXIT, NULL);

    int status = read_options(argc, argv, &options);
    if (status >= 0)
        return status;
    if (settings_load(options.config, &error) < 0) {
        log_error("%s", error.message);
        return EXIT_USAGE;
    }
    if (options.check_config)
        return EXIT_SUCCESS;

    int r = takeovers_start(options.config, &error);
    if (!options.record_takeovers) {
        /* Logins need no list, and the writes that do are refused without it. */
        if (r < 0)
            log_warning("%s", error.message);
        r = options.backup ? restore(options.backup, &error) : serve(&error);
    }
    if (r < 0)
        log_error("%s", error.message);
    return r < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}

/* rbac-bridge: the only process with a network. It connects to the daemon, never the reverse. */
#include <getopt.h>
#include <signal.h>
#include <stdio.h>
#include <systemd/sd-daemon.h>
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/lsan_interface.h>
#endif

#include "bridge/fleet/service.h"
#include "bridge/ldap/service.h"
#include "bridge/oidc/service.h"
#include "bridge/shared/jobs.h"
#include "bridge/shared/wiping.h"
#include "common/log.h"
#include "common/process.h"
#include "common/settings/daemon.h"
#include "common/settings/settings.h"

#define EXIT_USAGE 2

struct service {
    /* Runs before privileges are dropped: reads key files and calls jobs_serve(). No network. */
    int (*prepare)(struct error *error);
    /* Optional. Runs afterwards, and starts the service's threads. */
    int (*start)(struct error *error);
};

/* A service that the settings do not ask for does nothing. */
static const struct service services[] = {
    {ldap_service_prepare, NULL},
    {oidc_service_prepare, NULL},
    {fleet_service_prepare, fleet_service_start},
    {NULL, jobs_start},
};

static const char usage[] =
    "Usage: rbac-bridge [--config FILE]\n"
    "\n"
    "Connects rbac-authd to LDAP, OpenID Connect and etcd. Runs in the foreground.\n"
    "\n"
    "  -c, --config FILE  read FILE instead of " RBAC_CONFIG_FILE "\n"
    "  -h, --help         show this help\n"
    "  -V, --version      show the version\n";

static const char *parse_options(int argc, char **argv)
{
    static const struct option options[] = {
        {"config", required_argument, NULL, 'c'},
        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},
        {0},
    };
    const char *config = NULL;
    int option;

    while ((option = getopt_long(argc, argv, "c:hV", options, NULL)) == 'c')
        config = optarg;
    if (option == 'h' || option == 'V') {
        fputs(option == 'h' ? usage : "rbac-bridge " PACKAGE_VERSION "\n", stdout);
        exit(EXIT_SUCCESS);
    }
    if (option == -1 && optind == argc)
        return config;

    if (option == -1)
        log_error("unexpected argument '%s'", argv[optind]);
    fputs("Try 'rbac-bridge --help'.\n", stderr);
    exit(EXIT_USAGE);
}

static int start(const char *config, struct error *error)
{
    int r = settings_load(config, error);

    for (size_t i = 0; r >= 0 && i < ARRAY_SIZE(services); i++)
        r = services[i].prepare ? services[i].prepare(error) : 0;
    if (r >= 0 && geteuid() == 0)
        r = process_become(daemon_settings.bridge_user, error);
    for (size_t i = 0; r >= 0 && i < ARRAY_SIZE(services); i++)
        r = services[i].start ? services[i].start(error) : 0;
    return r;
}

/* Threads may be inside libraries whose exit handlers would pull their state from under them. */
static _Noreturn void leave(int status)
{
#ifdef __SANITIZE_ADDRESS__
    __lsan_do_leak_check();
#endif
    _exit(status);
}

int main(int argc, char **argv)
{
    const char *config = parse_options(argc, argv);
    struct error error;
    sigset_t endings;
    int ending;

    process_harden();
    json_setup();
    libraries_setup();
    sigemptyset(&endings);
    sigaddset(&endings, SIGTERM);
    sigaddset(&endings, SIGINT);
    sigprocmask(SIG_BLOCK, &endings, NULL);

    if (start(config, &error) < 0) {
        log_error("%s", error.message);
        leave(EXIT_FAILURE);
    }
    sd_notify(0, "READY=1");
    log_info("version %s is ready", PACKAGE_VERSION);

    sigwait(&endings, &ending);
    sd_notify(0, "STOPPING=1");
    leave(EXIT_SUCCESS);
}

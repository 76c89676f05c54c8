#include "pam_module/context.h"

#include "lib/nss_map.h"

#define ITEM_SIZE 256

static enum ownership find_ownership(const struct context *context)
{
    CLEANUP(nss_map_close) struct nss_map map = {0};
    struct nss_entry entry;

    int r = nss_map_open(&map, context->options.state_dir);
    if (r == 0)
        r = nss_map_find_name(&map, NSS_USER, context->user, &entry);

    switch (r) {
    case -ESRCH:
        return OWNERSHIP_NOT_OURS;
    case -EPROTONOSUPPORT:
        log_event(context, LOG_ERR, "%s has format %u, and this module knows only format %u",
                  NSS_MAP_NAME, map.header.version, NSS_MAP_VERSION);
        return OWNERSHIP_UNSURE;
    case -EBADMSG:
        log_event(context, LOG_ERR, "%s is cut or damaged; restart rbac-authd to write it anew",
                  NSS_MAP_NAME);
        return OWNERSHIP_UNSURE;
    case -ENOENT:
    case -ENOTDIR:
    case -EACCES:
    case -ELOOP:
    case -EIO:
        log_event(context, LOG_DEBUG, "cannot read %s: %s", NSS_MAP_NAME, strerror(-r));
        return OWNERSHIP_UNSURE;
    default:
        /* Whoever starts su or sudo sets its limits, and must not escape the check that way. */
        return OWNERSHIP_OURS;
    }
}

int context_setup(struct context *context, pam_handle_t *pam, int flags, int count,
                  const char **arguments)
{
    struct options *options = &context->options;

    *context = (struct context){.pam = pam, .flags = flags};
    options_parse(context, count, arguments);
    if (connection_setup(&context->connection, options->run_dir, options->timeout * 1000) < 0)
        options->faulty = "run_dir= (too long)";

    int code = pam_get_user(pam, &context->user, NULL);
    if (code != PAM_SUCCESS)
        return code;
    if (!context->user)
        return PAM_USER_UNKNOWN;

    /* Whatever else is broken, root's login depends on nothing here. */
    if (strcmp(context->user, "root") == 0) {
        context->ownership = OWNERSHIP_NOT_OURS;
        return PAM_SUCCESS;
    }
    context->taken_over = was_taken_over(context);
    context->ownership = context->taken_over ? OWNERSHIP_OURS : find_ownership(context);
    return PAM_SUCCESS;
}

void context_free(struct context *context)
{
    connection_free(&context->connection);
}

/* Remote hosts choose their own names; no spelling of one may make the request invalid. */
static void put_item(struct context *context, const char *name, int type)
{
    const void *item = NULL;
    char plain[ITEM_SIZE] = "";

    if (pam_get_item(context->pam, type, &item) != PAM_SUCCESS || !item)
        return;
    const char *text = item;
    for (size_t i = 0; text[i] && i < sizeof(plain) - 1; i++)
        plain[i] = text[i] >= ' ' && text[i] <= '~' ? text[i] : '?';
    if (*plain)
        wire_put_text(&context->connection.request, name, plain);
}

struct wire_buffer *call_begin(struct context *context, const char *operation)
{
    struct wire_buffer *request = &context->connection.request;

    log_event(context, LOG_DEBUG, "calling %s", operation);
    wire_begin(request, WIRE_CALL);
    wire_put_string(request, operation);
    wire_put_text(request, "user", context->user);
    wire_put_number(request, "real_uid", getuid());
    put_item(context, "service", PAM_SERVICE);
    put_item(context, "rhost", PAM_RHOST);
    put_item(context, "tty", PAM_TTY);
    return request;
}

static bool is_local_shortage(const struct context *context, int r)
{
    return !context->refusal.code && (r == -ENOMEM || r == -EMFILE || r == -ENFILE);
}

int call_daemon(struct context *context)
{
    const struct refusal *refusal = &context->refusal;
    int r = -ENOEXEC;

    context->refusal = (struct refusal){0, "", ""};
    if (!context->options.faulty) {
        r = connection_exchange(&context->connection, WIRE_RESULT, &context->reply,
                                &context->refusal);
        /* The user may take minutes over the next prompt. */
        connection_drop(&context->connection);
    }
    if (r == 0 || r == -ENOENT || r == -EACCES || r == -EAGAIN || r == -EINVAL)
        return r;

    bool concerned = context->ownership == OWNERSHIP_OURS || is_local_shortage(context, r);
    int priority = concerned ? LOG_ERR : LOG_DEBUG;
    if (context->options.faulty)
        log_event(context, priority, "refusing because of the option %s", context->options.faulty);
    else if (refusal->code)
        log_event(context, priority, "rbac-authd failed: %s", refusal->message);
    else
        log_event(context, priority, "cannot ask rbac-authd at %s: %s",
                  context->connection.address.sun_path, strerror(-r));
    /* An outage concerns our users alone. */
    return concerned ? r : -ENOENT;
}

int code_for_failure(const struct context *context, int r, int outage_code)
{
    if (r == -ENOENT)
        return PAM_USER_UNKNOWN;
    if (context->options.faulty)
        return PAM_SERVICE_ERR;
    if (r == -EACCES || r == -EAGAIN || r == -EINVAL)
        log_refusal(context, "request");
    return r == -ENOMEM && !context->refusal.code ? PAM_BUF_ERR : outage_code;
}

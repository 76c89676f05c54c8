#include <stdarg.h>
#include <stdio.h>

#include "pam_module/context.h"

#define LOG_LINE_SIZE 2048

/* Replaces control characters, those of C1 included, so that text can forge and redraw nothing. */
static void disarm(char *text, bool keep_newlines)
{
    for (unsigned char *next = (unsigned char *)text; *next; next++) {
        if (next[0] == 0xc2 && next[1] >= 0x80 && next[1] <= 0x9f)
            next[0] = next[1] = '?';
        else if ((*next < ' ' || *next == 0x7f) && !(keep_newlines && *next == '\n'))
            *next = '?';
    }
}

void log_event(const struct context *context, int priority, const char *format, ...)
{
    char line[LOG_LINE_SIZE];
    va_list arguments;

    if (priority == LOG_DEBUG && !context->options.debug)
        return;
    va_start(arguments, format);
    vsnprintf(line, sizeof(line), format, arguments);
    va_end(arguments);
    disarm(line, false);
    pam_syslog(context->pam, priority, "%s", line);
}

void log_refusal(const struct context *context, const char *what)
{
    const struct refusal *refusal = &context->refusal;
    const void *host = NULL;

    pam_get_item(context->pam, PAM_RHOST, &host);
    bool remote = host && *(const char *)host;
    /* A name that nobody has may be a password, typed at the wrong prompt. */
    log_event(context, LOG_NOTICE, "%s refused for %s%s%.255s: %s: %s", what,
              context->ownership == OWNERSHIP_OURS ? context->user : "an unlisted name",
              remote ? " from " : "", remote ? (const char *)host : "",
              *refusal->reason ? refusal->reason : "error", refusal->message);
}

int converse(const struct context *context, int style, const char *text, char **answer)
{
    CLEANUP(freep) char *shown = strdup(text);

    if (!shown)
        return PAM_BUF_ERR;
    disarm(shown, true);
    int code = pam_prompt(context->pam, style, answer, "%s", shown);
    return code == PAM_SUCCESS && answer && !*answer ? PAM_CONV_ERR : code;
}

void tell(const struct context *context, int style, const char *text)
{
    if (!(context->flags & PAM_SILENT) && *text)
        (void)converse(context, style, text, NULL);
}

void show_reply_messages(const struct context *context)
{
    struct wire_reader rest = context->reply;

    /* Programs such as cron cannot show text, which is no reason to refuse anybody. */
    for (struct wire_field field; reply_next(&rest, "message", &field);)
        if (field.text)
            (void)converse(context, PAM_TEXT_INFO, field.text, NULL);
}

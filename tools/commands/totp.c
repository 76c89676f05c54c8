/* Setting up and removing a second factor. */
#include <qrencode.h>
#include <stdio.h>

#include "common/text.h"
#include "tools/base/command.h"
#include "tools/base/options.h"
#include "tools/commands/shared/account.h"
#include "tools/input/prompt.h"
#include "tools/output/output.h"

#define QUIET_ZONE 4
#define CODE_TRIES 3
#define BLACK_ON_WHITE "\033[30;107m"
#define PLAIN "\033[0m"

DEFINE_CLEANUP(QRcode *, QRcode_free)

static bool is_dark(const QRcode *code, int x, int y)
{
    return x >= 0 && y >= 0 && x < code->width && y < code->width &&
           code->data[y * code->width + x] & 1;
}

/* Two rows of modules to a line. The colours are set, since scanners want dark on light. */
static void print_qr_code(const char *text)
{
    static const char *const blocks[] = {" ", "\u2580", "\u2584", "\u2588"};
    CLEANUP(QRcode_freep) QRcode *code = QRcode_encodeString8bit(text, 0, QR_ECLEVEL_L);

    for (int y = -QUIET_ZONE; code && y < code->width + QUIET_ZONE; y += 2) {
        fputs(BLACK_ON_WHITE, stdout);
        for (int x = -QUIET_ZONE; x < code->width + QUIET_ZONE; x++)
            fputs(blocks[is_dark(code, x, y) + 2 * is_dark(code, x, y + 1)], stdout);
        puts(PLAIN);
    }
}

static void print_recovery_codes(const struct account *account, const json_t *reply)
{
    const json_t *codes = json_object_get(reply, "recovery_codes");

    print_result(reply,
                 "%s now has a second factor. Each of these recovery codes can stand in for "
                 "it once; they will not be shown again:",
                 account->name);
    for (size_t i = 0; i < json_array_size(codes); i++)
        print_line("  %s", json_string_value(json_array_get(codes, i)));
    if (!global_options.json)
        print_note("The API and admin sessions that began without it have ended.");
}

static int confirm_with_code(struct account *account, struct error *error)
{
    bool asks = isatty(STDIN_FILENO);

    for (int tries = asks ? CODE_TRIES : 1;;) {
        CLEANUP(free_secretp) char *code = NULL;
        json_auto_t *fields = json_object(), *reply = NULL;

        fflush(stdout);
        int r = asks ? prompt_line("Code from the app: ", &code, error)
                     : read_secret_line(&code, error);
        json_set_text(fields, "code", code);
        if (r >= 0)
            r = account_send(account, "POST", "/v1/users/{}/totp/confirm", fields, &reply, error);
        if (r >= 0)
            print_recovery_codes(account, reply);
        if (r != -EINVAL || !text_equal(error->reason, "invalid_code") || --tries == 0)
            return r;
        print_note("That code is wrong; try the next one.");
    }
}

static int run_totp_enroll(const struct invocation *invocation, struct error *error)
{
    CLEANUP(account_free) struct account account = {0};
    json_auto_t *reply = NULL;

    int r = account_open(invocation, invocation->arguments[0], &account, error);
    if (r >= 0)
        r = account_send(&account, "POST", "/v1/users/{}/totp", NULL, &reply, error);
    if (r < 0)
        return r;

    if (!global_options.json && isatty(STDOUT_FILENO)) {
        print_line("Scan this with an authenticator app, or type the secret into it.");
        print_qr_code(json_text(reply, "uri"));
    }
    print_result(reply, "Secret: %s", json_text(reply, "secret"));
    print_line("URI: %s", json_text(reply, "uri"));
    if (!global_options.json && isatty(STDIN_FILENO))
        return confirm_with_code(&account, error);
    print_note("It counts once a code confirms it: rbacctl totp confirm %s", account.name);
    return 0;
}

static int run_totp_confirm(const struct invocation *invocation, struct error *error)
{
    CLEANUP(account_free) struct account account = {0};

    int r = account_open(invocation, invocation->arguments[0], &account, error);
    return r < 0 ? r : confirm_with_code(&account, error);
}

static int run_totp_remove(const struct invocation *invocation, struct error *error)
{
    CLEANUP(account_free) struct account account = {0};
    json_auto_t *reply = NULL;

    int r = account_open(invocation, invocation->arguments[0], &account, error);
    if (r >= 0)
        r = confirm(error, "Remove the second factor and recovery codes of %s?", account.name);
    if (r >= 0)
        r = account_send(&account, "DELETE", "/v1/users/{}/totp", NULL, &reply, error);
    if (r < 0)
        return r;
    print_result(reply, "Removed the second factor of %s.", account.name);
    if (json_text(reply, "demanded_by"))
        print_note("The role %s demands one, so %s cannot log in before: rbacctl totp enroll %s",
                   json_text(reply, "demanded_by"), account.name, account.name);
    return 0;
}

const struct command totp_commands[] = {
    {
        .name = "totp enroll",
        .arguments = "[USER]",
        .summary = "Set up a second factor with an authenticator app",
        .details =
            "Shows a QR code, asks for the app's first code, and prints recovery codes. "
            "With --json or no terminal it stops after the secret; go on with 'totp confirm'.",
        .options = OPTIONS(OPTION_OWN_PASSWORD),
        .run = run_totp_enroll,
    },
    {
        .name = "totp confirm",
        .arguments = "[USER]",
        .summary = "Finish an enrolment with a code from standard input",
        .options = OPTIONS(OPTION_OWN_PASSWORD),
        .run = run_totp_confirm,
    },
    {
        .name = "totp remove",
        .arguments = "[USER]",
        .summary = "Remove a second factor and its recovery codes",
        .options = OPTIONS(OPTION_OWN_PASSWORD),
        .run = run_totp_remove,
    },
    {0},
};

/* Signing in, sessions, keys and credentials. */
#include "tools/commands/auth_parts.h"
#include "tools/commands/shared/records.h"

#define OPTION_OWN_PASSWORD                                                                   \
    {                                                                                         \
        "password-stdin", OPTION_FLAG,                                                        \
            .help = "Read your password from standard input, and any code from the next line" \
    }

const struct command auth_commands[] = {
    {
        .name = "login",
        .arguments = "[USER]",
        .summary = "Sign in, and keep the tokens for later commands",
        .details = "A user's own uid needs no sign-in, except for changes: those ask for the "
                   "password, and remember it for 15 minutes. --admin does that beforehand, for "
                   "a script. With --json the tokens are printed.",
        .examples = "rbacctl login --admin --password-stdin <my.password",
        .options =
            OPTIONS({"admin", OPTION_FLAG, .help = "Get an admin token"}, OPTION_OWN_PASSWORD),
        .run = run_login,
    },
    {
        .name = "logout",
        .summary = "Revoke and forget the tokens that rbacctl keeps",
        .run = run_logout,
    },
    {
        .name = "whoami",
        .summary = "Show who you are, with your roles and permissions",
        .run = run_whoami,
    },
    {
        .name = "token",
        .arguments = "[USER]",
        .summary = "Print a fresh token for your uid",
        .details = "For a shell that has outlived its RBAC_TOKEN. Only root may name a user.",
        .examples = "export RBAC_TOKEN=$(rbacctl token)",
        .options = OPTIONS({"audience", OPTION_TEXT, "NAME", "Whom it is for, instead of 'host'",
                            .field = "audience"}),
        .run = run_token,
    },
    {
        .name = "session list",
        .arguments = "[USER]",
        .summary = "List this host's sessions",
        .details = "Without rbac/session:read you see only your own.",
        .options =
            OPTIONS({"user", OPTION_TEXT, "USER", "The same as naming one", .field = "user"}),
        .run = run_session_list,
    },
    {
        .name = "session revoke",
        .arguments = "[ID]",
        .summary = "Revoke a session's tokens, or all of a user's",
        .details = "Programs that run in the session go on.",
        .options = OPTIONS({"user", OPTION_TEXT, "USER",
                            .help = "All the sessions of this user, on every host of a fleet"}),
        .run = run_session_revoke,
    },
    {
        .name = "elevate",
        .arguments = "ROLE",
        .summary = "Take up, for a while, a role that you are eligible for",
        .details = "Asks for your password. An admin makes you eligible with 'role assign "
                   "--eligible'.",
        .examples = "rbacctl elevate admin --for 1h --reason 'Ticket 4711'",
        .options = OPTIONS(
            {"for", OPTION_DURATION, "DURATION", "How long; an hour if not given",
             .field = "duration"},
            {"reason", OPTION_TEXT, "TEXT", "Why, for the audit log", "reason", .required = true},
            OPTION_TENANT("Where you are eligible"), OPTION_OWN_PASSWORD),
        .run = run_elevate,
    },
    {
        .name = "elevate",
        .arguments = "ROLE",
        .summary = "Give up an elevation early",
        .options = OPTIONS({"end", OPTION_FLAG, .help = "Give the role up"},
                           OPTION_TENANT("Where you hold it"), OPTION_OWN_PASSWORD),
        .run = run_elevate_end,
        .selected_by = "end",
    },
    {
        .name = "user passwd",
        .arguments = "[USER]",
        .summary = "Change your password, or reset another user's",
        .details = "A reset ends all the user's sessions. For your own password, --password-stdin "
                   "reads two lines: the old one, then the new.",
        .examples = "rbacctl user passwd alice --must-change",
        .options = OPTIONS(OPTION_PASSWORD_STDIN,
                           {"must-change", OPTION_FLAG,
                            .help = "Demand a new one at the next login", .field = "must_change"},
                           {"delete", OPTION_FLAG, .help = "Leave the account without a password"}),
        .run = run_passwd,
        .writes = true,
    },
    {
        .name = "user unlock",
        .arguments = "[USER]",
        .summary = "Clear the failed attempts of a user or a source",
        .examples = "rbacctl user unlock alice\nrbacctl user unlock --source 192.0.2.7",
        .options = OPTIONS(
            {"source", OPTION_TEXT, "ADDRESS", "An address, uid:N or tty:NAME", .field = "source"}),
        .run = run_unlock,
    },
    {
        .name = "ssh-key add",
        .arguments = "USER FILE",
        .summary = "Let a user log in with the public keys in a file",
        .examples = "rbacctl ssh-key add alice id_ed25519.pub",
        .options = OPTIONS(OPTION_OWN_PASSWORD),
        .run = run_ssh_key_add,
    },
    {
        .name = "ssh-key list",
        .arguments = "[USER]",
        .summary = "List a user's ssh keys",
        .run = run_ssh_key_list,
    },
    {
        .name = "ssh-key remove",
        .arguments = "USER KEY",
        .summary = "Remove an ssh key, named by fingerprint or comment",
        .options = OPTIONS(OPTION_OWN_PASSWORD),
        .run = run_ssh_key_remove,
    },
    {
        .name = "authorized-keys",
        .arguments = "USER",
        .summary = "Print a user's ssh keys, as sshd's AuthorizedKeysCommand",
        .details = "Prints nothing for a name that is unknown, disabled or expired.",
        .run = run_authorized_keys,
    },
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
    {
        .name = "api-key create",
        .arguments = "SERVICE",
        .summary = "Make an API key for a service, and print it once",
        .examples = "rbacctl api-key create wiki --for 90d >wiki.key",
        .options = OPTIONS(OPTIONS_END_TIME, OPTION_DESCRIPTION),
        .run = run_api_key_create,
        .writes = true,
    },
    {
        .name = "api-key list",
        .arguments = "[SERVICE]",
        .summary = "List API keys",
        .run = run_api_key_list,
    },
    {
        .name = "api-key rotate",
        .arguments = "ID",
        .summary = "Replace an API key with a new one",
        .details = "The new key gets the old one's lifetime, unless --for or --until is given.",
        .options = OPTIONS({"grace", OPTION_DURATION, "DURATION",
                            "Let the old key work this much longer", .field = "grace"},
                           OPTIONS_END_TIME),
        .run = run_api_key_rotate,
        .writes = true,
    },
    {
        .name = "api-key revoke",
        .arguments = "ID",
        .summary = "Revoke an API key",
        .run = run_api_key_revoke,
        .writes = true,
    },
    {
        .name = "key list",
        .summary = "List the keys that sign tokens",
        .options =
            OPTIONS({"secrets", OPTION_FLAG, .help = "Show the secrets of HS256 keys (root only)",
                     .field = "secrets"}),
        .run = run_key_list,
    },
    {
        .name = "key rotate",
        .summary = "Sign tokens with a new key from now on",
        .details = "Earlier keys stay in the JWKS until their tokens have expired.",
        .options =
            OPTIONS({"revoke", OPTION_FLAG, .help = "Drop them now, and end this host's sessions",
                     .field = "revoke"}),
        .run = run_key_rotate,
    },
    {0},
};

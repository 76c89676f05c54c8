/* Taking a backup, and putting one back. */
#include "common/text.h"
#include "tools/base/command.h"
#include "tools/base/options.h"
#include "tools/client/api.h"
#include "tools/input/input.h"
#include "tools/input/prompt.h"
#include "tools/output/output.h"
#include "tools/output/private_file.h"

static int save_piece(struct bytes piece, void *file, struct error *error)
{
    return private_file_write(file, piece.data, piece.size, error);
}

static int run_backup(const struct invocation *invocation, struct error *error)
{
    CLEANUP(private_file_close) struct private_file file = {0};
    const char *path = invocation->arguments[0];
    const struct api_request request = {
        .path = "/v1/backup",
        .receive = save_piece,
        .context = &file,
        .timeout = API_NO_TIMEOUT,
    };

    if (text_equal(path, "-") && isatty(STDOUT_FILENO))
        return error_set(error, -EINVAL,
                         "a backup is binary and secret; send it to a file or a pipe");

    int r = private_file_open(path, &file, error);
    if (r >= 0)
        r = api_send(&request, NULL, error);
    if (r >= 0)
        r = private_file_finish(&file, error);
    if (r < 0 || text_equal(path, "-"))
        return r;

    long long size = ftello(file.stream);
    json_auto_t *result = json_pack("{sI}", "size", size);
    json_set_text(result, "file", path);
    print_result(result,
                 "Wrote %s (%lld bytes). It holds the signing keys and every password hash: "
                 "keep it private.",
                 path, size);
    return 0;
}

static void describe_restore(const json_t *reply)
{
    const json_t *backup = json_object_get(reply, "backup");
    long long added = json_number(reply, "added");

    print_result(reply,
                 "%s the backup of %s from %s: %lld record%s added, %lld updated, %lld removed, "
                 "all sessions ended.",
                 global_options.dry_run ? "Would restore" : "Restored",
                 json_text(backup, "host") ?: "-", json_text(backup, "created") ?: "-", added,
                 plural(added), (long long)json_number(reply, "updated"),
                 (long long)json_number(reply, "removed"));
    if (json_text(reply, "kept"))
        print_line("To undo this: rbacctl restore %s", json_text(reply, "kept"));
}

static int run_restore(const struct invocation *invocation, struct error *error)
{
    const char *path = invocation->arguments[0];
    CLEANUP(closep) int fd = input_open(path, error);
    const struct api_request request = {
        .method = "POST",
        .path = "/v1/restore",
        .upload_fd = &fd,
        .timeout = API_NO_TIMEOUT,
    };
    json_auto_t *reply = NULL;

    int r = fd < 0 ? fd
                   : confirm(error,
                             "Replace every user, role and key with those of %s, and end all "
                             "sessions?",
                             input_name(path));
    if (r < 0)
        return r;
    r = api_send(&request, &reply, error);
    if (r == -EINVAL)
        return input_fault(path, 0, r, error);
    if (r == -ECONNREFUSED)
        return error_set(error, r, "%s. If the daemon cannot start, use: rbac-authd --restore %s",
                         error->message, path);
    if (r < 0)
        return r;
    describe_restore(reply);
    return 0;
}

const struct command backup_commands[] = {
    {
        .name = "backup",
        .arguments = "FILE",
        .summary = "Write all records, the keys and the audit log to one file",
        .details = "The daemon goes on serving meanwhile. The file has mode 0600 and is not "
                   "encrypted. Only root may do this.",
        .examples = "rbacctl backup /var/backups/rbac.backup\n"
                    "rbacctl backup - | gpg --encrypt --recipient ops > rbac.backup.gpg",
        .run = run_backup,
    },
    {
        .name = "restore",
        .arguments = "FILE",
        .summary = "Put a backup in place of the present state",
        .details = "It is all or nothing. The state that it replaces is kept as a backup, all "
                   "sessions end, and no UID is given out again. Only root may do this. If the "
                   "daemon cannot start, use rbac-authd --restore FILE.",
        .examples = "rbacctl restore --dry-run /var/backups/rbac.backup",
        .run = run_restore,
        .writes = true,
    },
    {0},
};

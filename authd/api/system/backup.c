/* Backup, restore and the check of the store. */
#include <fcntl.h>
#include <sys/mman.h>

#include "authd/api/system/operations.h"
#include "authd/audit/recorder.h"
#include "authd/backup/consistency.h"
#include "authd/backup/restore.h"
#include "authd/request/call.h"
#include "authd/tokens/keys.h"
#include "common/settings/daemon.h"

static int open_spool(void)
{
    CLEANUP(freep) char *path = xasprintf("%s/backup.XXXXXX", daemon_settings.private_dir);
    int fd = mkostemp(path, O_CLOEXEC);

    if (fd >= 0)
        unlink(path);
    return fd;
}

/* Takes over `opened`, which is -1 with errno set if opening failed, and returns it filled. */
static int fill_spool(int opened)
{
    CLEANUP(closep) int fd = opened;
    CLEANUP(store_endp) struct store_txn *txn = NULL;
    int r = fd < 0 ? -errno : store_read(&txn);

    if (r >= 0)
        r = archive_write(txn, fd);
    if (r >= 0 && lseek(fd, 0, SEEK_SET) < 0)
        r = -errno;
    return r < 0 ? r : take_fd(&fd);
}

/* Spooled, so that a slow client holds no view of the store open. */
int handle_backup(struct call *call)
{
    int r = call_unpack(call, &(struct argument){0});

    if (r < 0)
        return r;

    /* The first key is made on demand. If that fails, there is none to back up. */
    json_auto_t *key = NULL;
    signing_key_current(&key, &(struct error){0});
    audit_flush();

    int fd = fill_spool(open_spool());
    /* A full disk is no time to be without a backup. */
    if (fd == -ENOSPC)
        fd = fill_spool(memfd_create("backup", MFD_CLOEXEC));
    if (fd < 0)
        return store_explain(fd, &call->error);
    audit_record(&(struct audit_event){.origin = call_origin(call), .target = "store"});
    call->content_type = "application/octet-stream";
    call->download_fd = fd;
    return 0;
}

int handle_restore(struct call *call)
{
    CLEANUP(archive_close) struct archive archive = {0};
    bool dry_run = false, force = false;

    int r = call_arguments(call, OPTIONAL("dry_run", &dry_run), OPTIONAL("force", &force));
    if (r >= 0)
        r = archive_open(call->upload_fd, &archive, &call->error);
    if (r >= 0)
        r = restore_online(&archive, call_origin(call),
                           (dry_run ? WRITE_DRY_RUN : 0) | (force ? WRITE_FORCE : 0), call->result,
                           &call->error);
    return r < 0 ? r : 0;
}

int handle_verify(struct call *call)
{
    int r = call_unpack(call, &(struct argument){0});

    if (r < 0)
        return r;
    r = consistency_check(call->result);
    return r < 0 ? store_explain(r, &call->error) : 0;
}

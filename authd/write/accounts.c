/* Fills in what a user, group, service or tenant was put without. */
#include <stdio.h>

#include "authd/write/homes.h"
#include "authd/write/layout.h"
#include "common/file.h"
#include "common/settings/daemon.h"
#include "common/text.h"
#include "common/timestamp.h"

#define UUID_SIZE sizeof("00000000-0000-4000-8000-000000000000")

static const char *new_uuid(char ret[static UUID_SIZE])
{
    uint8_t bytes[16];
    char hex[2 * sizeof(bytes) + 1];

    random_bytes(bytes, sizeof(bytes));
    bytes[6] = 0x40 | (bytes[6] & 0x0f);
    bytes[8] = 0x80 | (bytes[8] & 0x3f);
    text_hex(bytes, sizeof(bytes), hex);
    snprintf(ret, UUID_SIZE, "%.8s-%.4s-%.4s-%.4s-%.12s", hex, hex + 8, hex + 12, hex + 16,
             hex + 20);
    return ret;
}

static void settle_credentials(const struct write *write, const struct user *before,
                               struct user *user)
{
    bool reset = !text_equal(before ? before->password_hash : NULL, user->password_hash) &&
                 !write_has_flag(write, WRITE_AUTHORIZED);
    bool dated = before ? user->password_changed != before->password_changed
                        : user->password_changed != 0 || write_has_flag(write, WRITE_IMPORT);

    if (reset && !dated)
        user->password_changed = user->password_hash ? write->now : 0;
    if (!before)
        return;

    /* Sessions that an expiry ended must not come back when the date is moved. */
    bool revived =
        timestamp_passed(before->expires, write->now) && user->expires != before->expires;
    bool stopped = user_is_disabled(user) && !user_is_disabled(before);
    if (user->session_epoch <= before->session_epoch)
        user->session_epoch = before->session_epoch + (reset || revived || stopped);
}

static int settle_user(struct write *write, struct change change, struct error *error)
{
    if (!change.after || change.after == change.before || change.after->kind != KIND_USER)
        return 0;

    const struct user *before = (const struct user *)change.before;
    struct user user = *(const struct user *)change.after;
    CLEANUP(freep) char *home = NULL;
    char uuid[UUID_SIZE];

    if (before) {
        user.uuid = before->uuid;
        user.created = before->created;
        if (user.uid == 0)
            user.uid = before->uid;
        if (user.gid == before->gid && before->gid == before->uid)
            user.gid = user.uid;
    }
    int r = user.uid == 0 ? allocate_id(write, &user.uid, error) : 0;
    if (r < 0)
        return r;

    if (user.gid == 0)
        user.gid = user.uid;
    if (!user.uuid)
        user.uuid = new_uuid(uuid);
    if (user.created == 0)
        user.created = write->now;
    if (!user.shell)
        user.shell = daemon_settings.shell;
    if (!user.home)
        user.home = home = home_default(symbol_text(user.name));
    settle_credentials(write, before, &user);
    write_put(write, &user.record);
    return 0;
}

static int settle_group(struct write *write, struct change change, struct error *error)
{
    if (!change.after || change.after->kind != KIND_GROUP || record_posix_id(change.after) != 0)
        return 0;

    struct group group = *(const struct group *)change.after;
    group.gid = change.before ? record_posix_id(change.before) : 0;

    int r = group.gid == 0 ? allocate_id(write, &group.gid, error) : 0;
    if (r >= 0)
        write_put(write, &group.record);
    return r;
}

static int settle_service(struct write *write, struct change change, struct error *error)
{
    (void)error;
    if (!change.after || change.after->kind != KIND_SERVICE)
        return 0;

    struct service service = *(const struct service *)change.after;
    char uuid[UUID_SIZE];

    service.uuid = change.before ? ((const struct service *)change.before)->uuid : new_uuid(uuid);
    write_put(write, &service.record);
    return 0;
}

static int settle_tenant(struct write *write, struct change change, struct error *error)
{
    (void)error;
    if (!change.after || change.after->kind != KIND_TENANT ||
        change.after->key == SYMBOL_DEFAULT_TENANT)
        return 0;

    struct tenant tenant = *(const struct tenant *)change.after;
    tenant.created = change.before ? ((const struct tenant *)change.before)->created : write->now;
    write_put(write, &tenant.record);
    return 0;
}

int settle_accounts(struct write *write, struct error *error)
{
    int r = write_each(write, settle_user, error);

    if (r >= 0)
        r = write_each(write, settle_group, error);
    if (r >= 0)
        r = write_each(write, settle_tenant, error);
    return r < 0 ? r : write_each(write, settle_service, error);
}

/*
 * What the daemon makes of a request on authd.sock. The first byte picks the caller and the second
 * is the frame's type; the rest is its payload. The store holds one admin, without a password.
 */
#include <ftw.h>
#include <sys/stat.h>

#include "authd/api/table.h"
#include "authd/request/dispatch.h"
#include "authd/transport/frames.h"
#include "common/settings/audit.h"
#include "common/settings/auth.h"
#include "common/settings/daemon.h"
#include "common/settings/settings.h"
#include "tests/fuzz/demand.h"

#define STRANGER_UID 54321

static char state_dir[] = "/tmp/rbac-fuzz-XXXXXX";
static uid_t callers[] = {0, STRANGER_UID, 0};

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *place)
{
    (void)status, (void)type, (void)place;
    return remove(path);
}

static void stop_daemon(void)
{
    writer_pause();
    authentication_stop();
    audit_stop();
    nftw(state_dir, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

static uid_t add_admin(void)
{
    struct peer root = {0};
    CLEANUP(call_end) struct call call;

    call_begin(&call, &root);
    call.operation = operation_by_name("init");
    call.arguments = json_pack("{ss}", "admin", "ada");
    DEMAND(call.operation && call_dispatch(&call) == 0);
    return (uid_t)json_number(json_object_get(call.result, "user"), "uid");
}

static void start_daemon(void)
{
    struct error error;

    json_setup();
    DEMAND(mkdtemp(state_dir));
    daemon_settings.state_dir = state_dir;
    audit_settings.mirror = MIRROR_NONE;
    auth_settings.tokens.algorithm = TOKEN_HS256;
    auth_settings.password.memory_kib = 8;
    auth_settings.password.iterations = auth_settings.password.parallelism = 1;
    auth_settings.password.check_quality = false;

    DEMAND(settings_load("/dev/null", &error) == 0);
    DEMAND(store_open(daemon_settings.private_dir, &error) == 0);
    DEMAND(audit_start(&error) == 0 && writer_start(&error) == 0);
    DEMAND(authentication_start(&error) == 0);
    atexit(stop_daemon);
    callers[2] = add_admin();
}

static void check_reply(const struct wire_buffer *reply, uint8_t asked, uid_t caller)
{
    struct wire_reader reader;

    DEMAND(reply->size >= WIRE_HEADER_SIZE && wire_frame_size(reply->data) == (int)reply->size);
    int type = wire_open(&reader, reply->data, reply->size);
    DEMAND(type == WIRE_FAILURE || (type == WIRE_VERDICTS && asked == WIRE_CHECK) ||
           (type == WIRE_RESULT && asked == WIRE_CALL));
    if (type != WIRE_VERDICTS)
        return;

    for (size_t left = wire_get_u16(&reader); left > 0; left--) {
        bool allowed = verdict_allows(wire_get_u8(&reader));
        DEMAND(!allowed || caller != STRANGER_UID);
    }
    DEMAND(wire_close(&reader) == 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    CLEANUP(wire_buffer_free) struct wire_buffer request = {0};
    CLEANUP(wire_buffer_free) struct wire_buffer reply = {0};

    if (!daemon_settings.private_dir)
        start_daemon();
    if (size >= WIRE_HEADER_SIZE)
        DEMAND(wire_frame_size(data) <= (int)(WIRE_HEADER_SIZE + WIRE_MAX_PAYLOAD));
    if (size < 2)
        return 0;

    wire_begin(&request, data[1]);
    for (size_t i = 2; i < size; i++)
        wire_put_u8(&request, data[i]);
    if (wire_finish(&request) < 0)
        return 0;

    /* A copy of the exact size, so that a read past its end is caught. */
    CLEANUP(freep) uint8_t *frame = memcpy(xmalloc(request.size), request.data, request.size);
    struct peer peer = {.uid = callers[data[0] % ARRAY_SIZE(callers)]};
    frame_answer(&peer, frame, request.size, &reply);
    check_reply(&reply, data[1], peer.uid);
    return 0;
}

#include "tests/unit/sample_map.h"

#include <stdio.h>

#include "authd/model/draft.h"
#include "authd/model/schema.h"
#include "authd/nss/image.h"

static void put_user(struct model *draft, const char *name, uint32_t number)
{
    const symbol staff = symbol_intern(KIND_GROUP, "staff");
    const symbol guests = symbol_intern(KIND_GROUP, "guests");
    const struct user user = {
        .record.kind = KIND_USER,
        .name = symbol_intern(KIND_USER, name),
        .uid = SAMPLE_FIRST_UID + number,
        .gid = SAMPLE_FIRST_UID + number,
        .home = "/home/somebody",
        .shell = "/bin/sh",
        .groups = {&staff, 1},
        .upstream_groups = {&guests, number < 2},
        .upstream_until = number == 0 ? INT32_MAX * 4LL : 1,
    };

    draft_put(draft, record_copy(&user.record));
}

static void put_group(struct model *draft, const char *name, uint32_t gid)
{
    const struct group group = {
        .record.kind = KIND_GROUP, .name = symbol_intern(KIND_GROUP, name), .gid = gid};

    draft_put(draft, record_copy(&group.record));
}

uint8_t *sample_map(size_t *ret_size)
{
    CLEANUP(nss_image_free) struct nss_image image = {0};
    struct blocked blocked = {0};
    struct error error;
    char name[16];

    symbols_setup();
    struct model *draft = draft_new(NULL);
    put_group(draft, "staff", SAMPLE_STAFF_GID);
    put_group(draft, "guests", SAMPLE_GUESTS_GID);
    put_user(draft, "withheld", SAMPLE_USERS);
    for (uint32_t number = 0; number < SAMPLE_USERS; number++) {
        snprintf(name, sizeof(name), "user%u", number);
        put_user(draft, name, number);
    }
    symbol_set_add(&blocked.withheld, symbol_find(KIND_USER, "withheld"));
    draft_set_blocked(draft, blocked);
    if (nss_image_build(draft, &image, &error) < 0)
        abort();
    draft_discard(draft);
    *ret_size = image.size;
    return memcpy(xmalloc(image.size), image.data, image.size);
}

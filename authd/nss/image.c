/*
 * Two passes. The first writes the users, with listing indexes in place of gids, and so learns the
 * size of each group. The second reads them back in order, and fills the groups and the tables.
 */
#include "authd/nss/image.h"

#include <sys/mman.h>
#include <sys/param.h>

#include "authd/nss/listing.h"
#include "common/file.h"
#include "common/log.h"

#define ENTRIES_PER_BUCKET 6
#define GUESSED_USER_SIZE 256
#define SMALLEST_CAPACITY ((size_t)64 * 1024)
#define USER_STRINGS 4
#define USERS_AT_ONCE 32

/* Sizes in the first pass; in the second, the offsets at which the next member goes. */
struct member_space {
    uint32_t count, timed_count;
    size_t ends, timed_names, lasting_names;
};

struct builder {
    struct nss_image *image;
    struct nss_header header;
    struct listing listing;
    struct member_space *spaces; /* by listing index */
};

/* Mapped rather than allocated, so that the memory goes back to the system after each write. */
static void grow(struct nss_image *image, size_t capacity)
{
    void *data = image->data ? mremap(image->data, image->capacity, capacity, MREMAP_MAYMOVE)
                             : mmap(NULL, capacity, PROT_READ | PROT_WRITE,
                                    MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (data == MAP_FAILED) {
        log_error("out of memory for " NSS_MAP_NAME ": %s", strerror(errno));
        abort();
    }
    (void)madvise(data, capacity, MADV_HUGEPAGE);
    image->data = data;
    image->capacity = capacity;
}

/* Appends zeroes. The pointer is good until the next call. */
static uint8_t *extend(struct nss_image *image, size_t size)
{
    if (image->size + size > image->capacity)
        grow(image, 2 * (image->size + size));
    image->size += size;
    return image->data + image->size - size;
}

void nss_image_free(struct nss_image *image)
{
    if (image->data)
        munmap(image->data, image->capacity);
    *image = (struct nss_image){0};
}

static struct nss_record *add_record(struct nss_image *image, struct nss_record record,
                                     size_t body_size)
{
    size_t size = sizeof(record) + body_size + -body_size % sizeof(uint32_t);
    struct nss_record *added = (struct nss_record *)extend(image, size);

    *added = record;
    added->size = (uint32_t)size;
    return added;
}

static void put_memberships(struct builder *builder, struct nss_record *user,
                            const struct membership_list *list, size_t name_size)
{
    uint8_t *ends = (uint8_t *)(user + 1);
    uint32_t *timed = (uint32_t *)(ends + user->timed_count * sizeof(int64_t));
    uint32_t *lasting = timed + user->timed_count;

    for (size_t i = 0; i < list->count; i++) {
        const struct membership *membership = &list->items[i];
        struct member_space *space = &builder->spaces[membership->group];

        space->count++;
        if (membership->until) {
            ends = mempcpy(ends, &membership->until, sizeof(int64_t));
            *timed++ = membership->group;
            space->timed_count++;
            space->timed_names += name_size;
        } else {
            *lasting++ = membership->group;
            space->lasting_names += name_size;
        }
    }
}

static void add_user(struct builder *builder, const struct user *user, const char *name)
{
    const struct membership_list *list = listing_memberships(&builder->listing, user);
    const char *strings[USER_STRINGS] = {name, user->full_name, user->home, user->shell};
    size_t sizes[USER_STRINGS], text_size = 0;
    struct nss_record record = {
        .kind = NSS_USER, .id = user->uid, .gid = user->gid, .count = (uint32_t)list->count};

    if (user->gid == user->uid && !symbol_set_has(&builder->listing.gids, user->gid))
        record.kind |= NSS_GROUP;
    for (size_t i = 0; i < list->count; i++)
        record.timed_count += list->items[i].until != 0;
    for (size_t i = 0; i < USER_STRINGS; i++) {
        strings[i] = strings[i] ? strings[i] : "";
        sizes[i] = strlen(strings[i]) + 1;
        text_size += sizes[i];
    }

    size_t lists_size = record.timed_count * sizeof(int64_t) + record.count * sizeof(uint32_t);
    struct nss_record *added = add_record(builder->image, record, lists_size + text_size);
    put_memberships(builder, added, list, sizes[0]);
    char *text = (char *)(added + 1) + lists_size;
    for (size_t i = 0; i < USER_STRINGS; i++)
        text = mempcpy(text, strings[i], sizes[i]);
    builder->header.user_count++;
}

static void add_users(struct builder *builder, const struct model *model)
{
    size_t count;
    CLEANUP(freep) struct listing_user *users = listing_users(model, &count);

    for (size_t i = 0; i < count; i++) {
        const struct user *user = users[i].user;
        const char *name = symbol_text(users[i].name);

        if (i % USERS_AT_ONCE == 0)
            listing_prefetch(model, users + i, MIN(count - i, USERS_AT_ONCE));
        if (user->uid && user->gid && !model_withholds(model, user->record.key))
            add_user(builder, user, name);
    }
}

/* Leaves room for the members. */
static void add_group(struct builder *builder, const struct listing_group *group,
                      struct member_space *space)
{
    char name_space[LISTING_NAME_SIZE];
    const char *name = listing_group_name(group->record, name_space);
    size_t name_size = strlen(name) + 1, ends_size = space->timed_count * sizeof(int64_t);
    const struct nss_record record = {.kind = NSS_GROUP,
                                      .id = group->gid,
                                      .gid = group->gid,
                                      .count = space->count,
                                      .timed_count = space->timed_count};

    space->ends = builder->image->size + sizeof(record);
    add_record(builder->image, record,
               ends_size + name_size + space->timed_names + space->lasting_names);
    memcpy(builder->image->data + space->ends + ends_size, name, name_size);

    size_t names = space->ends + ends_size + name_size;
    space->lasting_names = names + space->timed_names;
    space->timed_names = names;
    builder->header.group_count++;
}

static void join_groups(struct builder *builder, struct nss_record *user, const char *name,
                        size_t name_size)
{
    uint8_t *data = builder->image->data, *ends = (uint8_t *)(user + 1);
    uint32_t *gids = (uint32_t *)(ends + user->timed_count * sizeof(int64_t));

    for (uint32_t i = 0; i < user->count; i++) {
        struct member_space *space = &builder->spaces[gids[i]];
        size_t *names = i < user->timed_count ? &space->timed_names : &space->lasting_names;

        if (i < user->timed_count) {
            memcpy(data + space->ends, ends + i * sizeof(int64_t), sizeof(int64_t));
            space->ends += sizeof(int64_t);
        }
        memcpy(data + *names, name, name_size);
        *names += name_size;
        gids[i] = builder->listing.groups.items[gids[i]].gid;
    }
}

static void insert(struct nss_bucket *table, uint32_t bucket_count, uint64_t hash, uint32_t offset)
{
    uint32_t at = nss_first_bucket(hash, bucket_count);
    size_t slot = 0;

    while (table[at].offsets[NSS_BUCKET_SLOTS - 1] != 0)
        at = at + 1 < bucket_count ? at + 1 : 0;
    while (table[at].offsets[slot] != 0)
        slot++;
    table[at].tags[slot] = (uint16_t)hash;
    table[at].offsets[slot] = offset;
}

/* The users come first, so a group has all its members by the time that it is reached. */
static void finish_records(struct builder *builder)
{
    const struct nss_header *header = &builder->header;
    uint8_t *data = builder->image->data;
    struct nss_bucket *by_name = (struct nss_bucket *)(data + header->tables);
    struct nss_bucket *by_id = by_name + header->bucket_count;

    for (uint32_t offset = sizeof(*header); offset < header->groups_end;) {
        struct nss_record *record = (struct nss_record *)(data + offset);
        bool is_user = record->kind & NSS_USER;
        const char *name = (const char *)(record + 1) + record->timed_count * sizeof(int64_t) +
                           (is_user ? record->count * sizeof(uint32_t) : 0);
        size_t length = strlen(name);
        uint64_t name_hash = nss_hash_name(header->seed, name, length);
        uint64_t id_hash = nss_hash_id(header->seed, record->id);

        prefetch(&by_name[nss_first_bucket(name_hash, header->bucket_count)]);
        prefetch(&by_id[nss_first_bucket(id_hash, header->bucket_count)]);
        if (is_user)
            join_groups(builder, record, name, length + 1);
        record->checksum = nss_checksum(header->seed, data, offset, record->size);
        insert(by_name, header->bucket_count, name_hash, offset);
        insert(by_id, header->bucket_count, id_hash, offset);
        offset += record->size;
    }
}

static int finish(struct builder *builder, struct error *error)
{
    struct nss_image *image = builder->image;
    struct nss_header *header = &builder->header;

    header->groups_end = (uint32_t)image->size;
    extend(image, -image->size % sizeof(struct nss_bucket));
    header->tables = (uint32_t)image->size;
    header->bucket_count = (header->user_count + header->group_count) / ENTRIES_PER_BUCKET + 1;
    extend(image, 2 * sizeof(struct nss_bucket) * header->bucket_count);
    if (image->size > UINT32_MAX)
        return error_set(error, -E2BIG,
                         "the users, groups and memberships exceed the limit of 4 GiB for %s",
                         NSS_MAP_NAME);
    header->size = (uint32_t)image->size;

    finish_records(builder);
    for (size_t offset = header->tables; offset < image->size; offset += sizeof(struct nss_bucket))
        ((struct nss_bucket *)(image->data + offset))->checksum =
            nss_checksum(header->seed, image->data, offset, sizeof(struct nss_bucket));
    header->checksum = nss_header_checksum(header);
    memcpy(image->data, header, sizeof(*header));
    return 0;
}

int nss_image_build(const struct model *model, struct nss_image *ret, struct error *error)
{
    CLEANUP(nss_image_free) struct nss_image image = {0};
    struct builder builder = {.image = &image, .header.version = NSS_MAP_VERSION};
    const char *last_id = model_note(model, NOTE_LAST_ID);

    builder.header.last_id = last_id ? (uint32_t)strtoul(last_id, NULL, 10) : 0;
    memcpy(builder.header.magic, NSS_MAP_MAGIC, sizeof(builder.header.magic));
    /* A fresh seed, so that nobody can pick names that crowd one bucket. */
    random_bytes(&builder.header.seed, sizeof(builder.header.seed));
    listing_setup(&builder.listing, model);
    builder.spaces = xcalloc(builder.listing.groups.count + 1, sizeof(*builder.spaces));
    grow(&image, SMALLEST_CAPACITY + model_count(model, KIND_USER) * GUESSED_USER_SIZE);

    extend(&image, sizeof(builder.header));
    add_users(&builder, model);
    builder.header.groups = (uint32_t)image.size;
    for (size_t i = 0; i < builder.listing.groups.count; i++)
        add_group(&builder, &builder.listing.groups.items[i], &builder.spaces[i]);

    int r = finish(&builder, error);
    listing_free(&builder.listing);
    free(builder.spaces);
    if (r < 0)
        return r;
    *ret = image;
    image = (struct nss_image){0};
    return 0;
}

#include "authd/nss/listing.h"

#include <stdio.h>

#define SHORT_LIST 24
#define USER_WITH_TEXTS_SIZE (sizeof(struct user) + 3 * CACHE_LINE)

const char *listing_group_name(const struct record *record, char space[static LISTING_NAME_SIZE])
{
    if (record->kind == KIND_GROUP)
        return symbol_text(record->key);

    const struct role_group *group = (const struct role_group *)record;
    bool qualified = group->tenant && group->tenant != SYMBOL_DEFAULT_TENANT;
    snprintf(space, LISTING_NAME_SIZE, "role-%s%s%s", qualified ? symbol_text(group->tenant) : "",
             qualified ? "." : "", symbol_text(group->role));
    return space;
}

static void enlist(struct listing *listing, const struct record *record, uint32_t gid)
{
    if (gid == 0 || model_withholds(listing->model, record->key))
        return;
    VECTOR_PUSH(&listing->groups, (struct listing_group){.record = record, .gid = gid});
    symbol_set_add(&listing->gids, gid);
    if (record->key >= listing->key_end)
        listing->key_end = record->key + 1;
}

static int compare_gids(const void *a, const void *b)
{
    const struct listing_group *left = a, *right = b;

    return (left->gid > right->gid) - (left->gid < right->gid);
}

void listing_setup(struct listing *listing, const struct model *model)
{
    *listing = (struct listing){.model = model, .key_end = 1};
    MODEL_EACH (model, KIND_GROUP, struct group, group)
        enlist(listing, &group->record, group->gid);
    MODEL_EACH (model, KIND_ROLE_GROUP, struct role_group, group)
        enlist(listing, &group->record, group->gid);
    if (listing->groups.count > 0)
        qsort(listing->groups.items, listing->groups.count, sizeof(struct listing_group),
              compare_gids);

    listing->index_by_key = xcalloc(listing->key_end, sizeof(uint32_t));
    for (uint32_t i = 0; i < listing->groups.count; i++)
        listing->index_by_key[listing->groups.items[i].record->key] = i + 1;
}

void listing_free(struct listing *listing)
{
    free(listing->groups.items);
    symbol_set_free(&listing->gids);
    free(listing->index_by_key);
    free(listing->implied.items);
    free(listing->of_user.items);
    holdings_free(&listing->holdings);
}

/* One pass of a radix sort. qsort() would take a large share of every write that shows in NSS. */
static void order_by_byte(const struct listing_user *from, struct listing_user *to, size_t count,
                          unsigned shift)
{
    size_t starts[UINT8_MAX + 2] = {0};

    for (size_t i = 0; i < count; i++)
        starts[(uint8_t)(from[i].uid >> shift) + 1]++;
    for (size_t byte = 1; byte <= UINT8_MAX; byte++)
        starts[byte] += starts[byte - 1];
    for (size_t i = 0; i < count; i++)
        to[starts[(uint8_t)(from[i].uid >> shift)]++] = from[i];
}

struct listing_user *listing_users(const struct model *model, size_t *ret_count)
{
    struct listing_user *users = xcalloc(model_count(model, KIND_USER) + 1, sizeof(*users));
    size_t count = 0;
    bool ordered = true;

    MODEL_EACH (model, KIND_USER, struct user, user) {
        ordered &= count == 0 || users[count - 1].uid < user->uid;
        users[count++] = (struct listing_user){user, user->uid, user->record.key};
    }

    CLEANUP(freep) struct listing_user *spare = ordered ? NULL : xcalloc(count, sizeof(*spare));
    for (unsigned shift = 0; spare && shift < 32; shift += 16) {
        order_by_byte(users, spare, count, shift);
        order_by_byte(spare, users, count, shift + 8);
    }
    *ret_count = count;
    return users;
}

void listing_prefetch(const struct model *model, const struct listing_user *users, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        for (size_t offset = 0; offset < USER_WITH_TEXTS_SIZE; offset += CACHE_LINE)
            prefetch((const char *)users[i].user + offset);
        prefetch(symbol_text(users[i].name));
    }
    for (size_t i = 0; i < count; i++) {
        struct links links = model_all_links(model, users[i].name);
        if (links.count > 0)
            prefetch_head(links.items[0].record);
    }
}

static struct listing_group *find_group(const struct listing *listing, symbol key)
{
    uint32_t found = key < listing->key_end ? listing->index_by_key[key] : 0;

    return found ? &listing->groups.items[found - 1] : NULL;
}

static struct listing_group *find_role_group(const struct listing *listing, symbol role,
                                             symbol tenant)
{
    const struct role_group *record = model_role_group(listing->model, role, tenant);

    return record ? find_group(listing, record->record.key) : NULL;
}

static void add_group(const struct listing *listing, const struct listing_group *group,
                      int64_t until, struct membership_list *list)
{
    if (group)
        VECTOR_PUSH(list, (struct membership){(uint32_t)(group - listing->groups.items), until});
}

static int64_t earlier(int64_t a, int64_t b)
{
    return a == 0 || (b != 0 && b < a) ? b : a;
}

static int64_t later(int64_t a, int64_t b)
{
    return a == 0 || b == 0 ? 0 : a > b ? a : b;
}

static void remember(struct listing *listing, struct listing_group *group,
                     const struct membership *items, size_t count)
{
    group->resolved = true;
    group->first_implied = (uint32_t)listing->implied.count;
    group->implied_count = (uint32_t)count;
    for (size_t i = 0; i < count; i++)
        VECTOR_PUSH(&listing->implied, items[i]);
}

static void recall(struct listing *listing, const struct listing_group *group)
{
    for (uint32_t i = 0; i < group->implied_count; i++)
        VECTOR_PUSH(&listing->of_user, listing->implied.items[group->first_implied + i]);
}

/*
 * Ends the work on what one role or group leads to, which is of_user from `first` on. That is the
 * same for every user, so it is kept with the group before this user's own end is applied.
 */
static void conclude(struct listing *listing, struct listing_group *group, size_t first,
                     int64_t until)
{
    struct membership_list *list = &listing->of_user;

    if (group && !group->resolved)
        remember(listing, group, first < list->count ? list->items + first : NULL,
                 list->count - first);
    for (size_t i = first; until && i < list->count; i++)
        list->items[i].until = earlier(list->items[i].until, until);
}

static void add_inherited(struct listing *listing, symbol name, symbol tenant)
{
    const struct role *role = model_role(listing->model, name, tenant);

    if (role && role->scoped)
        return;
    holdings_of_role(&listing->holdings, listing->model, name, tenant);
    for (size_t i = 0; i < listing->holdings.roles.count; i++)
        add_group(listing, find_role_group(listing, listing->holdings.roles.items[i].name, tenant),
                  0, &listing->of_user);
}

static void add_assigned(struct listing *listing, symbol subject)
{
    struct links links = model_links(listing->model, subject, KIND_ASSIGNMENT);

    for (size_t i = 0; i < links.count; i++) {
        const struct assignment *assignment = (const struct assignment *)links.items[i].record;
        if (assignment->eligible)
            continue;

        symbol tenant = assignment->tenant ? assignment->tenant : SYMBOL_DEFAULT_TENANT;
        struct listing_group *group = find_role_group(listing, assignment->role, tenant);
        size_t first = listing->of_user.count;
        if (group && group->resolved)
            recall(listing, group);
        else
            add_inherited(listing, assignment->role, tenant);
        conclude(listing, group, first, assignment->until);
    }
}

static void add_joined(struct listing *listing, struct holder joined)
{
    struct listing_group *group = find_group(listing, joined.name);
    size_t first = listing->of_user.count;

    if (group && group->resolved) {
        recall(listing, group);
    } else {
        /* A withheld group still gives its roles. */
        add_group(listing, group, 0, &listing->of_user);
        add_assigned(listing, joined.name);
    }
    conclude(listing, group, first, joined.until);
}

static int compare_memberships(const void *a, const void *b)
{
    const struct membership *left = a, *right = b;

    return (left->group > right->group) - (left->group < right->group);
}

static void sort_memberships(struct membership_list *list)
{
    if (list->count > SHORT_LIST) {
        qsort(list->items, list->count, sizeof(*list->items), compare_memberships);
        return;
    }
    for (size_t i = 1; i < list->count; i++) {
        struct membership moved = list->items[i];
        size_t at = i;
        for (; at > 0 && list->items[at - 1].group > moved.group; at--)
            list->items[at] = list->items[at - 1];
        list->items[at] = moved;
    }
}

const struct membership_list *listing_memberships(struct listing *listing, const struct user *user)
{
    struct membership_list *list = &listing->of_user;
    struct holder holder;
    size_t kept = 0;

    list->count = 0;
    for (size_t next = 0; holder_next(listing->model, user->name, &next, &holder);)
        if (holder.name == user->name)
            add_assigned(listing, user->name);
        else
            add_joined(listing, holder);
    sort_memberships(list);

    for (size_t i = 0; i < list->count; i++) {
        if (kept > 0 && list->items[kept - 1].group == list->items[i].group)
            list->items[kept - 1].until = later(list->items[kept - 1].until, list->items[i].until);
        else
            list->items[kept++] = list->items[i];
    }
    list->count = kept;
    return list;
}

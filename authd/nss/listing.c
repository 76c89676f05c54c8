#include "authd/nss/listing.h"

#include <stdio.h>

#define SHORT_LIST 24
#define USER_WITH_TEXTS_SIZE (sizeof(struct user) + 3 * CACHE_LINE)

const char *roster_group_name(const struct record *record, char space[static ROSTER_NAME_SIZE])
{
    if (record->kind == KIND_GROUP)
        return symbol_text(record->key);

    const struct role_group *group = (const struct role_group *)record;
    bool qualified = group->tenant && group->tenant != SYMBOL_DEFAULT_TENANT;
    snprintf(space, ROSTER_NAME_SIZE, "role-%s%s%s", qualified ? symbol_text(group->tenant) : "",
             qualified ? "." : "", symbol_text(group->role));
    return space;
}

static void enlist(struct roster *roster, const struct record *record, uint32_t gid,
                   nss_filter *withheld)
{
    char space[ROSTER_NAME_SIZE];

    if (gid == 0 || (withheld && withheld(record, roster_group_name(record, space), gid)))
        return;
    VECTOR_PUSH(&roster->groups, (struct roster_group){.record = record, .gid = gid});
    symbol_set_add(&roster->gids, gid);
    if (record->key >= roster->key_end)
        roster->key_end = record->key + 1;
}

static int compare_gids(const void *a, const void *b)
{
    const struct roster_group *left = a, *right = b;

    return (left->gid > right->gid) - (left->gid < right->gid);
}

void roster_setup(struct roster *roster, const struct model *model, nss_filter *withheld)
{
    *roster = (struct roster){.model = model, .key_end = 1};
    MODEL_EACH (model, KIND_GROUP, struct group, group)
        enlist(roster, &group->record, group->gid, withheld);
    MODEL_EACH (model, KIND_ROLE_GROUP, struct role_group, group)
        enlist(roster, &group->record, group->gid, withheld);
    if (roster->groups.count > 0)
        qsort(roster->groups.items, roster->groups.count, sizeof(struct roster_group),
              compare_gids);

    roster->index_by_key = xcalloc(roster->key_end, sizeof(uint32_t));
    for (uint32_t i = 0; i < roster->groups.count; i++)
        roster->index_by_key[roster->groups.items[i].record->key] = i + 1;
}

void roster_free(struct roster *roster)
{
    free(roster->groups.items);
    symbol_set_free(&roster->gids);
    free(roster->index_by_key);
    free(roster->implied.items);
    free(roster->of_user.items);
    holdings_free(&roster->holdings);
}

/* One pass of a radix sort. qsort() would take a large share of every write that shows in NSS. */
static void order_by_byte(const struct roster_user *from, struct roster_user *to, size_t count,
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

struct roster_user *roster_users(const struct model *model, size_t *ret_count)
{
    struct roster_user *users = xcalloc(model_count(model, KIND_USER) + 1, sizeof(*users));
    size_t count = 0;
    bool ordered = true;

    MODEL_EACH (model, KIND_USER, struct user, user) {
        ordered &= count == 0 || users[count - 1].uid < user->uid;
        users[count++] = (struct roster_user){user, user->uid, user->record.key};
    }

    CLEANUP(freep) struct roster_user *spare = ordered ? NULL : xcalloc(count, sizeof(*spare));
    for (unsigned shift = 0; spare && shift < 32; shift += 16) {
        order_by_byte(users, spare, count, shift);
        order_by_byte(spare, users, count, shift + 8);
    }
    *ret_count = count;
    return users;
}

void roster_prefetch(const struct model *model, const struct roster_user *users, size_t count)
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

static struct roster_group *find_group(const struct roster *roster, symbol key)
{
    uint32_t found = key < roster->key_end ? roster->index_by_key[key] : 0;

    return found ? &roster->groups.items[found - 1] : NULL;
}

static struct roster_group *find_role_group(const struct roster *roster, symbol role, symbol tenant)
{
    const struct role_group *record = model_role_group(roster->model, role, tenant);

    return record ? find_group(roster, record->record.key) : NULL;
}

static void add_group(const struct roster *roster, const struct roster_group *group, int64_t until,
                      struct membership_list *list)
{
    if (group)
        VECTOR_PUSH(list, (struct membership){(uint32_t)(group - roster->groups.items), until});
}

static int64_t earlier(int64_t a, int64_t b)
{
    return a == 0 || (b != 0 && b < a) ? b : a;
}

static int64_t later(int64_t a, int64_t b)
{
    return a == 0 || b == 0 ? 0 : a > b ? a : b;
}

static void remember(struct roster *roster, struct roster_group *group,
                     const struct membership *items, size_t count)
{
    group->resolved = true;
    group->first_implied = (uint32_t)roster->implied.count;
    group->implied_count = (uint32_t)count;
    for (size_t i = 0; i < count; i++)
        VECTOR_PUSH(&roster->implied, items[i]);
}

static void recall(struct roster *roster, const struct roster_group *group)
{
    for (uint32_t i = 0; i < group->implied_count; i++)
        VECTOR_PUSH(&roster->of_user, roster->implied.items[group->first_implied + i]);
}

/*
 * Ends the work on what one role or group leads to, which is of_user from `first` on. That is the
 * same for every user, so it is kept with the group before this user's own end is applied.
 */
static void conclude(struct roster *roster, struct roster_group *group, size_t first, int64_t until)
{
    struct membership_list *list = &roster->of_user;

    if (group && !group->resolved)
        remember(roster, group, first < list->count ? list->items + first : NULL,
                 list->count - first);
    for (size_t i = first; until && i < list->count; i++)
        list->items[i].until = earlier(list->items[i].until, until);
}

static void add_inherited(struct roster *roster, symbol name, symbol tenant)
{
    const struct role *role = model_role(roster->model, name, tenant);

    if (role && role->scoped)
        return;
    holdings_of_role(&roster->holdings, roster->model, name, tenant);
    for (size_t i = 0; i < roster->holdings.roles.count; i++)
        add_group(roster, find_role_group(roster, roster->holdings.roles.items[i].name, tenant), 0,
                  &roster->of_user);
}

static void add_assigned(struct roster *roster, symbol subject)
{
    struct links links = model_links(roster->model, subject, KIND_ASSIGNMENT);

    for (size_t i = 0; i < links.count; i++) {
        const struct assignment *assignment = (const struct assignment *)links.items[i].record;
        if (assignment->eligible)
            continue;

        symbol tenant = assignment->tenant ? assignment->tenant : SYMBOL_DEFAULT_TENANT;
        struct roster_group *group = find_role_group(roster, assignment->role, tenant);
        size_t first = roster->of_user.count;
        if (group && group->resolved)
            recall(roster, group);
        else
            add_inherited(roster, assignment->role, tenant);
        conclude(roster, group, first, assignment->until);
    }
}

static void add_joined(struct roster *roster, struct symbols names, int64_t until)
{
    for (size_t i = 0; i < names.count; i++) {
        struct roster_group *group = find_group(roster, names.items[i]);
        size_t first = roster->of_user.count;

        if (group && group->resolved) {
            recall(roster, group);
        } else {
            /* A withheld group still gives its roles. */
            add_group(roster, group, 0, &roster->of_user);
            add_assigned(roster, names.items[i]);
        }
        conclude(roster, group, first, until);
    }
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

const struct membership_list *roster_memberships(struct roster *roster, const struct user *user)
{
    struct membership_list *list = &roster->of_user;
    size_t kept = 0;

    list->count = 0;
    add_joined(roster, user->groups, 0);
    add_joined(roster, user->upstream_groups, user->upstream_until);
    add_assigned(roster, user->record.key);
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

#include "authd/local/accounts.h"

#include <grp.h>
#include <pthread.h>
#include <pwd.h>
#include <strings.h>
#include <sys/stat.h>

#include "common/file.h"
#include "common/text.h"

#define FIRST_LINE_SIZE 4096

enum {
    PASSWD_FILE,
    GROUP_FILE
};

struct local_name {
    char *name;
    unsigned uses;
    uint32_t primary_gid; /* of a user */
    size_t account;       /* of a user: the position in `accounts` */
};

struct local_account {
    char *name;
    uint32_t id;
    enum local_use use;
    char *home;
};

/* That the group accounts[index] lists `member`, or else has the gid `gid`. */
struct local_membership {
    char *member;
    uint32_t gid;
    size_t index;
};

struct local_file {
    const char *path;
    int (*read_entry)(struct local_file *file, FILE *stream, char *line, size_t size);
    struct stat seen;
    VECTOR(struct local_name) names;
    VECTOR(uint32_t) ids;
    VECTOR(struct local_account) accounts;
    VECTOR(struct local_membership) memberships;
};

static void add_name(struct local_file *file, const char *name, unsigned uses)
{
    if (text_has_capitals(name))
        uses |= LOCAL_CAPITALS;
    VECTOR_PUSH(&file->names, (struct local_name){xstrdup(name), uses, 0, file->accounts.count});
}

static int read_user(struct local_file *file, FILE *stream, char *line, size_t size)
{
    struct passwd user, *found;

    int r = -fgetpwent_r(stream, &user, line, size, &found);
    if (r < 0)
        return r;
    add_name(file, user.pw_name,
             LOCAL_USER | (id_is_for_people(user.pw_uid) ? 0 : LOCAL_SYSTEM) |
                 (user.pw_uid == 0 ? LOCAL_SUPERUSER : 0));
    file->names.items[file->names.count - 1].primary_gid = user.pw_gid;
    VECTOR_PUSH(&file->ids, user.pw_uid);
    VECTOR_PUSH(&file->ids, user.pw_gid);
    VECTOR_PUSH(&file->accounts, (struct local_account){xstrdup(user.pw_name), user.pw_uid,
                                                        LOCAL_USER, xstrdup(user.pw_dir ?: "")});
    return 0;
}

static int read_group(struct local_file *file, FILE *stream, char *line, size_t size)
{
    struct group group, *found;

    int r = -fgetgrent_r(stream, &group, line, size, &found);
    if (r < 0)
        return r;
    add_name(file, group.gr_name, LOCAL_GROUP);
    VECTOR_PUSH(&file->memberships,
                (struct local_membership){NULL, group.gr_gid, file->accounts.count});
    for (char **member = group.gr_mem; *member; member++) {
        add_name(file, *member, LOCAL_MEMBER);
        VECTOR_PUSH(&file->memberships,
                    (struct local_membership){xstrdup(*member), 0, file->accounts.count});
    }
    VECTOR_PUSH(&file->ids, group.gr_gid);
    VECTOR_PUSH(&file->accounts,
                (struct local_account){xstrdup(group.gr_name), group.gr_gid, LOCAL_GROUP, NULL});
    return 0;
}

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static unsigned generation;
static struct local_file files[] = {
    [PASSWD_FILE] = {"/etc/passwd", .read_entry = read_user},
    [GROUP_FILE] = {"/etc/group", .read_entry = read_group},
};

static int compare_names(const void *a, const void *b)
{
    return strcasecmp(((const struct local_name *)a)->name, ((const struct local_name *)b)->name);
}

static int compare_ids(const void *a, const void *b)
{
    uint32_t left = *(const uint32_t *)a, right = *(const uint32_t *)b;

    return (left > right) - (left < right);
}

static int compare_memberships(const void *a, const void *b)
{
    const struct local_membership *left = a, *right = b;

    int order = strcasecmp(left->member ?: "", right->member ?: "");
    if (order == 0)
        order = compare_ids(&left->gid, &right->gid);
    return order != 0 ? order : (left->index > right->index) - (left->index < right->index);
}

static void sort_and_merge(struct local_file *file)
{
    struct local_name *names = file->names.items;
    size_t kept = 0;

    if (file->names.count == 0)
        return;
    qsort(file->ids.items, file->ids.count, sizeof(uint32_t), compare_ids);
    if (file->memberships.count > 0)
        qsort(file->memberships.items, file->memberships.count, sizeof(struct local_membership),
              compare_memberships);
    qsort(names, file->names.count, sizeof(*names), compare_names);
    for (size_t i = 1; i < file->names.count; i++) {
        if (compare_names(&names[kept], &names[i]) != 0) {
            names[++kept] = names[i];
            continue;
        }
        names[kept].uses |= names[i].uses;
        free(names[i].name);
    }
    file->names.count = kept + 1;
}

static int read_entries(struct local_file *file, FILE *stream)
{
    size_t size = FIRST_LINE_SIZE;
    CLEANUP(freep) char *line = xmalloc(size);
    int r;

    for (size_t i = 0; i < file->names.count; i++)
        free(file->names.items[i].name);
    for (size_t i = 0; i < file->accounts.count; i++) {
        free(file->accounts.items[i].name);
        free(file->accounts.items[i].home);
    }
    for (size_t i = 0; i < file->memberships.count; i++)
        free(file->memberships.items[i].member);
    file->names.count = file->ids.count = file->accounts.count = file->memberships.count = 0;

    /* After ERANGE the stream is back at the start of the line. */
    while ((r = file->read_entry(file, stream, line, size)) == 0 || r == -ERANGE)
        if (r == -ERANGE)
            line = xreallocarray(line, size *= 2, 1);
    sort_and_merge(file);
    return r == -ENOENT ? 0 : r;
}

static int refresh_file(struct local_file *file, struct error *error)
{
    CLEANUP(fclosep) FILE *stream = fopen(file->path, "re");
    struct stat now;

    if (!stream || fstat(fileno(stream), &now) < 0)
        return error_set(error, -EIO, "cannot read %s: %s", file->path, strerror(errno));
    if (now.st_ino == file->seen.st_ino && now.st_size == file->seen.st_size &&
        now.st_ctim.tv_sec == file->seen.st_ctim.tv_sec &&
        now.st_ctim.tv_nsec == file->seen.st_ctim.tv_nsec)
        return 0;

    int r = read_entries(file, stream);
    if (r < 0)
        return error_set(error, -EIO, "cannot read %s: %s", file->path, strerror(-r));
    file->seen = now;
    generation++;
    return 1;
}

int local_accounts_refresh(struct error *error)
{
    int result = 0;

    pthread_mutex_lock(&lock);
    for (size_t i = 0; i < ARRAY_SIZE(files) && result >= 0; i++) {
        int r = refresh_file(&files[i], error);
        if (r != 0)
            result = r;
    }
    pthread_mutex_unlock(&lock);
    return result;
}

static const struct local_name *find_name(const struct local_file *file, const char *name)
{
    const struct local_name wanted = {.name = (char *)name};

    if (file->names.count == 0)
        return NULL;
    return bsearch(&wanted, file->names.items, file->names.count, sizeof(wanted), compare_names);
}

unsigned local_name_uses(const char *name)
{
    unsigned uses = 0;

    pthread_mutex_lock(&lock);
    for (size_t i = 0; i < ARRAY_SIZE(files); i++) {
        const struct local_name *found = find_name(&files[i], name);
        if (found)
            uses |= found->uses;
    }
    pthread_mutex_unlock(&lock);
    return uses;
}

bool local_primary_gid(const char *name, uint32_t *ret)
{
    pthread_mutex_lock(&lock);
    const struct local_name *found = find_name(&files[PASSWD_FILE], name);
    if (found)
        *ret = found->primary_gid;
    pthread_mutex_unlock(&lock);
    return found != NULL;
}

unsigned local_accounts_generation(void)
{
    pthread_mutex_lock(&lock);
    unsigned current = generation;
    pthread_mutex_unlock(&lock);
    return current;
}

void local_accounts_each(local_visitor *visit, void *context)
{
    pthread_mutex_lock(&lock);
    for (size_t i = 0; i < ARRAY_SIZE(files); i++)
        for (size_t k = 0; k < files[i].accounts.count; k++) {
            const struct local_account *account = &files[i].accounts.items[k];
            visit(account->name, account->id, account->use, context);
        }
    pthread_mutex_unlock(&lock);
}

/* The position of the first membership that does not come before `wanted`. */
static size_t seek_membership(struct local_membership wanted)
{
    size_t low = 0, high = files[GROUP_FILE].memberships.count;

    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (compare_memberships(&files[GROUP_FILE].memberships.items[middle], &wanted) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

void local_groups_of(const char *name, uint32_t primary_gid, local_visitor *visit, void *context)
{
    const struct local_membership keys[] = {{NULL, primary_gid, 0}, {(char *)name, 0, 0}};
    const struct local_file *file = &files[GROUP_FILE];

    pthread_mutex_lock(&lock);
    for (size_t k = 0; k < ARRAY_SIZE(keys); k++) {
        struct local_membership last = keys[k];
        last.index = SIZE_MAX;

        for (size_t i = seek_membership(keys[k]), end = seek_membership(last); i < end; i++) {
            const struct local_account *group =
                &file->accounts.items[file->memberships.items[i].index];
            if (!keys[k].member || group->id != primary_gid)
                visit(group->name, group->id, LOCAL_GROUP, context);
        }
    }
    pthread_mutex_unlock(&lock);
}

int64_t local_groups_modified(void)
{
    pthread_mutex_lock(&lock);
    int64_t modified = files[GROUP_FILE].seen.st_mtime;
    pthread_mutex_unlock(&lock);
    return modified;
}

void local_homes_each(local_home_visitor *visit, void *context)
{
    const struct local_file *file = &files[PASSWD_FILE];

    pthread_mutex_lock(&lock);
    for (size_t i = 0; i < file->accounts.count; i++)
        visit(file->accounts.items[i].name, file->accounts.items[i].home, context);
    pthread_mutex_unlock(&lock);
}

bool local_user_has_home(const char *name, uint32_t uid, const char *home)
{
    const struct local_file *file = &files[PASSWD_FILE];

    pthread_mutex_lock(&lock);
    const struct local_name *found = find_name(file, name);
    const struct local_account *user = found ? &file->accounts.items[found->account] : NULL;
    bool has = user && user->id == uid && strcmp(user->home, home) == 0;
    pthread_mutex_unlock(&lock);
    return has;
}

bool local_id_is_taken(uint32_t id)
{
    bool taken = false;

    pthread_mutex_lock(&lock);
    for (size_t i = 0; i < ARRAY_SIZE(files) && !taken; i++)
        taken = files[i].ids.count > 0 &&
                bsearch(&id, files[i].ids.items, files[i].ids.count, sizeof(id), compare_ids);
    pthread_mutex_unlock(&lock);
    return taken;
}

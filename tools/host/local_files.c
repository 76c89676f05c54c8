#include "tools/host/local_files.h"

#include "common/file.h"

/* A line of the compat format, such as "+name", has no further fields. */
static char *copy_field(const char *text)
{
    return xstrdup(text ?: "");
}

static char **copy_members(char *const *members)
{
    size_t count = 0;

    while (members && members[count])
        count++;

    char **copy = xcalloc(count + 1, sizeof(*copy));
    for (size_t i = 0; i < count; i++)
        copy[i] = xstrdup(members[i]);
    return copy;
}

struct local_files local_files_read(void)
{
    CLEANUP(fclosep) FILE *passwd = fopen("/etc/passwd", "re");
    CLEANUP(fclosep) FILE *group = fopen("/etc/group", "re");
    struct local_files files = {0};

    for (const struct passwd *entry; passwd && (entry = fgetpwent(passwd));)
        VECTOR_PUSH(&files.users, (struct passwd){
                                      .pw_name = copy_field(entry->pw_name),
                                      .pw_passwd = copy_field(entry->pw_passwd),
                                      .pw_uid = entry->pw_uid,
                                      .pw_gid = entry->pw_gid,
                                      .pw_dir = copy_field(entry->pw_dir),
                                      .pw_shell = copy_field(entry->pw_shell),
                                  });
    for (const struct group *entry; group && (entry = fgetgrent(group));)
        VECTOR_PUSH(&files.groups, (struct group){
                                       .gr_name = copy_field(entry->gr_name),
                                       .gr_gid = entry->gr_gid,
                                       .gr_mem = copy_members(entry->gr_mem),
                                   });
    return files;
}

void local_files_free(struct local_files *files)
{
    for (size_t i = 0; i < files->users.count; i++) {
        free(files->users.items[i].pw_name);
        free_secret(files->users.items[i].pw_passwd);
        free(files->users.items[i].pw_dir);
        free(files->users.items[i].pw_shell);
    }
    for (size_t i = 0; i < files->groups.count; i++) {
        for (char **member = files->groups.items[i].gr_mem; *member; member++)
            free(*member);
        free(files->groups.items[i].gr_mem);
        free(files->groups.items[i].gr_name);
    }
    free(files->users.items);
    free(files->groups.items);
}

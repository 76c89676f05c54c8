#include "authd/upstream/shared/account.h"

#include "authd/local/accounts.h"
#include "authd/upstream/shared/rights.h"
#include "authd/write/homes.h"
#include "authd/write/identities.h"
#include "common/text.h"

static void remark(json_t *remarks, const char *what, const char *complaint)
{
    if (remarks)
        json_array_append_new(remarks, json_sprintf("its %s is not used: %s", what, complaint));
}

static uint32_t usable_uid(const struct model *model, const struct upstream_identity *identity,
                           json_t *remarks)
{
    struct error error;
    int64_t uid;

    if (!identity->uid)
        return 0;
    if (text_parse_number(identity->uid, &uid) < 0 || uid < 1 || uid > UINT32_MAX)
        error_format(&error, NULL, "it must be a number of at least 1000");
    else if (identity_check_new(model, KIND_USER, identity->name, (uint32_t)uid, &error) >= 0)
        return (uint32_t)uid;
    remark(remarks, "uid", error.message);
    return 0;
}

/* Files carry the uid, so it never follows a change. */
static void compare_uid(const struct user *user, const char *offered, json_t *remarks)
{
    CLEANUP(freep) char *own = xasprintf("%u", user->uid);
    CLEANUP(freep) char *complaint = xasprintf("the account keeps the uid %s", own);

    if (offered && !text_equal(offered, own))
        remark(remarks, "uid", complaint);
}

static const char *check_free_email(const struct model *model, symbol user, const char *email)
{
    CLEANUP(freep) char *folded = xstrdup(email);

    text_fold(folded);
    const struct user *holder = model_find_by(model, KIND_EMAIL, folded);
    return holder && holder->name != user ? "belongs to another user" : check_email(email);
}

static const char *check_full_name(const char *text)
{
    if (identity_check_full_name(text, &(struct error){0}) < 0)
        return "has 'pri=' or 'ulimit=', which pam_umask would apply";
    return check_passwd_field(text);
}

static void take_profile(const struct model *model, struct user *user,
                         const struct upstream_identity *identity, json_t *remarks)
{
    const struct {
        const char *what, *offered, **target;
        const char *(*check)(const char *text);
    } details[] = {
        {"full name", identity->full_name, &user->full_name, check_full_name},
        {"shell", identity->shell, &user->shell, check_passwd_path},
        {"e-mail address", identity->email, &user->email, NULL},
    };

    for (size_t i = 0; i < ARRAY_SIZE(details); i++) {
        const char *offered = details[i].offered;
        if (!offered || !*offered)
            continue;

        const char *complaint = details[i].check ? details[i].check(offered)
                                                 : check_free_email(model, user->name, offered);
        CLEANUP(freep) char *sentence = complaint ? xasprintf("it %s", complaint) : NULL;
        if (complaint)
            remark(remarks, details[i].what, sentence);
        else
            *details[i].target = offered;
    }
}

/* What the directory offers, without its spare slashes, if the user may move there. To be freed. */
static char *usable_home(struct write *write, const struct user *user, const char *offered,
                         json_t *remarks)
{
    if (!offered || !*offered || text_equal(offered, user->home))
        return NULL;

    const char *complaint = check_passwd_path(offered);
    CLEANUP(freep) char *home = strstr(offered, "/..") ? xstrdup(offered) : path_normalize(offered);
    struct error error;

    if (complaint)
        error_format(&error, NULL, "it %s", complaint);
    else if (text_equal(home, user->home) ||
             home_take(write, symbol_text(user->name), *home ? home : offered, &error) >= 0)
        return TAKE(home);
    remark(remarks, "home", error.message);
    return NULL;
}

static int check_newcomer(const struct model *model, const struct upstream_identity *identity,
                          struct error *error)
{
    const struct user *namesake = model_find(model, KIND_USER, identity->name);

    if (namesake)
        return error_set_reason(error, -EEXIST, "name_taken",
                                "the name '%s' belongs to %s; if that is the same person, an admin "
                                "can say so with 'rbacctl user link'",
                                identity->name,
                                namesake->managed_by
                                    ? "an account that is bound to another identity"
                                    : "a local account");
    if (text_equal(identity->name, "root") || text_equal(identity->name, "nobody"))
        return error_set(error, -EEXIST, "'%s' is a system account", identity->name);
    return identity_check_new(model, KIND_USER, identity->name, 0, error);
}

int account_put(struct write *write, const struct user *present,
                const struct upstream_identity *identity, json_t *ret_remarks, struct error *error)
{
    const struct model *model = write_model(write);
    struct user user = {.record.kind = KIND_USER, .managed_by = identity->managed_by};

    if (present) {
        user = *present;
        compare_uid(present, identity->uid, ret_remarks);
    } else {
        int r = check_newcomer(model, identity, error);
        if (r < 0)
            return r;
        user.uid = usable_uid(model, identity, ret_remarks);
        user.name = symbol_intern(KIND_USER, identity->name);
    }

    CLEANUP(freep) char *home = usable_home(write, &user, identity->home, ret_remarks);
    if (home)
        user.home = home;
    if (!user.home && home_take(write, symbol_text(user.name), NULL, error) < 0)
        return -EEXIST;

    user.external_id = identity->external_id;
    user.upstream_disabled = identity->disabled;
    take_profile(model, &user, identity, ret_remarks);
    rights_put(write, &user, identity);
    return 0;
}

int account_write(const struct write_request *request, struct error *error)
{
    struct write_request forced = *request;

    forced.flags |= WRITE_AUTHORIZED | WRITE_FORCE;
    int r = local_accounts_refresh(error);
    return r < 0 ? r : write_run(&forced, error);
}

/* Whom a list of users in sudoers holds. The last member that matches decides. */
#include "common/text.h"
#include "tools/doctor/sudo/sudoers.h"

static bool names(const char *member, const char *name, int64_t id)
{
    int64_t number;

    if (*member == '#')
        return text_parse_number(member + 1, &number) >= 0 && number == id;
    return strcasecmp(member, name) == 0;
}

static bool member_is(const char *member, const struct unix_user *user)
{
    for (size_t i = 0; *member == '%' && i < user->groups.count; i++)
        if (names(member + 1, user->groups.items[i].name, user->groups.items[i].gid))
            return true;
    return text_equal(member, "ALL") || names(member, user->name, user->uid);
}

bool sudoers_list_holds(const struct sudoers_list *list, const struct unix_user *user)
{
    for (size_t i = list->members.count; i-- > 0;)
        if (member_is(list->members.items[i].name, user))
            return !list->members.items[i].negated;
    return false;
}

/* Whether the list holds somebody who is both of these, and nothing else. */
static bool holds_pair(const struct sudoers_list *list, const char *one, const char *other)
{
    for (size_t i = list->members.count; i-- > 0;) {
        const char *name = list->members.items[i].name;
        if (text_equal(name, "ALL") || text_equal(name, one) || text_equal(name, other))
            return !list->members.items[i].negated;
    }
    return false;
}

static bool is_one_user(const char *member)
{
    return !strchr("%+", *member) && !text_equal(member, "ALL");
}

bool sudoers_lists_may_overlap(const struct sudoers_list *one, const struct sudoers_list *other)
{
    for (size_t i = 0; i < one->members.count; i++) {
        for (size_t j = 0; j < other->members.count; j++) {
            const char *first = one->members.items[i].name, *second = other->members.items[j].name;

            if ((!is_one_user(first) || !is_one_user(second) || text_equal(first, second)) &&
                holds_pair(one, first, second) && holds_pair(other, first, second))
                return true;
        }
    }
    return false;
}

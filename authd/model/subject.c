#include <stdio.h>
#include <strings.h>

#include "authd/model/schema.h"
#include "common/text.h"

static const struct {
    const char *prefix;
    enum kind kind;
    const char *(*check)(const char *name);
} forms[] = {
    {"user:", KIND_USER, check_account_name},   {"service:", KIND_SERVICE, check_service_name},
    {"group:", KIND_GROUP, check_account_name}, {"role:", KIND_ROLE, check_label},
    {"", KIND_USER, check_account_name},
};

bool kind_is_subject(enum kind kind)
{
    for (size_t form = 0; form < ARRAY_SIZE(forms); form++)
        if (forms[form].kind == kind)
            return true;
    return false;
}

int subject_parse(const char *text, enum kind *ret_kind, char ret_name[static SUBJECT_SIZE],
                  struct error *error)
{
    size_t form = 0;

    while (strncasecmp(text, forms[form].prefix, strlen(forms[form].prefix)) != 0)
        form++;
    /* A name that is cut here is still too long for its check. */
    text_copy(ret_name, SUBJECT_SIZE, text + strlen(forms[form].prefix));
    text_fold(ret_name);

    if (strchr(ret_name, ':'))
        return error_set(error, -EINVAL,
                         "the subject '%.100s' must be a user's name, service:NAME, group:NAME, "
                         "role:NAME or everyone",
                         text);
    const char *complaint = forms[form].check(ret_name);
    if (complaint)
        return error_set(error, -EINVAL, "the name in the subject '%.100s' %s", text, complaint);
    /* It would be written back without its prefix, and then mean all subjects. */
    if (strcasecmp(text, "user:everyone") == 0)
        return error_set(error, -EINVAL, "no user is named everyone; for all, leave out 'user:'");
    *ret_kind = strcasecmp(text, "everyone") == 0 ? KIND_EVERYONE : forms[form].kind;
    return 0;
}

const char *subject_format(symbol subject, char ret[static SUBJECT_SIZE])
{
    enum kind kind = symbol_kind(subject);
    const char *prefix = "";

    for (size_t form = 0; form < ARRAY_SIZE(forms); form++)
        if (forms[form].kind == kind)
            prefix = forms[form].prefix;
    char *name = stpcpy(ret, prefix);
    text_copy(name, SUBJECT_SIZE - strlen(prefix), subject ? symbol_text(subject) : "");
    return ret;
}

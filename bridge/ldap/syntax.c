#include "bridge/ldap/syntax.h"

#include <strings.h>

#include "bridge/ldap/connection.h"
#include "common/text.h"

#define ASCII_SUBSTITUTE '\x1a'

DEFINE_CLEANUP(LDAPDN, ldap_dnfree)

char *dn_normalize(const char *dn)
{
    CLEANUP(ldap_memfreep) char *spelled = NULL;

    if (ldap_dn_normalize(dn, LDAP_DN_FORMAT_LDAP, &spelled, LDAP_DN_FORMAT_LDAPV3) != 0 ||
        !spelled)
        return NULL;
    text_fold(spelled);
    return xstrdup(spelled);
}

bool dn_is_within(const char *dn, const char *base)
{
    /* In a normalized DN, a comma that is part of a value is spelled \2c. */
    while (!text_equal(dn, base)) {
        dn = strchr(dn, ',');
        if (!dn)
            return false;
        dn++;
    }
    return true;
}

char *dn_leading_value(const char *dn, const char *attribute)
{
    CLEANUP(ldap_dnfreep) LDAPDN rdns = NULL;

    if (ldap_str2dn(dn, &rdns, LDAP_DN_FORMAT_LDAP) != LDAP_SUCCESS || !rdns || !rdns[0])
        return NULL;
    for (LDAPAVA **pair = rdns[0]; *pair; pair++)
        if ((*pair)->la_attr.bv_len == strlen(attribute) &&
            strncasecmp((*pair)->la_attr.bv_val, attribute, strlen(attribute)) == 0)
            return value_text(&(*pair)->la_value);
    return NULL;
}

char *filter_equals(const char *attribute, const char *value)
{
    struct berval plain = {strlen(value), (char *)value}, escaped = {0};

    if (ldap_bv2escaped_filter_value(&plain, &escaped) != 0)
        abort();
    CLEANUP(ldap_memfreep) char *text = escaped.bv_val;
    return xasprintf("(%s=%s)", attribute, text ?: "");
}

char *value_text(const struct berval *value)
{
    char *text = xcalloc(value->bv_len + 1, 1);

    for (size_t i = 0; i < value->bv_len; i++)
        text[i] = (char)(value->bv_val[i] ?: ASCII_SUBSTITUTE);
    return text;
}

#include "authd/credentials/ageing.h"

#include "common/settings/auth.h"
#include "common/timestamp.h"

#define DAY INT64_C(86400)
#define NO_LIMIT_DAYS 99999 /* as in /etc/shadow */

static int64_t after_days(int64_t time, int64_t own_days, int64_t default_days)
{
    int64_t days = own_days ?: default_days;

    return time > 0 && days > 0 && days < NO_LIMIT_DAYS ? time + days * DAY : 0;
}

static bool has_own_password(const struct user *user)
{
    return user->password_hash && !user->managed_by;
}

int64_t password_expiry(const struct user *user)
{
    if (!has_own_password(user))
        return 0;
    return after_days(user->password_changed, user->password_max_days,
                      auth_settings.password.max_days);
}

int64_t password_earliest_change(const struct user *user)
{
    return after_days(user->password_changed, user->password_min_days,
                      auth_settings.password.min_days);
}

enum password_state password_state(const struct user *user, int64_t now)
{
    int64_t expiry = password_expiry(user);
    int64_t lapse =
        after_days(expiry, user->password_inactive_days, auth_settings.password.inactive_days);
    int64_t horizon = after_days(now, user->password_warn_days, auth_settings.password.warn_days);

    if (!has_own_password(user))
        return PASSWORD_FINE;
    if (timestamp_passed(lapse, now))
        return PASSWORD_LAPSED;
    if (user->must_change_password || timestamp_passed(expiry, now))
        return PASSWORD_MUST_CHANGE;
    return timestamp_passed(expiry, horizon) ? PASSWORD_EXPIRES_SOON : PASSWORD_FINE;
}

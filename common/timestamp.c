#include "common/timestamp.h"

#include <ctype.h>
#include <strings.h>
#include <time.h>

#define LONGEST_DURATION (INT64_C(100) * 366 * 86400)

int64_t timestamp_now(void)
{
    struct timespec now;

    clock_gettime(CLOCK_REALTIME, &now);
    return now.tv_sec;
}

static int64_t milliseconds_on(clockid_t clock)
{
    struct timespec now;

    clock_gettime(clock, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

int64_t monotonic_milliseconds(void)
{
    return milliseconds_on(CLOCK_MONOTONIC);
}

int64_t processor_milliseconds(void)
{
    return milliseconds_on(CLOCK_THREAD_CPUTIME_ID);
}

/* Tries each format, and returns what follows the first that fits. */
static const char *parse_any(const char *text, const char *const *formats, struct tm *tm)
{
    for (; *formats; formats++) {
        struct tm attempt = *tm;
        const char *rest = strptime(text, *formats, &attempt);
        if (rest && !isdigit((unsigned char)*rest) && attempt.tm_year >= 70) {
            *tm = attempt;
            return rest;
        }
    }
    return NULL;
}

static const char *parse_date(const char *text, struct tm *tm, bool *ambiguous)
{
    static const char *const plain[] = {"%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d",  "%d %b %Y",
                                        "%d-%b-%Y", "%b %d %Y", "%b %d, %Y", NULL};
    static const char *const compact[] = {"%Y%m%d", NULL};
    static const char *const day_first[] = {"%d/%m/%Y", "%d.%m.%Y", "%d-%m-%Y", NULL};
    static const char *const month_first[] = {"%m/%d/%Y", "%m.%d.%Y", "%m-%d-%Y", NULL};

    const char *rest = parse_any(text, strspn(text, "0123456789") == 8 ? compact : plain, tm);
    if (rest)
        return rest;

    struct tm american = *tm;
    const char *american_rest = parse_any(text, month_first, &american);
    rest = parse_any(text, day_first, tm);
    *ambiguous = rest && american_rest && tm->tm_mon != american.tm_mon;
    if (!rest)
        *tm = american;
    return rest ? rest : american_rest;
}

static bool parse_time_and_zone(const char *text, struct tm *tm)
{
    static const char *const times[] = {"%I:%M:%S %p", "%I:%M %p", "%H:%M:%S", "%H:%M", NULL};
    static const char *const zones[] = {" %z", " UTC", " GMT", "z", "", NULL};

    text += strspn(text, ", ");
    if (*text == '\0')
        return true;
    text = parse_any(text + (*text == 'T' || *text == 't'), times, tm);
    if (!text)
        return false;
    if (*text == '.')
        text += 1 + strspn(text + 1, "0123456789");
    text = parse_any(text, zones, tm);
    return text && text[strspn(text, " ")] == '\0';
}

int timestamp_parse(const char *text, int64_t *ret, struct error *error)
{
    struct tm tm = {0};
    bool ambiguous = false;
    const char *rest = parse_date(text + strspn(text, " "), &tm, &ambiguous);

    if (ambiguous)
        return error_set(error, -EINVAL,
                         "the date '%s' is ambiguous: day and month could be either way round; "
                         "write it as YYYY-MM-DD",
                         text);
    if (!rest || !parse_time_and_zone(rest, &tm))
        return error_set(
            error, -EINVAL,
            "'%s' is not a date from 1970 on; write 2031-01-31 or 2031-01-31T17:00:00Z", text);

    long offset = tm.tm_gmtoff;
    int day = tm.tm_mday;
    int64_t time = (int64_t)timegm(&tm) - offset;
    if (tm.tm_mday != day || time > TIMESTAMP_MAX)
        return error_set(error, -EINVAL, "the date '%s' does not exist", text);
    /* 0 means "never", the opposite of what the first second of 1970 says. */
    *ret = time > 0 ? time : 1;
    return 0;
}

const char *timestamp_format(int64_t time, char ret[static TIMESTAMP_SIZE])
{
    time_t seconds = time;
    struct tm tm;

    if (!gmtime_r(&seconds, &tm) || !strftime(ret, TIMESTAMP_SIZE, "%Y-%m-%dT%H:%M:%SZ", &tm))
        ret[0] = '\0';
    return ret;
}

static int64_t unit_seconds(const char *unit, size_t size)
{
    static const struct {
        const char *name;
        int64_t seconds;
    } units[] = {{"seconds", 1},  {"secs", 1},   {"minutes", 60}, {"mins", 60},
                 {"hours", 3600}, {"hrs", 3600}, {"days", 86400}, {"weeks", 604800}};

    for (size_t i = 0; i < ARRAY_SIZE(units); i++)
        if (strncasecmp(unit, units[i].name, size) == 0)
            return units[i].seconds;
    return 0;
}

int duration_parse(const char *text, int64_t *ret, struct error *error)
{
    const char *next = text + strspn(text, " ");
    int64_t total = 0;

    do {
        char *unit;
        bool first = next == text + strspn(text, " ");
        long long count = isdigit((unsigned char)*next) ? strtoll(next, &unit, 10) : -1;
        if (count < 0)
            return error_set(error, -EINVAL, "'%s' is not a duration such as 90s, 15m, 2h or 7d",
                             text);

        size_t size = 0;
        unit += strspn(unit, " ");
        while (isalpha((unsigned char)unit[size]))
            size++;
        /* A bare number is seconds, but "1h30" is more likely a slip. */
        int64_t seconds = size > 0 || (first && !*unit) ? unit_seconds(unit, size) : 0;
        if (seconds == 0)
            return error_set(error, -EINVAL, "the duration '%s' needs a unit: s, m, h, d or w",
                             text);
        if (count > (LONGEST_DURATION - total) / seconds)
            return error_set(error, -EINVAL, "the duration '%s' is over 100 years", text);
        total += count * seconds;
        next = unit + size + strspn(unit + size, " ");
    } while (*next);

    *ret = total;
    return 0;
}

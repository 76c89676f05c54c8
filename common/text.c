#include "common/text.h"

#include <iconv.h>
#include <locale.h>
#include <pthread.h>
#include <stdio.h>
#include <strings.h>
#include <sys/param.h>
#include <wctype.h>

#define LONGEST_SUGGESTION 64

bool text_copy(char *target, size_t capacity, const char *text)
{
    size_t size = strnlen(text, capacity - 1);

    memcpy(target, text, size);
    target[size] = '\0';
    return text[size] == '\0';
}

void text_fold(char *text)
{
    for (; *text; text++)
        if (*text >= 'A' && *text <= 'Z')
            *text += 'a' - 'A';
}

/* The size of the UTF-8 sequence at `text`, or 0 if it is not one. */
static size_t decode_character(const char *text, uint32_t *ret)
{
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    const unsigned char *bytes = (const unsigned char *)text;

    *ret = bytes[0];
    if (bytes[0] < 0x80)
        return 1;
    if (bytes[0] < 0xc0 || bytes[0] > 0xf4)
        return 0;

    size_t size = bytes[0] >= 0xf0 ? 4 : bytes[0] >= 0xe0 ? 3 : 2;
    uint32_t point = bytes[0] & (0x7fU >> size);
    for (size_t i = 1; i < size; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        point = point << 6 | (bytes[i] & 0x3fU);
    }
    if (point < smallest[size] || point > 0x10ffff || (point >= 0xd800 && point <= 0xdfff))
        return 0;
    *ret = point;
    return size;
}

static void append_character(struct buffer *buffer, uint32_t point)
{
    size_t size = point < 0x80 ? 1 : point < 0x800 ? 2 : point < 0x10000 ? 3 : 4;
    unsigned char bytes[4];

    for (size_t i = size - 1; i > 0; i--, point >>= 6)
        bytes[i] = 0x80 | (point & 0x3f);
    bytes[0] = (unsigned char)(size == 1 ? point : 0xff00U >> size | point);
    buffer_append(buffer, bytes, size);
}

static locale_t unicode_locale;

static void load_unicode_locale(void)
{
    unicode_locale =
        newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL) ?: newlocale(LC_CTYPE_MASK, "C", NULL);
}

char *text_fold_unicode(const char *text)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    struct buffer folded = {0};

    pthread_once(&once, load_unicode_locale);
    while (*text) {
        uint32_t point;
        size_t size = decode_character(text, &point);
        /* By way of the capital, since the long s and the final sigma are lower case already. */
        if (size > 0)
            append_character(&folded,
                             towlower_l(towupper_l(point, unicode_locale), unicode_locale));
        else
            buffer_append(&folded, text, 1);
        text += MAX(size, 1);
    }
    return buffer_take(&folded);
}

static size_t printable_size(const char *text)
{
    uint32_t point;
    size_t size = decode_character(text, &point);
    bool control = point < 0x20 || (point >= 0x7f && point < 0xa0);
    bool reorders = (point >= 0x2028 && point <= 0x202e) || (point >= 0x2066 && point <= 0x2069);

    return control || reorders ? 0 : size;
}

bool text_is_printable(const char *text)
{
    for (size_t size; *text; text += size) {
        size = *text >= ' ' && *text <= '~' ? 1 : printable_size(text);
        if (size == 0)
            return false;
    }
    return true;
}

char *text_escape(const char *text)
{
    struct buffer escaped = {0};

    if (text_is_printable(text))
        return xstrdup(text);
    while (*text) {
        size_t size = printable_size(text);
        if (size > 0)
            buffer_append(&escaped, text, size);
        else
            buffer_printf(&escaped, "\\x%02x", (unsigned char)*text);
        text += MAX(size, 1);
    }
    return buffer_take(&escaped);
}

/* Without a mark, wide text gives itself away by the NULs in its first, ASCII, character. */
static const char *wide_encoding(struct bytes saved)
{
    unsigned char first[4] = {1, 1, 1, 1};

    memcpy(first, saved.data, MIN(saved.size, sizeof(first)));
    bool little = (first[0] == 0xff && first[1] == 0xfe) || (first[0] && !first[1]);
    if (little)
        return first[2] || first[3] ? "UTF-16LE" : "UTF-32LE";
    if (!first[0])
        return first[1] ? "UTF-16BE" : "UTF-32BE";
    return first[0] == 0xfe && first[1] == 0xff ? "UTF-16BE" : NULL;
}

static int convert(const char *encoding, struct bytes saved, struct buffer *ret)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return -errno;

    char *input = (char *)saved.data;
    int r = 0;
    buffer_append(ret, "", 0);
    while (saved.size > 0 && r == 0) {
        char chunk[4096], *output = chunk;
        size_t room = sizeof(chunk);
        if (iconv(converter, &input, &saved.size, &output, &room) == (size_t)-1 && errno != E2BIG)
            r = -EINVAL;
        buffer_append(ret, chunk, sizeof(chunk) - room);
        explicit_bzero(chunk, sizeof(chunk));
    }
    iconv_close(converter);
    return r;
}

int text_decode(struct bytes saved, struct buffer *ret, struct error *error)
{
    CLEANUP(buffer_free) struct buffer text = {0};
    const char *encoding = saved.size > 0 ? wide_encoding(saved) : NULL;
    int r = 0;

    if (encoding)
        r = convert(encoding, saved, &text);
    else
        buffer_append(&text, saved.data, saved.size);
    if (!text.data)
        return error_set(error, -EINVAL, "line 1: cannot read %s; save the file as UTF-8",
                         encoding);

    size_t line = 1, kept = 0;
    for (size_t at = text_after(text.data, "\xef\xbb\xbf") ? 3 : 0; at < text.size;) {
        uint32_t point;
        size_t size = decode_character(text.data + at, &point);
        if (size == 0 || point == 0)
            return error_set(error, -EINVAL,
                             "line %zu: byte 0x%02x is not UTF-8 text; save the file as UTF-8",
                             line, (unsigned char)text.data[at]);
        if (point == '\r' && text.data[at + 1] == '\n')
            at++;
        else if (point == '\r')
            text.data[at] = '\n';
        line += text.data[at] == '\n';
        while (size-- > 0)
            text.data[kept++] = text.data[at++];
    }
    if (r < 0)
        return error_set(error, r, "line %zu: broken %s; save the file as UTF-8", line, encoding);

    text.data[kept] = '\0';
    text.size = kept;
    *ret = text;
    text = (struct buffer){0};
    return 0;
}

int text_parse_number(const char *text, int64_t *ret)
{
    const char *digits = text + (*text == '-');
    if (!*digits || digits[strspn(digits, "0123456789")] != '\0')
        return -EINVAL;

    errno = 0;
    long long number = strtoll(text, NULL, 10);
    if (errno != 0)
        return -EINVAL;
    *ret = number;
    return 0;
}

int text_parse_flag(const char *text, bool *ret)
{
    static const char *const spellings[] = {"false", "true", "no", "yes", "off", "on", "0", "1"};

    for (size_t i = 0; i < ARRAY_SIZE(spellings); i++)
        if (strcasecmp(text, spellings[i]) == 0) {
            *ret = i % 2;
            return 0;
        }
    return -EINVAL;
}

void text_hex(const void *data, size_t size, char *ret)
{
    for (const unsigned char *byte = data; size > 0; size--, byte++) {
        *ret++ = "0123456789abcdef"[*byte >> 4];
        *ret++ = "0123456789abcdef"[*byte & 15];
    }
    *ret = '\0';
}

/* Insertions, deletions, substitutions and swaps of neighbours count one each. */
static size_t edit_distance(const char *a, size_t a_size, const char *b, size_t b_size)
{
    uint8_t cost[LONGEST_SUGGESTION + 1][LONGEST_SUGGESTION + 1];

    for (size_t i = 0; i <= a_size; i++)
        for (size_t j = 0; j <= b_size; j++) {
            if (i == 0 || j == 0) {
                cost[i][j] = (uint8_t)(i + j);
                continue;
            }
            int best = cost[i - 1][j - 1] + (strncasecmp(a + i - 1, b + j - 1, 1) != 0);
            best = MIN(best, MIN(cost[i - 1][j], cost[i][j - 1]) + 1);
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                best = MIN(best, cost[i - 2][j - 2] + 1);
            cost[i][j] = (uint8_t)best;
        }
    return cost[a_size][b_size];
}

void suggestion_offer(struct suggestion *suggestion, const char *candidate)
{
    size_t typed_size = strnlen(suggestion->typed, LONGEST_SUGGESTION + 1);
    size_t size = strlen(candidate);
    size_t near = typed_size <= 4 ? 1 : typed_size <= 10 ? 2 : 3;
    if (typed_size > LONGEST_SUGGESTION || size > LONGEST_SUGGESTION || size > typed_size + near ||
        typed_size > size + near)
        return;

    size_t distance = edit_distance(suggestion->typed, typed_size, candidate, size);
    if (distance <= near && (!suggestion->best || distance < suggestion->distance)) {
        suggestion->best = candidate;
        suggestion->distance = distance;
    }
}

void suggestion_append(const struct suggestion *suggestion, struct error *error)
{
    size_t size = strlen(error->message);

    if (suggestion->best)
        snprintf(error->message + size, sizeof(error->message) - size, "; did you mean '%s'?",
                 suggestion->best);
}

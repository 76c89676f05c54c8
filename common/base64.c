#include "common/base64.h"

#include <openssl/evp.h>

static void translate(char *text, const char from[static 2], const char to[static 2])
{
    while ((text = strpbrk(text, from)))
        *text = to[*text == from[1]];
}

char *base64_encode_padded(struct bytes data)
{
    char *text = xmalloc(4 * (data.size / 3 + 1) + 1);

    EVP_EncodeBlock((unsigned char *)text, data.data, (int)data.size);
    return text;
}

char *base64_encode(struct bytes data)
{
    char *text = base64_encode_padded(data);

    text[strcspn(text, "=")] = '\0';
    return text;
}

char *base64url_encode(struct bytes data)
{
    char *text = base64_encode(data);

    translate(text, "+/", "-_");
    return text;
}

int base64_decode(struct bytes text, struct buffer *ret)
{
    CLEANUP(buffer_free) struct buffer padded = {0};
    size_t length = text.size;

    while (length > 0 && ((const char *)text.data)[length - 1] == '=')
        length--;
    if (length == 0 || length % 4 == 1 || length > INT32_MAX / 2)
        return -EINVAL;
    buffer_append(&padded, text.data, length);
    if (strlen(padded.data) != length || strpbrk(padded.data, "= \t\r\n"))
        return -EINVAL;
    translate(padded.data, "-_", "+/");
    buffer_append(&padded, "==", (4 - length % 4) % 4);

    unsigned char *decoded = xmalloc(padded.size);
    int size = EVP_DecodeBlock(decoded, (unsigned char *)padded.data, (int)padded.size);
    if (size >= 0)
        buffer_append(ret, decoded, length * 3 / 4);
    free_wiped(decoded);
    return size < 0 ? -EINVAL : 0;
}

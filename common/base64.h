/* Base64 and base64url, by OpenSSL. Only the daemon and the bridge link this. */
#pragma once

#include "common/memory.h"

char *base64_encode_padded(struct bytes data);
/* Both without padding. */
char *base64_encode(struct bytes data);
char *base64url_encode(struct bytes data);
/* Takes either alphabet, padded or not, and appends. -EINVAL for no text or other text. */
int base64_decode(struct bytes text, struct buffer *ret);

#include "authd/fleet/trust/ticket.h"

#include "authd/base/secrets.h"
#include "common/base64.h"
#include "common/text.h"

#define FAMILY "rbac-ticket-"
#define OPENING FAMILY "1:"
#define CLOSING ":"
#define CHECKSUM_SIZE 6

char *ticket_format(const struct replica *invitee)
{
    json_auto_t *fields = json_pack("{ssso}", "name", invitee->name, "controllers",
                                    controllers_to_json(&invitee->controllers));
    CLEANUP(buffer_free) struct buffer content = {0};
    uint8_t checksum[SHA256_SIZE];

    json_set_hex(fields, "fleet", invitee->fleet, FLEET_ID_SIZE);
    json_set_hex(fields, "key", &invitee->identity.secret, KEY_SIZE);
    CLEANUP(free_secretp) char *text = json_dumps(fields, JSON_COMPACT);
    crypto_digest(bytes_of_text(OPENING), bytes_of_text(text), checksum);
    buffer_append(&content, checksum, CHECKSUM_SIZE);
    buffer_printf(&content, "%s", text);

    CLEANUP(free_secretp) char *encoded = base64_encode(buffer_bytes(&content));
    return xasprintf(OPENING "%s" CLOSING, encoded);
}

static json_t *decode(const char *text)
{
    CLEANUP(buffer_free) struct buffer content = {0};
    uint8_t checksum[SHA256_SIZE];

    if (base64_decode((struct bytes){text, strcspn(text, CLOSING)}, &content) < 0 ||
        content.size < CHECKSUM_SIZE)
        return NULL;

    struct bytes fields = {content.data + CHECKSUM_SIZE, content.size - CHECKSUM_SIZE};
    crypto_digest(bytes_of_text(OPENING), fields, checksum);
    if (memcmp(checksum, content.data, CHECKSUM_SIZE) != 0)
        return NULL;
    return json_loadb(fields.data, fields.size, 0, NULL);
}

int ticket_parse(const char *text, struct replica *ret, struct error *error)
{
    CLEANUP(buffer_free) struct buffer unwrapped = {0};

    for (; *text; text++)
        if (!strchr(" \t\r\n>", *text))
            buffer_append(&unwrapped, text, 1);

    const char *start = strstr(buffer_bytes(&unwrapped).data, OPENING);
    const char *other = strstr(buffer_bytes(&unwrapped).data, FAMILY);
    if (!start && other && strtol(other + strlen(FAMILY), NULL, 10) > 1)
        return error_set_reason(error, -EINVAL, NEWER_FORMAT,
                                "the ticket was written by a newer version of pam-rbac; upgrade "
                                "this host");
    if (!start)
        return error_set_reason(error, -EINVAL, "bad_ticket",
                                "that is not a ticket, which starts with '" OPENING
                                "'; get one with 'rbacctl fleet invite NAME' on a controller");

    json_auto_t *fields = decode(start + strlen(OPENING));
    const char *name = json_text(fields, "name") ?: "";
    memset(ret, 0, sizeof(*ret));
    if (check_fleet_name(name) || !json_get_hex(fields, "fleet", ret->fleet, FLEET_ID_SIZE) ||
        !json_get_hex(fields, "key", &ret->identity.secret, KEY_SIZE) ||
        !controllers_from_json(json_object_get(fields, "controllers"), &ret->controllers))
        return error_set_reason(error, -EINVAL, "bad_ticket",
                                "the ticket is damaged or cut short; copy it again");
    text_copy(ret->name, sizeof(ret->name), name);
    identity_complete(&ret->identity);
    return 0;
}

/* The same bytes as a ticket, as a value in etcd, and as the content of a change. */
#include "authd/fleet/format/payload.h"
#include "authd/fleet/trust/ticket.h"
#include "authd/model/schema.h"
#include "tests/fuzz/demand.h"

static void read_as_payload(struct bytes input)
{
    json_auto_t *preamble = NULL;
    struct controllers controllers;
    struct payload_item item;
    struct bytes items;
    struct error error;

    if (payload_open(input, &preamble, &items, &error) < 0)
        return;
    controllers_from_json(json_object_get(preamble, "controllers"), &controllers);
    while (payload_next(&items, &item, &error) > 0)
        record_free(item.put);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const uint8_t fleet[FLEET_ID_SIZE] = {1};
    CLEANUP(buffer_free) struct buffer text = {0}, content = {0};
    struct replica ticket;
    struct envelope envelope;
    struct error error;

    symbols_setup();
    buffer_append(&text, data, size);
    if (ticket_parse(buffer_bytes(&text).data, &ticket, &error) == 0)
        DEMAND(!check_fleet_name(ticket.name) && ticket.controllers.count > 0);
    if (envelope_read((struct bytes){data, size}, "snapshot", fleet, &envelope, &content, &error) ==
        0)
        DEMAND(content.size == size - ENVELOPE_HEADER_SIZE);
    read_as_payload((struct bytes){data, size});
    return 0;
}

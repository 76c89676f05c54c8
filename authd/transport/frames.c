#include "authd/transport/frames.h"

#include <sys/param.h>

#include "authd/api/table.h"
#include "authd/request/dispatch.h"

#define MAX_FIELDS 256

void frame_failure(struct wire_buffer *reply, int code, const struct error *error)
{
    wire_begin(reply, WIRE_FAILURE);
    wire_put_u16(reply, (uint16_t)-code);
    wire_put_string(reply, error->reason ? error->reason : "error");
    wire_put_string(reply, error->message);
    wire_finish(reply);
}

static int refuse_malformed(struct call *call)
{
    return error_set_reason(&call->error, -EBADMSG, "malformed", "the frame is malformed");
}

static void answer_some(struct call *call, struct wire_reader *reader, size_t count,
                        struct wire_buffer *reply)
{
    struct question questions[QUESTIONS_AT_ONCE];

    for (struct question *next = questions; next < questions + count; next++) {
        next->subject = wire_get_string(reader);
        next->token = wire_get_string(reader);
        next->permission = wire_get_string(reader);
        next->role = wire_get_string(reader);
        next->tenant = wire_get_string(reader);
        next->resource = wire_get_string(reader);
    }
    if (reader->malformed)
        return;

    call_prepare_questions(call, questions, count);
    for (size_t i = 0; i < count; i++)
        wire_put_u8(reply, (uint8_t)call_ask(call, &questions[i], NULL, NULL));
}

static int answer_checks(struct call *call, struct wire_reader *reader, struct wire_buffer *reply)
{
    static const struct operation check = {.name = "check", .access = ACCESS_ANYONE};
    uint16_t count = wire_get_u16(reader);

    if (count > WIRE_MAX_QUERIES)
        return error_set(&call->error, -E2BIG, "a batch is limited to %d queries",
                         WIRE_MAX_QUERIES);
    call->operation = &check;
    int r = call_identify(call);
    if (r < 0)
        return r;

    wire_begin(reply, WIRE_VERDICTS);
    wire_put_u16(reply, count);
    for (size_t done = 0; done < count && !reader->malformed; done += QUESTIONS_AT_ONCE)
        answer_some(call, reader, MIN(count - done, QUESTIONS_AT_ONCE), reply);
    return wire_close(reader) < 0 ? refuse_malformed(call) : 0;
}

static json_t *field_to_json(const struct wire_field *field)
{
    /* Unchecked, since a password need not be UTF-8. */
    if (field->type == WIRE_TEXT)
        return json_string_nocheck(field->text);
    return field->type == WIRE_FLAG ? json_boolean(field->number) : json_integer(field->number);
}

static int read_arguments(struct call *call, struct wire_reader *reader)
{
    struct wire_field field;

    call->arguments = json_object();
    for (size_t count = 0; wire_get_field(reader, &field); count++) {
        json_t *earlier = json_object_get(call->arguments, field.name);
        if (count == MAX_FIELDS)
            return error_set(&call->error, -E2BIG, "a call is limited to %d fields", MAX_FIELDS);

        json_t *value = field_to_json(&field);
        if (json_is_array(earlier))
            json_array_append_new(earlier, value);
        else
            json_object_set_new_nocheck(call->arguments, field.name,
                                        earlier ? json_pack("[Oo]", earlier, value) : value);
    }
    return wire_close(reader) < 0 ? refuse_malformed(call) : 0;
}

static void put_value(struct wire_buffer *reply, const char *name, const json_t *value)
{
    if (json_is_string(value))
        wire_put_text(reply, name, json_string_value(value));
    else if (json_is_integer(value))
        wire_put_number(reply, name, json_integer_value(value));
    else if (json_is_boolean(value))
        wire_put_flag(reply, name, json_is_true(value));
}

static int answer_call(struct call *call, struct wire_reader *reader, struct wire_buffer *reply)
{
    const char *name = wire_get_string(reader);
    json_t *value;

    int r = name ? read_arguments(call, reader) : refuse_malformed(call);
    if (r < 0)
        return r;
    call->operation = operation_by_name(name);
    if (!call->operation || !call->operation->native)
        return error_set_reason(&call->error, -EOPNOTSUPP, "unknown_operation",
                                "there is no operation '%.100s' on this socket", name);
    r = call_dispatch(call);
    if (r < 0)
        return r;

    wire_begin(reply, WIRE_RESULT);
    json_object_foreach (call->result, name, value) {
        put_value(reply, name, value);
        for (size_t i = 0; i < json_array_size(value); i++)
            put_value(reply, name, json_array_get(value, i));
    }
    return 0;
}

void frame_answer(struct peer *peer, const uint8_t *frame, size_t size, struct wire_buffer *reply)
{
    CLEANUP(call_end) struct call call;
    struct wire_reader reader;
    int r;

    call_begin(&call, peer);
    int type = wire_open(&reader, frame, size);
    if (type == WIRE_CHECK)
        r = answer_checks(&call, &reader, reply);
    else if (type == WIRE_CALL)
        r = answer_call(&call, &reader, reply);
    else
        r = error_set_reason(&call.error, -EBADMSG, "malformed", "%d is no type of request", type);

    if (r >= 0 && wire_finish(reply) < 0)
        r = error_set(&call.error, -E2BIG, "the answer does not fit into a frame");
    if (r < 0)
        frame_failure(reply, r, &call.error);
}

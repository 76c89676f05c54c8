/* The daemon's side of the protocol in lib/wire.h, without the socket. */
#pragma once

#include "authd/request/call.h"
#include "lib/wire.h"

/* Answers one complete frame. The reply is always a finished frame, a FAILURE at worst. */
void frame_answer(struct peer *peer, const uint8_t *frame, size_t size, struct wire_buffer *reply);
void frame_failure(struct wire_buffer *reply, int code, const struct error *error);

/*
 * The limits that both sockets share. Each connection has a thread of its own, so a client that
 * stalls holds up only itself; what is counted here keeps one uid from taking them all.
 */
#pragma once

#include <stdatomic.h>

#include "authd/request/call.h"

struct quota;

struct connection {
    int fd;
    struct peer peer;
    struct quota *quota;
    _Atomic int64_t deadline; /* in monotonic milliseconds, or 0 */
    struct connection *previous, *next;
};

/* Starts the thread that shuts connections down at their deadline. */
int connections_start(struct error *error);
/* -EAGAIN, with the limit named, if the peer has too many. The descriptor stays the caller's. */
int connection_open(int fd, struct connection **ret, struct error *error);
/* Call before the descriptor is closed. */
void connection_close(struct connection *connection);

/* Gives the client that many seconds for what it has to do next; 0 while it is our turn. */
void connection_allow(struct connection *connection, int64_t seconds);
/* Counts a request against the uid's rate. */
int connection_count_request(struct connection *connection, struct error *error);

/* Around long work that never blocks, so that one uid's flood keeps one processor busy at most. */
void connection_take_turn(struct connection *connection);
void connection_end_turn(struct connection *connection);

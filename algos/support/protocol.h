/* What an algorithm for n threads tells the room that it runs in. */
#ifndef MX_ALGOS_SUPPORT_PROTOCOL_H
#define MX_ALGOS_SUPPORT_PROTOCOL_H

#include "algos/support/algo.h"

/* Each algorithm completes this type in its own way. The registers outlive the mutex. */
struct mx_registers;

/* A room of up to this many seats, with this many bytes of registers, is one block of the pool. */
enum { MX_SMALL_ROOM = 8, MX_SMALL_ROOM_BYTES = 128 };

/* `me` is a seat, from 0 to n - 1. */
struct mx_protocol {
    /* The first steps, which never wait and fix the thread's place in line. May be NULL. */
    void (*doorway)(struct mx_registers *, int n, int me);
    /* The rest of the entry. On a timeout it withdraws, and returns false. */
    bool (*enter)(struct mx_registers *, int n, int me, struct mx_waiter *);
    void (*leave)(struct mx_registers *, int n, int me);
    /* Whether a seat whose thread timed out stays out of use until the next unlock. That limits
     * how many doorways can be passed during one hold. */
    bool retires_seats;
    uint32_t shared_bytes, seat_bytes; /* of registers: for all, and for each seat */
};

#endif

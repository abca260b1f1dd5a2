/* One room: its memory, its seats, and the door where threads queue when no seat is free. */
#ifndef MX_ALGOS_SUPPORT_SEATING_H
#define MX_ALGOS_SUPPORT_SEATING_H

#include "algos/support/pool.h"
#include "algos/support/protocol.h"

struct mx_room {
    _Alignas(8) unsigned char door[MX_LOCK_BYTES]; /* a ticket lock */
    _Atomic uint64_t seating;                      /* see seating.c */
    int seats;                                     /* n */
    uint32_t bitmap_at; /* in `registers`, after the algorithm's: one bit for each seat in use */

    /* These four are for the change of room. */
    _Atomic uint32_t quiet_turns; /* arrivals in a row that found it far too large */
    _Atomic int32_t remaining;    /* the members that it had when it closed, less those gone */
    mx_block next;                /* written by the thread that closes it */
    bool has_proxy;               /* it began with seat 0 held for the room before it */

    _Alignas(8) unsigned char registers[];
};

enum { MX_NO_SEAT = -1, MX_ALL_IN_USE = -2 };

static inline struct mx_room *mx_room_at(mx_block block) { return mx_pool_address(block); }

static inline struct mx_registers *mx_registers_of(struct mx_room *room) {
    return (void *)room->registers;
}

/* A room that is marked as attached to a lock, with seat 0 taken. Zero if there is no memory, which
 * can happen only above MX_SMALL_ROOM seats. */
mx_block mx_open_room(const struct mx_protocol *, int seats);

/* Takes a seat and passes the doorway. Gives MX_ALL_IN_USE if each seat has a thread, and otherwise
 * MX_NO_SEAT if the free ones are retired or others are queued for them. */
int mx_try_to_sit(struct mx_room *, const struct mx_protocol *);

/* The same, after all who are at the door. MX_NO_SEAT once the deadline has passed. */
int mx_queue_for_seat(struct mx_room *, const struct mx_protocol *, const struct mx_deadline *);

/* Gives up `seat`, which may be MX_NO_SEAT, and if `detach`, the mark. The room goes back to the
 * pool when it has neither. */
void mx_vacate(mx_block, int seat, bool detach);

/* Gives up the seat of a thread that timed out, while the room is still attached. */
void mx_retire(struct mx_room *, int seat);

#endif

/* Finding a seat in a lock that has users already, which may take a change of room. */
#ifndef MX_ALGOS_SUPPORT_ROOM_CHANGE_H
#define MX_ALGOS_SUPPORT_ROOM_CHANGE_H

#include "algos/support/seating.h"

/* The room that a thread is a member of, and its seat there. */
struct mx_place {
    mx_block block;
    int seat;
};

/* Takes seat 0 through the entry protocol, in a room that nobody else can see yet. Returns it. */
mx_block mx_hold_new_room(mx_block, const struct mx_protocol *);

/* Seats a user that has just made the lock's word `word`, and takes it through the doorway. After a
 * timeout it is a member with MX_NO_SEAT. */
struct mx_place mx_find_seat(_Atomic uint64_t *lock, const struct mx_protocol *, uint64_t word,
                             const struct mx_deadline *);

/* Changes a closed room's count of members. If none is left, the next room's turn begins. */
void mx_recount(mx_block, int change, const struct mx_protocol *);

#endif

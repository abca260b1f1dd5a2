/* How n follows the crowd. Nothing here bears on exclusion or order. */
#ifndef MX_ALGOS_SUPPORT_SIZING_H
#define MX_ALGOS_SUPPORT_SIZING_H

#include "algos/support/seating.h"

/* The model check shrinks these two, so that a few threads make a room grow and shrink. */
#ifndef MX_FIRST_SEATS
#define MX_FIRST_SEATS MX_SMALL_ROOM
#endif
#ifndef MX_QUIET_TURNS
#define MX_QUIET_TURNS 64 /* a change of room costs about one turn, so this makes it negligible */
#endif

static inline int mx_first_seats(void) {
    return mx_options.seats ? (int)mx_options.seats : MX_FIRST_SEATS;
}

static inline int mx_seats_for(int crowd) {
    int seats = mx_first_seats();
    while (!mx_options.seats && seats < crowd && seats < MX_MOST_SEATS) seats *= 2;
    return seats;
}

/* The n that a thread wants when `crowd` threads hold or want the lock, itself
 * included. A room grows at once. It shrinks only after it has long been three quarters empty,
 * because each change serves the old room first, which would make an unfair lock look fair. */
static inline int mx_seats_wanted(struct mx_room *room, int crowd, bool may_shrink) {
    int seats = room->seats, enough = mx_seats_for(crowd);
    if (enough > seats) return enough;
    if (seats == mx_first_seats() || !may_shrink) return seats;
    /* Only a hint, so relaxed. */
    if (enough < seats && crowd - 1 <= seats / 4)
        return mx_fetch_add(&room->quiet_turns, 1, relaxed) + 1 >= MX_QUIET_TURNS ? enough : seats;
    if (mx_load(&room->quiet_turns, relaxed)) mx_store(&room->quiet_turns, 0, relaxed);
    return seats;
}

#endif

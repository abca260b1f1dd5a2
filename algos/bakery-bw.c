/* Taubenfeld's black-white bakery (2004): a ticket has a colour as well as a number, and numbers
 * are compared only within a colour. Tickets of the colour no longer on offer go first. Whoever
 * leaves puts the other colour on offer, so numbering keeps starting again from 1.
 *
 * First come, first served, with loads and stores alone, on bounded registers. Numbers stay within
 * n, or n * (n + 1) when waiters time out (see retires_seats in support/protocol.h). */
#include "algos/support/room.h"

/* Each thread writes only its own seat's registers, and the holder writes `on_offer`. */
struct mx_registers {
    atomic_bool on_offer; /* a colour */
    struct {
        atomic_bool choosing, colour;
        _Atomic uint32_t number; /* 0: it does not want the lock */
    } seat[];
};

struct ticket {
    bool colour;
    uint32_t number;
    int seat;
};

static struct ticket ticket_of(struct mx_registers *r, int seat) {
    struct ticket ticket = {.number = mx_load(&r->seat[seat].number, seq_cst), .seat = seat};
    if (ticket.number != 0) ticket.colour = mx_load(&r->seat[seat].colour, seq_cst);
    return ticket;
}

static bool precedes(struct mx_registers *r, struct ticket a, struct ticket b) {
    if (a.number == 0) return false;
    if (a.colour != b.colour) return b.colour == mx_load(&r->on_offer, seq_cst);
    return a.number < b.number || (a.number == b.number && a.seat < b.seat);
}

static void doorway(struct mx_registers *r, int n, int me) {
    mx_store(&r->seat[me].choosing, true, seq_cst);
    bool colour = mx_load(&r->on_offer, seq_cst);
    mx_store(&r->seat[me].colour, colour, seq_cst);
    uint32_t highest = 0;
    for (int k = 0; k < n; k++) {
        /* Colour first, then number, then colour again: never a number of the other colour. */
        if (mx_load(&r->seat[k].colour, seq_cst) != colour) continue;
        struct ticket theirs = ticket_of(r, k);
        if (theirs.colour == colour && theirs.number > highest) highest = theirs.number;
    }
    mx_store(&r->seat[me].number, highest + 1, seq_cst);
    mx_store(&r->seat[me].choosing, false, seq_cst);
    mx_wake(mx_channel_at(&r->seat[me].choosing));
}

static void withdraw(struct mx_registers *r, int n, int me) {
    mx_store(&r->seat[me].number, 0, seq_cst);

    struct ticket next = {0};
    for (int k = 0; k < n; k++) {
        struct ticket theirs = ticket_of(r, k);
        if (next.number == 0 || precedes(r, theirs, next)) next = theirs;
    }
    if (next.number != 0) mx_wake(mx_channel_at(&r->seat[next.seat].number));
}

__attribute__((cold)) static enum mx_wait_hint wait_hint(struct mx_registers *r, int n,
                                                         struct ticket mine) {
    int ahead = 0;
    for (int k = 0; k < n; k++) ahead += precedes(r, ticket_of(r, k), mine);
    return mx_hint_behind(ahead);
}

static bool wait_for(struct mx_registers *r, int n, int k, struct ticket mine,
                     struct mx_waiter *waiter) {
    while (mx_load(&r->seat[k].choosing, seq_cst))
        if (!mx_wait(waiter, mx_channel_at(&r->seat[k].choosing), MX_NEXT)) return false;
    while (precedes(r, ticket_of(r, k), mine))
        if (!mx_wait(waiter, mx_channel_at(&r->seat[mine.seat].number), wait_hint(r, n, mine)))
            return false;
    return true;
}

static bool enter(struct mx_registers *r, int n, int me, struct mx_waiter *waiter) {
    struct ticket mine = ticket_of(r, me);
    for (int k = 0; k < n; k++) {
        if (k != me && !wait_for(r, n, k, mine, waiter)) {
            withdraw(r, n, me);
            return false;
        }
    }
    return true;
}

static void leave(struct mx_registers *r, int n, int me) {
    /* Either write can release: the first to a thread of the other colour. */
    mx_store(&r->on_offer, !mx_load(&r->seat[me].colour, seq_cst), seq_cst);
    withdraw(r, n, me);
}

MX_ROOM_ALGO(bakery_bw, seat, .doorway = doorway, .enter = enter, .leave = leave,
             .retires_seats = true);

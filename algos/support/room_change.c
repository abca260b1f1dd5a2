/* The change from one room to another.
 *
 * A newcomer that finds the room too small or too large opens another. It runs the entry protocol
 * there in seat 0, as a proxy for the old room, and then points the lock at the new one. That
 * closes the old room. Its members carry on as before, while newcomers sit in the new room and wait
 * for the proxy as for any holder. The last member to go runs the proxy's exit protocol.
 *
 * So only the oldest room has a real holder, which keeps exclusion, and everyone in a room asked
 * before anyone waited in the next, which keeps the order. A room may close while its proxy is
 * still there, so the proxy counts as a member. */
#include "algos/support/room_change.h"

#include "algos/support/room_word.h"
#include "algos/support/sizing.h"

mx_block mx_hold_new_room(mx_block block, const struct mx_protocol *protocol) {
    struct mx_room *room = mx_room_at(block);
    if (protocol->doorway) protocol->doorway(mx_registers_of(room), room->seats, 0);
    protocol->enter(mx_registers_of(room), room->seats, 0, &(struct mx_waiter){0});
    return block;
}

/* Members may go before the closer has added their number, but only after that can the sum be 0. */
static bool empties(mx_block block, int change) {
    return mx_fetch_add(&mx_room_at(block)->remaining, change, seq_cst) + change == 0;
}

void mx_recount(mx_block block, int change, const struct mx_protocol *protocol) {
    for (bool is_empty = empties(block, change); is_empty;) {
        mx_block next = mx_room_at(block)->next;
        mx_vacate(block, MX_NO_SEAT, true);
        block = next;
        protocol->leave(mx_registers_of(mx_room_at(block)), mx_room_at(block)->seats, 0);
        is_empty = empties(block, -1);
        mx_vacate(block, 0, false);
    }
}

/* Moves the caller, a member of `old` with no seat, to a new room of `seats` seats, or to one that
 * another thread has opened meanwhile. Returns the lock's word after that, or 0 if it must stay. */
static uint64_t move(_Atomic uint64_t *lock, const struct mx_protocol *protocol, mx_block old,
                     int seats) {
    mx_block fresh = 0;
    uint64_t word = mx_load(lock, seq_cst), after;
    if (block_of(word) == old) {
        if (!(fresh = mx_open_room(protocol, seats))) return 0;
        mx_room_at(mx_hold_new_room(fresh, protocol))->has_proxy = true;
    }
    do {
        after = block_of(word) != old        ? word - ONE_EARLIER
                : users(word) < MOST_EARLIER ? word_for(fresh, users(word) - 1)
                                             : 0;
    } while (after && !mx_cas_weak(lock, &word, after, seq_cst, seq_cst));

    if (after && block_of(word) == old) {
        struct mx_room *room = mx_room_at(old);
        int others = users(word) - earlier(word) - 1;
        room->next = fresh;
        mx_recount(old, others + room->has_proxy, protocol);
        return after;
    }
    if (fresh) mx_pool_return(fresh);
    if (after) mx_recount(old, -1, protocol);
    return after;
}

struct mx_place mx_find_seat(_Atomic uint64_t *lock, const struct mx_protocol *protocol,
                             uint64_t word, const struct mx_deadline *deadline) {
    /* Only its first look may shrink the room, or one thread could shrink and grow it for ever.
     * Nor may it behind an older room, or timeouts could pile up rooms during one long hold. */
    for (bool may_shrink = earlier(word) == 0;; may_shrink = false) {
        mx_block block = block_of(word);
        struct mx_room *room = mx_room_at(block);
        int seats = mx_seats_wanted(room, users(word), may_shrink);
        if (seats != room->seats && (word = move(lock, protocol, block, seats))) continue;
        int seat = mx_try_to_sit(room, protocol);
        /* Threads on their way out are not users, but they still need their seats. */
        if (seat == MX_ALL_IN_USE && seats <= room->seats) {
            seats = mx_seats_for(room->seats + 1);
            if (seats != room->seats && (word = move(lock, protocol, block, seats))) continue;
        }
        return (struct mx_place){block,
                                 seat < 0 ? mx_queue_for_seat(room, protocol, deadline) : seat};
    }
}

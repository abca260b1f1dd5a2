/* The lending of rooms: a lock borrows one for its first user, and gives it back after its last. */
#include "algos/support/room.h"

#include "algos/support/room_change.h"
#include "algos/support/room_word.h"
#include "algos/support/sizing.h"

struct mx_lock {
    _Atomic uint64_t word;
    struct mx_place holder; /* protected by the lock itself; zero while nobody holds it */
};
_Static_assert(sizeof(struct mx_lock) <= MX_LOCK_BYTES, "the state must fit in a mutex");

static mx_block open_first_room(const struct mx_protocol *protocol) {
    mx_block block = mx_open_room(protocol, mx_first_seats());
    return block ? block : mx_open_room(protocol, MX_SMALL_ROOM);
}

__attribute__((noinline)) static void depart_closed_room(struct mx_place place, uint64_t word,
                                                         const struct mx_protocol *protocol) {
    if (place.seat != MX_NO_SEAT) mx_vacate(place.block, place.seat, false);
    mx_recount(place.block, -1, protocol);
    if (users(word) == 1) mx_vacate(block_of(word), MX_NO_SEAT, true);
}

/* For a thread that has stopped being a user, when the lock's word was `word`. */
static void depart(struct mx_place place, uint64_t word, const struct mx_protocol *protocol) {
    bool was_last = users(word) == 1;
    if (block_of(word) != place.block)
        depart_closed_room(place, word, protocol);
    else if (was_last || place.seat != MX_NO_SEAT)
        mx_vacate(place.block, place.seat, was_last);
}

/* After a timeout. The last user takes the lock after all: a trylock may have failed on its
 * account, and must not have failed on a lock that nobody went on to hold. */
__attribute__((noinline)) static bool give_up_unless_last(struct mx_lock *lock,
                                                          const struct mx_protocol *protocol,
                                                          struct mx_place place) {
    if (place.seat != MX_NO_SEAT && protocol->retires_seats) {
        mx_retire(mx_room_at(place.block), place.seat);
        place.seat = MX_NO_SEAT;
    }
    mx_block fresh = 0;
    uint64_t word = mx_load(&lock->word, seq_cst);
    do {
        if (users(word) == 1 && !fresh)
            fresh = mx_hold_new_room(open_first_room(protocol), protocol);
    } while (!mx_cas_weak(&lock->word, &word,
                          users(word) == 1 ? word_for(fresh, 0) : without_member(word, place.block),
                          seq_cst, seq_cst));
    depart(place, word, protocol);
    if (users(word) == 1)
        lock->holder = (struct mx_place){fresh, 0};
    else if (fresh)
        mx_pool_return(fresh);
    return users(word) == 1;
}

/* Racing trylocks could all see each other in the protocol and all back off. So each runs it in a
 * room of its own, and the one whose room is attached has won. */
bool mx_room_trylock(struct mx_lock *lock, const struct mx_protocol *protocol) {
    uint64_t word = mx_load(&lock->word, seq_cst);
    if (word) return false;
    mx_block block = mx_hold_new_room(open_first_room(protocol), protocol);
    if (!mx_cas(&lock->word, &word, word_for(block, 0), seq_cst, seq_cst)) {
        mx_pool_return(block);
        return false;
    }
    lock->holder = (struct mx_place){block, 0};
    return true;
}

bool mx_room_lock(struct mx_lock *lock, const struct mx_protocol *protocol,
                  const struct mx_deadline *deadline) {
    struct mx_place place = {0};
    uint64_t word = mx_load(&lock->word, seq_cst);
    do {
        if (!word && !place.block) place.block = open_first_room(protocol);
    } while (!mx_cas_weak(&lock->word, &word, word ? word + ONE_USER : word_for(place.block, 0),
                          seq_cst, seq_cst));
    if (word) {
        if (place.block) mx_pool_return(place.block);
        place = mx_find_seat(&lock->word, protocol, word + ONE_USER, deadline);
        if (place.seat == MX_NO_SEAT) return give_up_unless_last(lock, protocol, place);
    }
    struct mx_room *room = mx_room_at(place.block);
    if (!word && protocol->doorway) protocol->doorway(mx_registers_of(room), room->seats, 0);
    if (!protocol->enter(mx_registers_of(room), room->seats, place.seat,
                         &(struct mx_waiter){.deadline = deadline}))
        return give_up_unless_last(lock, protocol, place);
    lock->holder = place;
    return true;
}

void mx_room_unlock(struct mx_lock *lock, const struct mx_protocol *protocol) {
    struct mx_place place = lock->holder;
    lock->holder = (struct mx_place){0};

    /* The last touch of the lock. The caller's seat keeps the room alive for what follows. */
    uint64_t word = mx_load(&lock->word, seq_cst);
    while (!mx_cas_weak(&lock->word, &word,
                        users(word) == 1 ? 0 : without_member(word, place.block), seq_cst, seq_cst))
        continue;

    struct mx_room *room = mx_room_at(place.block);
    protocol->leave(mx_registers_of(room), room->seats, place.seat);
    depart(place, word, protocol);
    if (users(word) > 2) mx_step_aside_if_busy();
}

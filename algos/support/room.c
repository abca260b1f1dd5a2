/* The lending of rooms and seats.
 *
 * The lock is one word: zero, or a room's block number and how many threads hold or want the lock.
 * While it is not zero, some thread holds the lock or is sure to get it, so trylock can trust it.
 *
 * The room's `seating` word holds:
 *   taken     one bit per seat
 *   retired   taken seats whose thread timed out. They come free at the next unlock, or when no
 *             other seat is taken. That limits how many doorways can be passed during one hold,
 *             which is what keeps the black-white bakery's labels bounded.
 *   ATTACHED  the lock still points to this room
 *   at door   how many threads are queued for a seat; while any are, newcomers queue too
 * Whoever brings it to zero returns the room to the pool.
 *
 * Once shared, both words change only by read-modify-write, so each change acquires what all
 * earlier ones released: the last critical section, a new room's zeroes, a seat's registers.
 * Sequential consistency is for the thread that waits on `seating`. */
#include "algos/support/room.h"

#include "algos/support/pool.h"
#include "algos/ticket.h"

#include <string.h>

struct mx_lock {
    _Atomic uint64_t word;
};

struct room {
    _Alignas(8) unsigned char registers[MX_REGISTER_BYTES];
    _Alignas(8) unsigned char door[MX_LOCK_BYTES]; /* a ticket lock */
    _Atomic uint64_t seating;
    int holder; /* its seat; protected by the lock itself */
};
_Static_assert(sizeof(struct room) <= MX_BLOCK_BYTES, "a room must fit in a block");

#define ALL_SEATS ((UINT64_C(1) << MX_SEATS) - 1)
#define ATTACHED (UINT64_C(1) << 2 * MX_SEATS)
#define ONE_AT_DOOR (ATTACHED << 1)
enum { NO_SEAT = -1 };

static uint64_t word_for_one_user(mx_block block) { return (uint64_t)block << 32 | 1; }
static mx_block block_of(uint64_t word) { return (mx_block)(word >> 32); }
static uint32_t users(uint64_t word) { return (uint32_t)word; }

static uint64_t taken(uint64_t seating) { return seating & ALL_SEATS; }
static uint64_t retired(uint64_t seating) { return seating >> MX_SEATS & ALL_SEATS; }
static uint64_t taken_bit(int seat) { return UINT64_C(1) << seat; }
static uint64_t retired_bit(int seat) { return taken_bit(seat) << MX_SEATS; }

static uint64_t without_retired(uint64_t seating) {
    return seating & ~(retired(seating) | ALL_SEATS << MX_SEATS);
}

static struct mx_registers *registers(struct room *room) { return (void *)room->registers; }
static struct mx_lock *door(struct room *room) { return (void *)room->door; }

static mx_block open_room(uint64_t seating) {
    mx_block block = mx_pool_borrow();
    struct room *room = mx_pool_address(block);
    memset(room, 0, sizeof *room);
    mx_store(&room->seating, seating, relaxed);
    return block;
}

/* A room that nobody else can see yet, with the caller through the entry protocol in seat 0. */
static mx_block open_held_room(const struct mx_protocol *protocol) {
    mx_block block = open_room(ATTACHED | taken_bit(0));
    struct room *room = mx_pool_address(block);
    if (protocol->doorway) protocol->doorway(registers(room), 0);
    protocol->enter(registers(room), 0, &(struct mx_waiter){0});
    return block;
}

/* Counts the caller as a user, lending the lock a room if it has none. */
static mx_block join(struct mx_lock *lock) {
    mx_block spare = 0;
    uint64_t word = mx_load(&lock->word, seq_cst);
    do {
        if (!word && !spare) spare = open_room(ATTACHED);
    } while (!mx_cas_weak(&lock->word, &word, word ? word + 1 : word_for_one_user(spare), seq_cst,
                          seq_cst));
    if (!word) return spare;
    if (spare) mx_pool_return(spare);
    return block_of(word);
}

/* Clears `bits` and frees the retired seats. The room may be gone afterwards. */
static void vacate(mx_block block, uint64_t bits) {
    struct room *room = mx_pool_address(block);
    uint64_t old = mx_load(&room->seating, seq_cst), after;
    do {
        after = without_retired(old) & ~bits;
    } while (!mx_cas_weak(&room->seating, &old, after, seq_cst, seq_cst));
    if (after >= ONE_AT_DOOR) mx_wake(mx_channel_at(&room->seating));
    if (after == 0) mx_pool_return(block);
}

static void retire(struct room *room, int seat) {
    uint64_t old = mx_load(&room->seating, seq_cst), after;
    do {
        after = old | retired_bit(seat);
        if (taken(after) == retired(after)) after = without_retired(after);
    } while (!mx_cas_weak(&room->seating, &old, after, seq_cst, seq_cst));
    if (after >= ONE_AT_DOOR) mx_wake(mx_channel_at(&room->seating));
}

/* Takes the lowest free seat, unless more threads than `allowed_at_door` are queued for one. */
static int try_to_sit(struct room *room, uint64_t allowed_at_door) {
    uint64_t seating = mx_load(&room->seating, seq_cst);
    while (taken(seating) != ALL_SEATS && seating / ONE_AT_DOOR <= allowed_at_door) {
        int seat = __builtin_ctzll(~seating);
        if (mx_cas_weak(&room->seating, &seating, seating | taken_bit(seat), seq_cst, seq_cst))
            return seat;
    }
    return NO_SEAT;
}

static int sit_and_pass_doorway(struct room *room, const struct mx_protocol *protocol,
                                uint64_t allowed_at_door) {
    int seat = try_to_sit(room, allowed_at_door);
    if (seat != NO_SEAT && protocol->doorway) protocol->doorway(registers(room), seat);
    return seat;
}

/* The door stays shut until this thread has passed the doorway, or the next could get in first. */
static int queue_for_seat(struct room *room, const struct mx_protocol *protocol,
                          const struct mx_deadline *deadline) {
    int seat = NO_SEAT;
    mx_fetch_add(&room->seating, ONE_AT_DOOR, seq_cst);
    if (mx_algo_ticket.lock(door(room), deadline)) {
        struct mx_waiter waiter = {.deadline = deadline};
        do {
            seat = sit_and_pass_doorway(room, protocol, UINT64_MAX);
        } while (seat == NO_SEAT && mx_wait(&waiter, mx_channel_at(&room->seating), MX_BEHIND));
        mx_ticket_call_next(door(room));
    }
    mx_fetch_sub(&room->seating, ONE_AT_DOOR, seq_cst);
    return seat;
}

/* After a timeout. The last user takes the lock after all: a trylock may have failed on its
 * account, and must not have failed on a lock that nobody went on to hold. */
static bool give_up_unless_last(struct mx_lock *lock, const struct mx_protocol *protocol) {
    mx_block fresh = 0;
    uint64_t word = mx_load(&lock->word, seq_cst);
    do {
        if (users(word) == 1 && !fresh) fresh = open_held_room(protocol);
    } while (!mx_cas_weak(&lock->word, &word,
                          users(word) == 1 ? word_for_one_user(fresh) : word - 1, seq_cst,
                          seq_cst));
    if (users(word) == 1) {
        vacate(block_of(word), ATTACHED);
        return true;
    }
    if (fresh) mx_pool_return(fresh);
    return false;
}

/* Racing trylocks could all see each other in the protocol and all back off. So each runs it in a
 * room of its own, and the one whose room is attached has won. */
bool mx_room_trylock(struct mx_lock *lock, const struct mx_protocol *protocol) {
    uint64_t word = mx_load(&lock->word, seq_cst);
    if (word) return false;
    mx_block block = open_held_room(protocol);
    while (!word)
        if (mx_cas_weak(&lock->word, &word, word_for_one_user(block), seq_cst, seq_cst))
            return true;
    mx_pool_return(block);
    return false;
}

bool mx_room_lock(struct mx_lock *lock, const struct mx_protocol *protocol,
                  const struct mx_deadline *deadline) {
    struct room *room = mx_pool_address(join(lock));
    int seat = sit_and_pass_doorway(room, protocol, 0);
    if (seat == NO_SEAT) seat = queue_for_seat(room, protocol, deadline);
    if (seat == NO_SEAT) return give_up_unless_last(lock, protocol);

    if (protocol->enter(registers(room), seat, &(struct mx_waiter){.deadline = deadline})) {
        room->holder = seat;
        return true;
    }
    retire(room, seat);
    return give_up_unless_last(lock, protocol);
}

void mx_room_unlock(struct mx_lock *lock, const struct mx_protocol *protocol) {
    uint64_t word = mx_load(&lock->word, seq_cst);
    struct room *room = mx_pool_address(block_of(word));
    int seat = room->holder;

    /* The last touch of the lock. The caller's seat keeps the room alive for what follows. */
    while (!mx_cas_weak(&lock->word, &word, users(word) == 1 ? 0 : word - 1, seq_cst, seq_cst))
        continue;

    protocol->leave(registers(room), seat);
    vacate(block_of(word), taken_bit(seat) | (users(word) == 1 ? ATTACHED : 0));
    if (users(word) > 2) mx_step_aside_if_busy();
}

/* The room's `seating` word holds:
 *   taken     how many seats are spoken for. A thread counts itself here and then finds its seat in
 *             the bitmap, so the search cannot fail.
 *   retired   how many of those belonged to threads that timed out. They come free at the next
 *             unlock, or when no other seat is taken.
 *   ATTACHED  threads that have no seat may still come for one
 *   at door   how many threads are queued for a seat; while any are, newcomers queue too
 * Whoever brings it to zero returns the room to the pool.
 *
 * Once shared, that word and the bitmap change only by read-modify-write, so each change acquires
 * what all earlier ones released, such as a seat's registers. Sequential consistency is for the
 * thread that waits on `seating`. */
#include "algos/support/seating.h"

#include "algos/support/room_figures.h"
#include "algos/ticket.h"

#include <string.h>

struct mx_room_figures mx_room_figures;

enum { COUNT_BITS = 16, WORD_BITS = 64 };

#define ONE_TAKEN UINT64_C(1)
#define ONE_RETIRED (ONE_TAKEN << COUNT_BITS)
#define ATTACHED (ONE_RETIRED << COUNT_BITS)
#define ONE_AT_DOOR (ATTACHED << 1)

_Static_assert(sizeof(struct mx_room) + MX_SMALL_ROOM_BYTES + sizeof(uint64_t) <= MX_BLOCK_BYTES,
               "a small room must fit in a block");

static int taken(uint64_t seating) { return (uint16_t)seating; }
static int retired(uint64_t seating) { return (uint16_t)(seating >> COUNT_BITS); }

static uint64_t without_retired(uint64_t seating) {
    return seating - retired(seating) * (ONE_TAKEN + ONE_RETIRED);
}

static struct mx_lock *door(struct mx_room *room) { return (void *)room->door; }

static _Atomic uint64_t *bitmap(struct mx_room *room) {
    return (void *)&room->registers[room->bitmap_at];
}

static void furnish(struct mx_room *room, int seats, uint32_t bitmap_at) {
    mx_count_seats(seats);
    room->seats = seats;
    room->bitmap_at = bitmap_at;
    mx_store(&room->seating, ATTACHED | ONE_TAKEN, relaxed);
    mx_store(&bitmap(room)[0], 1, relaxed);
}

__attribute__((noinline)) static mx_block open_large(const struct mx_protocol *protocol,
                                                     uint32_t seats) {
    uint32_t word = sizeof(uint64_t);
    uint32_t bitmap_at = (protocol->shared_bytes + seats * protocol->seat_bytes + word - 1) & -word;
    size_t bytes = sizeof(struct mx_room) + bitmap_at + (size_t)(seats / WORD_BITS + 1) * word;
    mx_block block = mx_pool_borrow_large(bytes);
    if (block) furnish(memset(mx_room_at(block), 0, bytes), (int)seats, bitmap_at);
    return block;
}

mx_block mx_open_room(const struct mx_protocol *protocol, int seats) {
    if (seats > MX_SMALL_ROOM) return open_large(protocol, seats);
    mx_block block = mx_pool_borrow();
    furnish(memset(mx_room_at(block), 0, MX_BLOCK_BYTES), seats, MX_SMALL_ROOM_BYTES);
    return block;
}

/* Takes the lowest free seat. Others may take those ahead of the search while some behind it come
 * free, so it may go round again. */
static int claim_seat(struct mx_room *room) {
    for (int first = 0;; first = first + WORD_BITS < room->seats ? first + WORD_BITS : 0) {
        _Atomic uint64_t *in_use = &bitmap(room)[first / WORD_BITS];
        for (uint64_t bits = mx_load(in_use, seq_cst); ~bits;) {
            int seat = first + __builtin_ctzll(~bits);
            if (seat >= room->seats) break;
            if (mx_cas(in_use, &bits, bits | (bits + 1), seq_cst, seq_cst)) return seat;
        }
    }
}

static void free_seat(struct mx_room *room, int seat) {
    mx_fetch_sub(&bitmap(room)[seat / WORD_BITS], UINT64_C(1) << seat % WORD_BITS, seq_cst);
}

static int sit(struct mx_room *room, const struct mx_protocol *protocol, bool heads_the_queue) {
    uint64_t seating = mx_load(&room->seating, seq_cst);
    do {
        if (taken(seating) == room->seats) return retired(seating) ? MX_NO_SEAT : MX_ALL_IN_USE;
        if (seating >= ONE_AT_DOOR && !heads_the_queue) return MX_NO_SEAT;
    } while (!mx_cas_weak(&room->seating, &seating, seating + ONE_TAKEN, seq_cst, seq_cst));
    int seat = claim_seat(room);
    if (protocol->doorway) protocol->doorway(mx_registers_of(room), room->seats, seat);
    return seat;
}

int mx_try_to_sit(struct mx_room *room, const struct mx_protocol *protocol) {
    return sit(room, protocol, false);
}

/* The door stays shut until this thread has passed the doorway, or the next could get in first. */
int mx_queue_for_seat(struct mx_room *room, const struct mx_protocol *protocol,
                      const struct mx_deadline *deadline) {
    int seat = MX_NO_SEAT;
    mx_fetch_add(&room->seating, ONE_AT_DOOR, seq_cst);
    mx_count_door_wait();
    if (mx_algo_ticket.lock(door(room), deadline)) {
        struct mx_waiter waiter = {.deadline = deadline};
        do {
            seat = sit(room, protocol, true);
        } while (seat < 0 && mx_wait(&waiter, mx_channel_at(&room->seating), MX_BEHIND));
        mx_ticket_call_next(door(room));
    }
    mx_fetch_sub(&room->seating, ONE_AT_DOOR, seq_cst);
    return seat < 0 ? MX_NO_SEAT : seat;
}

void mx_vacate(mx_block block, int seat, bool detach) {
    struct mx_room *room = mx_room_at(block);
    uint64_t mine = (seat == MX_NO_SEAT ? 0 : ONE_TAKEN) | (detach ? ATTACHED : 0);
    uint64_t old = mx_load(&room->seating, seq_cst), after = 0;
    if (old != mine) { /* or else nobody is left to tell */
        if (seat != MX_NO_SEAT) free_seat(room, seat);
        do {
            after = without_retired(old) - mine;
        } while (!mx_cas_weak(&room->seating, &old, after, seq_cst, seq_cst));
    }
    if (after >= ONE_AT_DOOR) mx_wake(mx_channel_at(&room->seating));
    if (after == 0) mx_pool_return(block);
}

void mx_retire(struct mx_room *room, int seat) {
    free_seat(room, seat);
    uint64_t old = mx_load(&room->seating, seq_cst), after;
    do {
        after = old + ONE_RETIRED;
        if (taken(after) == retired(after)) after = without_retired(after);
    } while (!mx_cas_weak(&room->seating, &old, after, seq_cst, seq_cst));
    if (after >= ONE_AT_DOOR) mx_wake(mx_channel_at(&room->seating));
}

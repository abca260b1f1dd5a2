/* For algorithms that need an array of registers and a thread index, which do not fit in a mutex.
 *
 * While anyone holds or wants the lock it borrows a room, which has the registers for n threads,
 * all zero at first. Each acquisition borrows one of the room's n seats, which is its index. Among
 * those seated, the algorithm alone decides who enters. A room's n never changes: when the crowd
 * grows or shrinks, the lock moves to another room, unseen by the algorithm.
 *
 * These algorithms were designed for sequentially consistent memory: a thread writes its register
 * and then reads the others', and of two that do so at once one must see the other. Acquire and
 * release do not give that, so every access is seq_cst. */
#ifndef MX_ALGOS_SUPPORT_ROOM_H
#define MX_ALGOS_SUPPORT_ROOM_H

#include "algos/support/protocol.h"

bool mx_room_trylock(struct mx_lock *, const struct mx_protocol *);
bool mx_room_lock(struct mx_lock *, const struct mx_protocol *, const struct mx_deadline *);
void mx_room_unlock(struct mx_lock *, const struct mx_protocol *);

/* For a waiter that has `ahead` threads to let by, the holder included. */
static inline enum mx_wait_hint mx_hint_behind(int ahead) {
    enum { MOST_AWAKE = 8 };
    return ahead <= 1 ? MX_NEXT : ahead <= MOST_AWAKE ? MX_BEHIND : MX_DISTANT;
}

/* Ends a file that has defined struct mx_registers, whose last member `array` has n elements. The
 * other arguments fill a struct mx_protocol. Flattening turns the calls through it into direct
 * ones. */
#define MX_ROOM_ALGO(id, array, ...)                                                           \
    enum { SEAT_BYTES = sizeof((struct mx_registers *)0)->array[0] };                          \
    _Static_assert(sizeof(struct mx_registers) + (size_t)MX_SMALL_ROOM * SEAT_BYTES <=         \
                       MX_SMALL_ROOM_BYTES,                                                    \
                   "too many registers");                                                      \
    static const struct mx_protocol protocol = {                                               \
        .shared_bytes = sizeof(struct mx_registers), .seat_bytes = SEAT_BYTES, __VA_ARGS__};   \
    static bool try_acquire(struct mx_lock *lock) { return mx_room_trylock(lock, &protocol); } \
    __attribute__((flatten)) static bool acquire(struct mx_lock *lock,                         \
                                                 const struct mx_deadline *deadline) {         \
        return mx_room_lock(lock, &protocol, deadline);                                        \
    }                                                                                          \
    static void release(struct mx_lock *lock) { mx_room_unlock(lock, &protocol); }             \
    MX_DEFINE_ALGO(id, false)

#endif

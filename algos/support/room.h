/* For algorithms that need an array of registers and a thread index, which do not fit in a mutex.
 *
 * While anyone holds or wants the lock it borrows a room, which has the registers, all zero at
 * first. Each acquisition borrows one of the room's MX_SEATS seats, which is its index. Further
 * threads queue in order at the door. Among those seated, the algorithm alone decides who enters.
 *
 * These algorithms were designed for sequentially consistent memory: a thread writes its register
 * and then reads the others', and of two that do so at once one must see the other. Acquire and
 * release do not give that, so every access is seq_cst. */
#ifndef MX_ALGOS_SUPPORT_ROOM_H
#define MX_ALGOS_SUPPORT_ROOM_H

#include "algos/support/algo.h"

/* Each algorithm completes this type in its own way. The registers outlive the mutex. */
struct mx_registers;

enum { MX_REGISTER_BYTES = 128 };

struct mx_protocol {
    /* The first steps, which never wait and fix the thread's place in line. May be NULL. */
    void (*doorway)(struct mx_registers *, int me);
    /* The rest of the entry. On a timeout it withdraws, and returns false. */
    bool (*enter)(struct mx_registers *, int me, struct mx_waiter *);
    void (*leave)(struct mx_registers *, int me);
};

bool mx_room_trylock(struct mx_lock *, const struct mx_protocol *);
bool mx_room_lock(struct mx_lock *, const struct mx_protocol *, const struct mx_deadline *);
void mx_room_unlock(struct mx_lock *, const struct mx_protocol *);

/* Ends a file that has defined struct mx_registers. The arguments fill a struct mx_protocol. */
#define MX_ROOM_ALGO(id, ...)                                                                  \
    _Static_assert(sizeof(struct mx_registers) <= MX_REGISTER_BYTES, "too many registers");    \
    static const struct mx_protocol protocol = {__VA_ARGS__};                                  \
    static bool try_acquire(struct mx_lock *lock) { return mx_room_trylock(lock, &protocol); } \
    static bool acquire(struct mx_lock *lock, const struct mx_deadline *deadline) {            \
        return mx_room_lock(lock, &protocol, deadline);                                        \
    }                                                                                          \
    static void release(struct mx_lock *lock) { mx_room_unlock(lock, &protocol); }             \
    MX_DEFINE_ALGO(id, false)

#endif

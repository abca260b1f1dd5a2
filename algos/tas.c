/* Test-and-set: one flag, and whoever finds it clear while setting it has the lock.
 *
 * Deadlock-free. A waiter can starve, because the thread that just left is best placed to win
 * again. One read-modify-write each way, and every retry takes the cache line from the holder. */
#include "algos/support/algo.h"

struct mx_lock {
    _Atomic uint32_t flag; /* MX_TAKEN, and MX_SLEEPERS */
};

static bool try_acquire(struct mx_lock *lock) {
    /* Pairs with the exchange in release. */
    return !(mx_fetch_or(&lock->flag, MX_TAKEN, acquire) & MX_TAKEN);
}

static bool acquire(struct mx_lock *lock, const struct mx_deadline *deadline) {
    struct mx_waiter waiter = {.deadline = deadline};
    while (!try_acquire(lock))
        if (!mx_flag_wait(&waiter, &lock->flag, MX_RACING)) return false;
    mx_flag_taken(&waiter, &lock->flag);
    return true;
}

static void release(struct mx_lock *lock) {
    uint32_t old = mx_exchange(&lock->flag, 0, release); /* last touch */
    mx_flag_wake(&lock->flag, old);
}

MX_ALGO(tas);

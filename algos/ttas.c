/* Test-and-test-and-set (Rudolph and Segall, 1984) with exponential backoff (Anderson, 1990): read
 * until the flag looks clear, only then try to set it, and wait twice as long after each failure.
 *
 * Deadlock-free. A waiter can starve, and the longer it has waited the less often it looks. In
 * return the holder mostly keeps the cache line. */
#include "algos/support/algo.h"

struct mx_lock {
    _Atomic uint32_t flag; /* MX_TAKEN, and MX_SLEEPERS */
};

static bool try_acquire(struct mx_lock *lock) {
    if (mx_load(&lock->flag, relaxed) & MX_TAKEN) return false;
    /* Pairs with the exchange in release. */
    return !(mx_fetch_or(&lock->flag, MX_TAKEN, acquire) & MX_TAKEN);
}

static bool acquire(struct mx_lock *lock, const struct mx_deadline *deadline) {
    struct mx_waiter waiter = {.deadline = deadline};
    while (!try_acquire(lock))
        if (!mx_flag_wait(&waiter, &lock->flag, MX_BACKOFF)) return false;
    mx_flag_taken(&waiter, &lock->flag);
    return true;
}

static void release(struct mx_lock *lock) {
    uint32_t old = mx_exchange(&lock->flag, 0, release); /* last touch */
    mx_flag_wake(&lock->flag, old);
}

MX_ALGO(ttas);

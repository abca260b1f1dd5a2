/* Swap: there is one token. A thread exchanges its empty hand for whatever is in the box, and has
 * the lock if that was the token. It gives the token back the same way.
 *
 * Deadlock-free; a waiter can starve. One exchange each way. */
#include "algos/support/algo.h"

enum { TOKEN = 0, EMPTY = MX_TAKEN };

struct mx_lock {
    _Atomic uint32_t box; /* TOKEN, or EMPTY with or without MX_SLEEPERS */
};

static bool try_acquire(struct mx_lock *lock) {
    /* Both pair with the exchange in release. */
    uint32_t hand = mx_exchange(&lock->box, EMPTY, acquire);
    if (hand & MX_SLEEPERS) /* that was not ours to take */
        hand = mx_exchange(&lock->box, hand, acquire);
    return hand == TOKEN;
}

static bool acquire(struct mx_lock *lock, const struct mx_deadline *deadline) {
    struct mx_waiter waiter = {.deadline = deadline};
    while (!try_acquire(lock))
        if (!mx_flag_wait(&waiter, &lock->box, MX_RACING)) return false;
    mx_flag_taken(&waiter, &lock->box);
    return true;
}

static void release(struct mx_lock *lock) {
    uint32_t hand = mx_exchange(&lock->box, TOKEN, release); /* last touch */
    mx_flag_wake(&lock->box, hand);
}

MX_ALGO(swap);

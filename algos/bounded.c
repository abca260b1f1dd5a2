/* Bounded barging: a running thread takes a free lock at once, which is what makes glibc's mutex
 * fast, but only until the first waiter in line, the head, is due.
 *
 * Each barger counts itself as a pass of the head, whether or not the head has been scheduled.
 * After `bypass` passes, or `patience_us`, the next barger does not enter: it grants the lock that
 * it has just taken to the head. So a waiter that queued behind p others is passed at most
 * (p + 1) * bypass + p times. A lock costs one test-and-set, and an unlock one plain store.
 *
 * The head may be stopped, in a signal handler for instance. So a grant that stays unclaimed for
 * LAPSE_MS lapses, and the bound with it: everyone competes for the lock until the head is back.
 *
 * bounded_word.h has the state, bounded_line.c the waiting in line, and bounded_policy.c the
 * choices that affect only speed. */
#include "algos/bounded_line.h"
#include "algos/bounded_policy.h"
#include "algos/support/algo.h"

/* With one thread there is no race to win, so a load and a store do, as in glibc. */
static inline bool take_flag(struct mx_lock *lock) {
    if (!mx_single_threaded()) return test_and_set(lock);
    uint32_t flag = mx_load(&lock->words.flag, relaxed);
    mx_store(&lock->words.flag, flag | HELD, relaxed);
    return !(flag & HELD);
}

/* For a barger that has the flag while there is a line. False if it has granted the lock away. */
__attribute__((noinline)) static bool may_pass(struct mx_lock *lock, uint32_t head) {
    uint32_t flag = mx_load(&lock->words.flag, relaxed);
    if (!(flag & COUNTING)) mx_store(&lock->words.flag, flag = HELD | COUNTING, relaxed);
    return (head & LAPSED) || !is_due(head, turns_of(flag)) || !mx_bounded_grant(lock);
}

static inline bool enter_if_free(struct mx_lock *lock) {
    if (!take_flag(lock)) return false;
    uint32_t head = mx_load(&lock->words.head, seq_cst);
    return mx_bounded_count_hold(!(head & QUEUED) || may_pass(lock, head));
}

__attribute__((noinline)) static bool enter_if_lapsed(struct mx_lock *lock) {
    return mx_bounded_lapse(lock, mx_load(&lock->words.head, seq_cst)) && enter_if_free(lock);
}

static inline bool try_acquire(struct mx_lock *lock) {
    return enter_if_free(lock) || enter_if_lapsed(lock);
}

static bool acquire(struct mx_lock *lock, const struct mx_deadline *deadline) {
    struct mx_rival barger = {.waiter.deadline = deadline};
    do {
        if (is_free(lock) && enter_if_free(lock)) return true;
    } while (mx_bounded_linger(&barger, &lock->words));

    /* The guard's holder may be stopped too, so this keeps trying for the lock itself. */
    struct mx_waiter joiner = {.deadline = deadline, .poll_ms = LAPSE_MS};
    while (mx_fetch_or(&lock->words.head, GUARD, seq_cst) & GUARD) {
        if (try_acquire(lock)) return true;
        if (!mx_wait(&joiner, guard_channel(lock), MX_NEXT)) return false;
    }
    return mx_bounded_count_hold(mx_bounded_queue(lock, deadline));
}

static inline void release(struct mx_lock *lock) {
    clear_flag(lock);
    mx_bounded_after_unlock();
}

MX_ALGO(bounded);

/* What the two halves of `bounded` share: the flag's verbs, and the line. */
#ifndef MX_ALGOS_BOUNDED_LINE_H
#define MX_ALGOS_BOUNDED_LINE_H

#include "algos/bounded_policy.h"
#include "algos/support/wait_list.h"

struct mx_lock {
    struct mx_bounded_words words;
    struct mx_wait_list line;
};

static inline mx_channel flag_channel(struct mx_lock *lock) { return mx_channel_in(lock, 0); }
static inline mx_channel grant_channel(struct mx_lock *lock) { return mx_channel_in(lock, 1); }
static inline mx_channel guard_channel(struct mx_lock *lock) { return mx_channel_at(lock); }

static inline bool is_free(struct mx_lock *lock) {
    return !(mx_load(&lock->words.flag, seq_cst) & HELD);
}

/* Pairs with the store in clear_flag. It is sequentially consistent so that the look at `head` that
 * follows sees whoever has joined the line by now. */
static inline bool test_and_set(struct mx_lock *lock) {
    return !(mx_fetch_or(&lock->words.flag, HELD, seq_cst) & HELD);
}

/* Nothing orders the store before the look for sleepers but the compiler, so the processor may miss
 * one that is just lying down. That waiter pays instead: its sleep has a limit. */
static inline void clear_flag(struct mx_lock *lock) {
    uint32_t flag = mx_load(&lock->words.flag, relaxed);
    struct mx_list_node *new_head = flag & WAKE_HEAD ? mx_list_first(&lock->line) : NULL;
    flag = (flag & ~(uint32_t)(HELD | WAKE_HEAD)) + ONE_TURN;
    mx_store(&lock->words.flag, flag, release); /* last touch */
    mx_half_fence();
    if (new_head) mx_wake(mx_channel_at(new_head));
    mx_wake(flag_channel(lock));
}

/* For a caller that has the flag. False if there is no head to take it, and the caller keeps it. */
bool mx_bounded_grant(struct mx_lock *lock);

/* Frees the lock and returns true, if `head` is still the word and shows a stale grant. */
bool mx_bounded_lapse(struct mx_lock *lock, uint32_t head);

/* For a caller that has the guard: waits in line for the lock. False after the deadline. */
bool mx_bounded_queue(struct mx_lock *lock, const struct mx_deadline *deadline);

#endif

/* Bounded barging: a running thread takes a free lock at once, which is what makes glibc's mutex
 * fast, but the unlocker puts an end to it.
 *
 * Waiters form a line, whose head competes with the bargers. Each unlock counts as a bypass of the
 * head, whether or not the head has been scheduled. After `bypass` of them, or `patience_us`, the
 * unlocker leaves the lock held and grants it to the head. So a waiter that queued behind p others
 * is passed at most (p + 1) * bypass + p times. Uncontended, it costs one atomic each way.
 *
 * The head may be stopped, in a signal handler for instance. So a grant that stays unclaimed for
 * LAPSE_MS lapses, and the bound with it: everyone competes for the lock until the head is back.
 *
 * bounded_word.h has the state, and bounded_policy.c the choices that affect only speed. */
#include "algos/bounded_policy.h"
#include "algos/bounded_word.h"
#include "algos/support/algo.h"
#include "algos/support/wait_list.h"

struct mx_lock {
    _Atomic uint64_t word;
    struct mx_wait_list line;
};

struct node {
    struct mx_list_node link;
    atomic_bool is_head; /* set under the guard, once the word describes this node */
};

/* Those behind the head wake now and then to check on it. The further back, the less often, so that
 * 10,000 sleepers make 3,600 checks a second. */
enum { WAITERS_PER_POLL_STEP = 64 };

static mx_channel head_channel(struct mx_lock *lock) { return mx_channel_in(lock, 0); }

/* With one thread there is no race to win, so a load and a store do, as in glibc. */
static bool change_alone(struct mx_lock *lock, uint64_t from, uint64_t to) {
    if (!mx_single_threaded() || mx_load(&lock->word, relaxed) != from) return false;
    mx_store(&lock->word, to, relaxed);
    return true;
}

static bool test_and_set(struct mx_lock *lock) {
    return !(mx_fetch_or(&lock->word, HELD, seq_cst) & HELD);
}

/* Returns the word, after dealing with a head that seems to be stopped: an old grant lapses. If the
 * lock is merely free, no unlock may ever come, so this makes the grant that can lapse later. */
static uint64_t check_on_head(struct mx_lock *lock) {
    uint64_t word = mx_load(&lock->word, seq_cst), after;
    do {
        if ((word & (QUEUED | LAPSED)) != QUEUED || !head_may_enter(word)) return word;
        if (age_us(word) < LAPSE_MS * 1000) return word;
        after = word & GRANTED ? lapsed(word) : granted(word);
    } while (!mx_cas_weak(&lock->word, &word, after, seq_cst, seq_cst));
    return after;
}

__attribute__((noinline)) static bool take_if_free_or_lapsed(struct mx_lock *lock) {
    uint64_t word = mx_load(&lock->word, seq_cst);
    if (word & GRANTED) word = check_on_head(lock);
    return !(word & HELD) && test_and_set(lock);
}

static inline bool try_acquire(struct mx_lock *lock) {
    return change_alone(lock, 0, HELD) || test_and_set(lock) || take_if_free_or_lapsed(lock);
}

static bool barge(struct mx_lock *lock, const struct mx_deadline *deadline) {
    if (mx_bounded_should_queue_at_once(mx_load(&lock->word, seq_cst))) return false;
    struct mx_waiter barger = {.deadline = deadline};
    for (uint64_t word = 0; mx_bounded_pause_before_queueing(&barger, word);) {
        word = mx_load(&lock->word, seq_cst);
        if (!(word & HELD) && test_and_set(lock)) return true;
    }
    return false;
}

/* Drops the guard. False if there was no line and the lock came free: the caller has taken it. */
static bool join_line(struct mx_lock *lock, struct node *me, struct mx_waiter *waiter,
                      uint64_t as_head) {
    uint64_t word = mx_load(&lock->word, seq_cst);
    bool is_head = !(word & QUEUED);
    while (is_head && !mx_cas_weak(&lock->word, &word, word | (word & HELD ? as_head : HELD),
                                   seq_cst, seq_cst))
        continue;
    bool joins = !is_head || (word & HELD);
    uint32_t ahead = joins ? mx_list_join(&lock->line, &me->link) : 0;
    mx_store(&me->is_head, is_head, relaxed);
    mx_guard_drop(&lock->word);
    waiter->poll_ms = LAPSE_MS * (1 + ahead / WAITERS_PER_POLL_STEP);
    return joins;
}

/* Takes the lock and the guard in one step, so that no holder waits for a thread that was stopped
 * with the guard. False, with neither, once the deadline has passed. */
static bool wait_in_line(struct mx_lock *lock, struct node *me, struct mx_waiter *waiter) {
    for (bool in_time = true; in_time;) {
        bool is_head = mx_load(&me->is_head, seq_cst);
        uint64_t word = is_head ? mx_load(&lock->word, seq_cst) : check_on_head(lock);
        bool is_back = is_head && (word & LAPSED);
        if (is_head) waiter->poll_ms = 0;
        if (!is_head && !(word & LAPSED)) {
            in_time = mx_wait(waiter, mx_channel_at(me), MX_DISTANT);
        } else if (!head_may_enter(word) && !is_back) {
            if (is_head && mx_bounded_yield_as_head(waiter)) continue;
            in_time = mx_wait(waiter, head_channel(lock), MX_BACKOFF);
        } else if (word & MX_GUARD) {
            in_time = mx_wait(waiter, mx_channel_at(&lock->word), MX_NEXT);
        } else if (head_may_enter(word)) {
            uint64_t after = (word | HELD | MX_GUARD) & ~(uint64_t)GRANTED;
            if (mx_cas_weak(&lock->word, &word, after, seq_cst, seq_cst)) return true;
        } else {
            mx_cas_weak(&lock->word, &word, word - LAPSED, seq_cst, seq_cst);
        }
    }
    return false;
}

/* The head has left the list. If it timed out it still takes the lock when it can, so that it never
 * walks away from a grant. Returns whether it has the lock. */
static bool appoint_next_head(struct mx_lock *lock, bool has_lock) {
    struct node *next = (struct node *)mx_list_first(&lock->line);
    uint64_t as_head = next ? new_head() : 0, word = mx_load(&lock->word, seq_cst), after;
    if (mx_list_has(&lock->line, MX_BOUNDED_LONG_LINE)) as_head |= LONG_LINE;
    bool enters;
    do {
        enters = has_lock || head_may_enter(word);
        after = MX_GUARD | HELD | as_head | (next && enters ? WAKE_HEAD : 0);
    } while (!mx_cas_weak(&lock->word, &word, after, seq_cst, seq_cst));
    if (next) mx_store(&next->is_head, true, seq_cst);
    if (next && !enters) mx_wake(mx_channel_at(next));
    return enters;
}

static bool acquire(struct mx_lock *lock, const struct mx_deadline *deadline) {
    if (barge(lock, deadline)) return true;

    /* The guard's holder may be stopped too, so this keeps trying for the lock itself. */
    uint64_t as_head = new_head();
    struct mx_waiter joiner = {.deadline = deadline, .poll_ms = LAPSE_MS};
    while (!mx_guard_try(&lock->word)) {
        if (take_if_free_or_lapsed(lock)) return true;
        if (!mx_wait(&joiner, mx_channel_at(&lock->word), MX_NEXT)) return false;
    }
    struct node me;
    struct mx_waiter waiter = {.deadline = deadline};
    if (!join_line(lock, &me, &waiter, as_head)) return true;

    bool has_lock = wait_in_line(lock, &me, &waiter);
    if (!has_lock) mx_guard_take(&lock->word);
    mx_list_leave(&lock->line, &me.link);
    if (mx_load(&me.is_head, relaxed)) has_lock = appoint_next_head(lock, has_lock);
    mx_guard_drop(&lock->word);
    return has_lock;
}

__attribute__((noinline)) static void release_slow(struct mx_lock *lock, uint64_t word) {
    struct mx_list_node *sleeping_head;
    uint64_t after;
    do {
        /* If the head times out after this look, WAKE_HEAD is cleared and the exchange fails. */
        sleeping_head = word & WAKE_HEAD ? mx_list_first(&lock->line) : NULL;
        after = unlocked(word);
    } while (!mx_cas_weak(&lock->word, &word, after, seq_cst, seq_cst)); /* last touch */
    if (sleeping_head) mx_wake(mx_channel_at(sleeping_head));
    mx_wake(head_channel(lock));
    if (after & GRANTED) mx_bounded_after_grant(after);
}

static inline void release(struct mx_lock *lock) {
    if (change_alone(lock, HELD, 0)) return;
    uint64_t word = mx_load(&lock->word, seq_cst);
    /* The last touch, when it succeeds. */
    if (word == HELD && mx_cas_weak(&lock->word, &word, 0, seq_cst, seq_cst)) return;
    release_slow(lock, word);
}

MX_ALGO(bounded);

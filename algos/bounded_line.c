/* The line of `bounded`: first come, first served. Only its head competes with the bargers. */
#include "algos/bounded_line.h"

struct node {
    struct mx_list_node link;
    atomic_bool is_head; /* set under the guard, once `head` describes this node */
};

enum {
    /* Those behind the head wake now and then to check on it. The further back, the less often, so
     * that 10,000 sleepers make 3,600 checks a second. */
    WAITERS_PER_POLL_STEP = 64,
    /* The most that a wake-up missed by clear_flag costs. */
    FIRST_SLEEP_MS = 4,
    /* A store reaches another core in about 230 ns at worst. Waiting for it makes a miss rare. */
    STORE_LANDS_NS = 300,
};

static bool replace(struct mx_lock *lock, uint32_t *head, uint32_t after) {
    return mx_cas(&lock->words.head, head, after, seq_cst, seq_cst);
}

static void drop_guard(struct mx_lock *lock) {
    mx_fetch_and(&lock->words.head, ~(uint32_t)GUARD, seq_cst);
    mx_wake(guard_channel(lock));
}

bool mx_bounded_grant(struct mx_lock *lock) {
    uint32_t head = mx_load(&lock->words.head, seq_cst);
    do {
        if ((head & (QUEUED | LAPSED)) != QUEUED) return false;
    } while (!replace(lock, &head, head % ONE_TICK | GRANTED | since_now()));
    mx_wake(flag_channel(lock));
    mx_wake(grant_channel(lock));
    return true;
}

/* The count is put at its limit, so the head is due as soon as it is back. */
bool mx_bounded_lapse(struct mx_lock *lock, uint32_t head) {
    if (!(head & GRANTED) || !is_stale(head) || !replace(lock, &head, head - GRANTED + LAPSED))
        return false;
    mx_store(&lock->words.flag, HELD | COUNTING | mx_options.bypass * ONE_TURN, relaxed);
    clear_flag(lock);
    return true;
}

/* For those behind a head that may be stopped. If the lock is merely free, no barger may ever come,
 * so this makes the grant that can lapse later. */
static uint32_t check_on_head(struct mx_lock *lock) {
    uint32_t head = mx_load(&lock->words.head, seq_cst);
    if (head & GRANTED)
        mx_bounded_lapse(lock, head);
    else if (!(head & LAPSED) && is_stale(head) && test_and_set(lock) && !mx_bounded_grant(lock))
        clear_flag(lock);
    return mx_load(&lock->words.head, seq_cst);
}

/* Takes the guard first, so that no holder waits for a thread that was stopped with it. */
static bool take_guard_and_lock(struct mx_lock *lock, uint32_t head) {
    if (!replace(lock, &head, (head | GUARD) & ~(uint32_t)GRANTED)) return false;
    if ((head & GRANTED) || test_and_set(lock)) return true;
    drop_guard(lock);
    return false;
}

/* An unlock can miss only a fresh announcement, so a sleep under one that has stood is long. A
 * nap, which the policy may ask for, is ended early only by a grant. */
static bool await_unlock(struct mx_lock *lock, struct mx_rival *rival, uint32_t *slept_on) {
    struct mx_waiter *waiter = &rival->waiter;
    bool had_announced = waiter->bucket != NULL;
    waiter->poll_ms = waiter->bucket_value == *slept_on ? LAPSE_MS : FIRST_SLEEP_MS;
    bool in_time = waiter->poll_us ? mx_wait(waiter, grant_channel(lock), MX_DISTANT)
                                   : mx_wait(waiter, flag_channel(lock), MX_BACKOFF);
    if (!had_announced && waiter->bucket) mx_busy_wait_ns(STORE_LANDS_NS);
    if (had_announced && !waiter->bucket) { /* it has slept */
        *slept_on = waiter->poll_us ? 0 : waiter->bucket_value;
        waiter->poll_us = mx_bounded_nap_us(rival, &lock->words);
    }
    return in_time;
}

/* True with the lock and the guard. False, with neither, once the deadline has passed. */
static bool wait_in_line(struct mx_lock *lock, struct node *me, const struct mx_deadline *deadline,
                         uint32_t poll_ms) {
    struct mx_rival rival = {.waiter.deadline = deadline};
    struct mx_waiter *waiter = &rival.waiter;
    uint32_t slept_on = 0;
    for (bool in_time = true; in_time;) {
        bool is_head = mx_load(&me->is_head, seq_cst);
        uint32_t head = is_head ? mx_load(&lock->words.head, seq_cst) : check_on_head(lock);
        waiter->poll_ms = poll_ms;
        if (!is_head || (head & GUARD)) waiter->poll_us = 0;
        if (waiter->bucket) mx_fence(seq_cst); /* pairs with the half fence in clear_flag */
        if (is_head && (head & LAPSED))
            replace(lock, &head, head - LAPSED);
        else if (!is_head && !(head & LAPSED))
            in_time = mx_wait(waiter, mx_channel_at(me), MX_DISTANT);
        else if (!(head & GRANTED) && !is_free(lock))
            in_time = await_unlock(lock, &rival, &slept_on);
        else if (head & GUARD)
            in_time = mx_wait(waiter, guard_channel(lock), MX_NEXT);
        else if (take_guard_and_lock(lock, head))
            return true;
    }
    return false;
}

/* The head has left the list. If it timed out it still takes a grant, which nobody else would.
 * Returns whether it has the lock. Its unlock wakes the next head, outside the critical section. */
static bool appoint_next_head(struct mx_lock *lock, bool has_lock) {
    struct node *next = (struct node *)mx_list_first(&lock->line);
    uint32_t head = GUARD | (next ? QUEUED | since_now() : 0);
    has_lock |= (mx_exchange(&lock->words.head, head, seq_cst) & GRANTED) != 0;
    if (next) mx_store(&next->is_head, true, seq_cst);
    if (has_lock) mx_store(&lock->words.flag, HELD | (next ? WAKE_HEAD : 0), relaxed);
    if (!has_lock && next) mx_wake(mx_channel_at(next));
    return has_lock;
}

bool mx_bounded_queue(struct mx_lock *lock, const struct mx_deadline *deadline) {
    struct node me;
    bool is_head = !mx_list_first(&lock->line);
    if (is_head) mx_exchange(&lock->words.head, GUARD | QUEUED | since_now(), seq_cst);
    uint32_t ahead = mx_list_join(&lock->line, &me.link);
    mx_store(&me.is_head, is_head, relaxed);
    drop_guard(lock);

    uint32_t poll_ms = LAPSE_MS * (1 + ahead / WAITERS_PER_POLL_STEP);
    bool has_lock = wait_in_line(lock, &me, deadline, poll_ms);
    struct mx_waiter leaver = {0};
    while (!has_lock && mx_fetch_or(&lock->words.head, GUARD, seq_cst) & GUARD)
        mx_wait(&leaver, guard_channel(lock), MX_NEXT);
    mx_list_leave(&lock->line, &me.link);
    if (mx_load(&me.is_head, relaxed)) has_lock = appoint_next_head(lock, has_lock);
    drop_guard(lock);
    return has_lock;
}

/* A time-fair lock, after the scheduler-cooperative locks of Patel and others (2020): threads get
 * equal time inside the lock, rather than equal turns. As there, each is charged for the time that
 * it keeps the others out; it has the lock to itself for a slice, however many turns that is; and
 * one that has had more than its share is banned until the others have caught up.
 *
 * The paper's bans and slices run by the clock, even if nobody else wants the lock. Here a ban is a
 * place in a line that is sorted by usage, and a slice ends when its thread stays away. So a free
 * lock is never refused, and a thread alone never waits. Starvation-free.
 *
 * The word, from its lowest bit. Every access is sequentially consistent, as mx_wait asks.
 *   MX_GUARD   the line is in use; a free lock may still be taken meanwhile
 *   HELD       someone has the lock, or it is GRANTED
 *   GRANTED    only the head of the line may enter
 *   IN_SLICE   the last unlocker is expected back, so the head lets the lock lie for MX_GRACE_US
 *   CONTENDED  there is a line, or lately was one. Otherwise nothing is timed or charged.
 *   since      the clock, in microseconds, up to which the lock's time has been charged
 *   level      see time-fair_accounts.h */
#include "algos/support/algo.h"
#include "algos/support/guard.h"
#include "algos/time-fair_accounts.h"

enum { HELD = 2, GRANTED = 4, IN_SLICE = 8, CONTENDED = 16, ONE_US = 32, LEVEL_SHIFT = 32 };

/* During a slice the head looks this often, since to wake it at each unlock would cost more than a
 * short hold does. A slice whose thread stays away wastes about half of this. */
enum { NAP_US = 200 };

/* The fields are the guard's. */
struct node {
    struct node *next;
    uint32_t usage;
};

struct mx_lock {
    _Atomic uint64_t word;
    _Atomic(struct node *) head; /* the waiter that has used the lock least */
};

static uint32_t now_stamp(void) { return (uint32_t)(mx_now_ns() / 1000) * ONE_US; }
static uint32_t flags_of(uint64_t word) { return word % ONE_US; }
static uint32_t since(uint64_t word) { return (uint32_t)word - flags_of(word); }
static uint32_t age_us(uint64_t word) { return (now_stamp() - since(word)) / ONE_US; }
static uint32_t level_of(uint64_t word) { return (uint32_t)(word >> LEVEL_SHIFT); }
static int32_t lead(uint32_t usage, uint32_t other) { return (int32_t)(usage - other); }

/* The level never falls. */
static uint64_t renewed(uint64_t word, uint32_t flags, uint32_t stamp, uint32_t level) {
    if (lead(level, level_of(word)) < 0) level = level_of(word);
    return (uint64_t)level << LEVEL_SHIFT | stamp | flags;
}

/* Nothing is sent on a nap's channel while the slice goes on. */
static mx_channel nap_channel(const struct node *node) { return mx_channel_in(node, 0); }

static bool try_acquire(struct mx_lock *lock) {
    uint64_t word = mx_load(&lock->word, seq_cst);
    if (word & CONTENDED) mx_account_ask(lock);
    while (!(word & HELD)) {
        uint64_t after = word | HELD;
        /* A gap is charged only if the lock was being kept for its thread. */
        if ((word & CONTENDED) && !(word & IN_SLICE && age_us(word) < MX_GRACE_US))
            after = after - since(word) + now_stamp();
        if (mx_cas_weak(&lock->word, &word, after, seq_cst, seq_cst)) return true;
    }
    return false;
}

/* With the guard held. False if the lock has come free, and the caller has taken it instead. */
static bool join_line(struct mx_lock *lock, struct node *me) {
    if (try_acquire(lock)) return false;
    /* It stays held, for an unlock now needs the guard. */
    uint64_t word = mx_load(&lock->word, seq_cst);
    if (!(word & CONTENDED))
        mx_store(&lock->word,
                 renewed(word, flags_of(word) | CONTENDED, now_stamp(), level_of(word)), seq_cst);

    struct node *head = mx_load(&lock->head, seq_cst), *before = NULL;
    int32_t rivals = 1;
    for (struct node *node = head; node; node = node->next) rivals++;
    me->usage = mx_account_usage(lock, level_of(word));
    if (lead(me->usage, level_of(word)) > MX_LONGEST_BAN_US / rivals)
        me->usage = level_of(word) + MX_LONGEST_BAN_US / rivals;

    for (me->next = head; me->next && lead(me->usage, me->next->usage) >= 0;) {
        before = me->next;
        me->next = before->next;
    }
    if (before)
        before->next = me;
    else
        mx_store(&lock->head, me, seq_cst);
    return true;
}

/* With the guard held, and the lock held by someone whose unlock will wake the next head. */
static void leave_line(struct mx_lock *lock, struct node *me) {
    struct node *before = mx_load(&lock->head, seq_cst);
    if (before == me) {
        mx_store(&lock->head, me->next, seq_cst);
        return;
    }
    while (before->next != me) before = before->next;
    before->next = me->next;
}

/* False once the deadline has passed. */
static bool await_turn(struct mx_lock *lock, struct node *me, struct mx_waiter *waiter) {
    for (;;) {
        bool is_head = mx_load(&lock->head, seq_cst) == me;
        uint64_t word = is_head ? mx_load(&lock->word, seq_cst) : HELD;
        bool naps = (word & IN_SLICE) && age_us(word) < (word & HELD ? NAP_US : MX_GRACE_US);
        if ((word & GRANTED) || !(naps || (word & HELD))) return true;
        waiter->poll_us = naps ? NAP_US : 0;
        if (!mx_wait(waiter, naps ? nap_channel(me) : mx_channel_at(me),
                     is_head && !(word & IN_SLICE) ? MX_NEXT : MX_DISTANT))
            return false;
    }
}

/* With the guard held. */
static bool enter_from_line(struct mx_lock *lock, struct node *me) {
    bool is_head = mx_load(&lock->head, seq_cst) == me;
    uint64_t word = mx_load(&lock->word, seq_cst);
    while (!(word & HELD) || (is_head && (word & GRANTED))) {
        uint32_t level = is_head ? me->usage : level_of(word);
        uint64_t after = renewed(word, MX_GUARD | HELD | CONTENDED, now_stamp(), level);
        if (mx_cas_weak(&lock->word, &word, after, seq_cst, seq_cst)) return true;
    }
    return false;
}

/* A waiter whose time is up still enters if it can, so it never walks away from a grant. */
static bool acquire(struct mx_lock *lock, const struct mx_deadline *deadline) {
    struct node me;
    struct mx_waiter waiter = {.deadline = deadline};
    mx_guard_take(&lock->word);
    bool has_lock = !join_line(lock, &me);
    for (bool in_time = true; !has_lock && in_time;) {
        mx_guard_drop(&lock->word);
        in_time = await_turn(lock, &me, &waiter);
        mx_guard_take(&lock->word);
        has_lock = enter_from_line(lock, &me);
        if (has_lock || !in_time) leave_line(lock, &me);
    }
    mx_guard_drop(&lock->word);
    return has_lock;
}

/* Charging outlasts the line, since a rival that is not in it may only have lost its core. */
static uint32_t flags_after(struct mx_statement mine, const struct node *head, uint32_t level) {
    if (!head) return lead(mine.usage, level) < MX_MOST_CARRIED_US ? CONTENDED : 0;
    if (lead(mine.usage, head->usage) >= MX_SLICE_US) return CONTENDED | HELD | GRANTED;
    return mine.is_expected_back ? CONTENDED | IN_SLICE : CONTENDED;
}

__attribute__((noinline)) static void release_slow(struct mx_lock *lock) {
    mx_guard_take(&lock->word);
    uint64_t word = mx_load(&lock->word, seq_cst);
    uint32_t stamp = now_stamp(), level = level_of(word), flags = 0;
    struct node *head = mx_load(&lock->head, seq_cst);
    if (word & CONTENDED) {
        struct mx_statement mine = mx_account_charge(lock, level, (stamp - since(word)) / ONE_US);
        flags = flags_after(mine, head, level);
        if (head) level = lead(mine.usage, head->usage) < 0 ? mine.usage : head->usage;
    }
    mx_store(&lock->word, renewed(word, flags, stamp, level), seq_cst); /* last touch */
    mx_guard_dropped(&lock->word);
    if (!head) return;
    mx_wake(mx_channel_at(head));
    if (flags & IN_SLICE) return;
    mx_wake(nap_channel(head));
    mx_account_excuse(lock);
}

static void release(struct mx_lock *lock) {
    uint64_t word = mx_load(&lock->word, seq_cst);
    /* The last touch, when it succeeds. */
    if (flags_of(word) != HELD || !mx_cas(&lock->word, &word, word - HELD, seq_cst, seq_cst))
        release_slow(lock);
}

MX_ALGO(time_fair);

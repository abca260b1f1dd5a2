/* Sleeping and waking without a lost wake-up. When to stop spinning is decided in pause.c.
 *
 * A channel hashes to a bucket. Buckets are static, so a waker needs nothing from a lock that it
 * has released. They hold no lock and no list, so a fork cannot jam one. A bucket is a futex word,
 * used as an event count:
 *   WAITERS   someone means to sleep on it; set by waiters, cleared by a waker
 *   WAKING    a waker has yet to make its system call. Others make their own rather than rely on
 *             it, since that thread may be stopped and have nothing to do with their lock.
 *   the rest  counts wake-ups, so that a waiter does not fall asleep after one */
#include "algos/support/wait.h"

#include <limits.h>

/* With 4096 buckets, a wake among a thousand sleepers disturbs another one time in four. */
enum { BUCKET_BITS = 12 };
enum { WAITERS = 1, WAKING = 2, ONE_WAKE = 4 };

static _Atomic uint32_t buckets[1 << BUCKET_BITS];

static _Atomic uint32_t *bucket_of(mx_channel channel) {
    return &buckets[mx_hash(channel, BUCKET_BITS)];
}

static bool sleep_on(struct mx_waiter *waiter, _Atomic uint32_t *word, uint32_t value) {
    waiter->spun_ns = waiter->yields = 0;
    /* A word that keeps changing would keep the kernel from ever looking at the deadline. */
    if (waiter->deadline && mx_has_passed(waiter->deadline)) return false;
    if (waiter->poll_us) return mx_futex_nap(word, value, waiter->deadline, waiter->poll_us);
    if (waiter->poll_ms)
        return mx_futex_wait_at_most(word, value, waiter->deadline, waiter->poll_ms);
    return mx_futex_wait(word, value, waiter->deadline);
}

bool mx_wait(struct mx_waiter *waiter, mx_channel channel, enum mx_wait_hint hint) {
    _Atomic uint32_t *bucket = bucket_of(channel);
    if (waiter->bucket == bucket) {
        waiter->bucket = NULL;
        return sleep_on(waiter, bucket, waiter->bucket_value);
    }
    if (mx_pause(waiter, hint)) return true;

    /* Announce, and let the caller look once more. Pairs with the load in mx_wake. */
    waiter->bucket_value = mx_fetch_or(bucket, WAITERS, seq_cst) | WAITERS;
    waiter->bucket = bucket;
    return true;
}

__attribute__((noinline)) static void wake_sleepers(_Atomic uint32_t *bucket, uint32_t seen) {
    uint32_t waking;
    do {
        waking = ((seen & ~(uint32_t)WAITERS) | WAKING) + ONE_WAKE;
    } while (!mx_cas_weak(bucket, &seen, waking, seq_cst, seq_cst));
    mx_futex_wake(bucket, INT_MAX);
    /* If the bucket has changed meanwhile, WAKING is left for a later waker to clear. */
    mx_cas(bucket, &waking, waking - WAKING, seq_cst, seq_cst);
}

void mx_wake(mx_channel channel) {
    _Atomic uint32_t *bucket = bucket_of(channel);
    uint32_t seen = mx_load(bucket, seq_cst);
    if (__builtin_expect(seen & (WAITERS | WAKING), 0)) wake_sleepers(bucket, seen);
}

bool mx_flag_wait(struct mx_waiter *waiter, _Atomic uint32_t *flag, enum mx_wait_hint hint) {
    if (mx_pause(waiter, hint)) return true;

    /* Relaxed: the flag's own modification order decides whether the release sees the mark. */
    uint32_t seen = MX_TAKEN;
    mx_cas(flag, &seen, MX_TAKEN | MX_SLEEPERS, relaxed, relaxed);
    if (seen == 0) return true;
    /* MX_SLEEPERS is set, so the next release wakes someone, and a waiter that times out can go. */
    waiter->has_slept = true;
    return sleep_on(waiter, flag, MX_TAKEN | MX_SLEEPERS);
}

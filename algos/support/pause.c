/* How long a waiter stays awake, and whether it spins or yields meanwhile.
 *
 * The constants come from back-to-back pairs against glibc on two cores, over the loads of `make
 * bench`. Spins are measured by the clock, because the length of a pause instruction varies tenfold
 * between processors. */
#include "algos/support/pause.h"

static const struct mx_spin spins[] = {
    /* About one context switch. At 0.5 us, ticket lost half its throughput on short sections. */
    [MX_NEXT] = {4000, 0, 0},
    [MX_BEHIND] = {0, 0, 0},
    /* Against no spin, this quadrupled tas on a condvar queue and cost nothing elsewhere. */
    [MX_RACING] = {1000, 200, 200},
    [MX_BACKOFF] = {8000, 600, 4000},
};

/* With no spin, a condvar queue ran at a quarter of the speed. */
static const struct mx_spin for_signal = {2000, 0, 0};

enum {
    /* At 4, a condvar queue stopped spinning and ran at a seventh of the speed. */
    FAILURES_BEFORE_SKIPPING = 16,
    SKIPS = 63, /* at 15, sysbench on 64 threads was a tenth slower */
    /* Yielding doubled ticket's throughput over sleeping. This many take well under a millisecond.
     */
    MOST_YIELDS = 64,
    /* A yield to another waiter takes microseconds, and one to a busy thread its whole time slice.
     */
    SLOW_YIELD_NS = 500000,
    /* An idle machine has a slow yield now and then. Acting on single ones cost ticket a sixth. */
    RELAPSE_NS = 10000000,
    /* Finding out whether the cores are still busy costs a time slice, so about 3% of this. */
    BUSY_NS = 100000000,
    /* The scheduler's slice on two cores, and several of those that threads give each other. */
    STRANGERS_SLICE_NS = 1400000,
    CORE_SLOTS = 64,
};

/* Only hints, so relaxed. */
static _Atomic uint64_t last_slow_yield_ns, busy_until_ns;

static _Thread_local bool is_in_timed_wait, keeps_core;

static bool spin(struct mx_waiter *waiter, const struct mx_spin *how) {
    if (waiter->spun_ns >= how->budget_ns) return false;
    uint32_t delay = waiter->spun_ns > how->first_delay_ns ? waiter->spun_ns : how->first_delay_ns;
    if (delay > how->longest_delay_ns) delay = how->longest_delay_ns;

    /* A round takes over a nanosecond. Counting them too ends the spin on a clock that moves in
     * ticks. */
    uint64_t began = mx_now_ns(), spent;
    uint32_t rounds = 0;
    do {
        mx_cpu_relax();
        spent = mx_now_ns() - began;
    } while (++rounds < delay && spent < delay);
    waiter->spun_ns += spent < how->budget_ns ? (uint32_t)spent + rounds : how->budget_ns;
    return true;
}

static _Thread_local struct mx_spin_history race_history, signal_history;

/* Spinning is wasted on a holder that sleeps or has lost its core, and cost `sysbench threads` a
 * fifth of its speed. So after a run of failures, only an occasional wait tries it. */
bool mx_spin_if_promising(struct mx_waiter *waiter, const struct mx_spin *how,
                          struct mx_spin_history *history) {
    if (waiter->spun_ns == 0) {
        if (history->unfinished) history->failures = 0;
        history->unfinished = history->skips == 0;
        if (history->skips > 0) {
            history->skips--;
            waiter->spun_ns = how->budget_ns;
        }
    }
    if (spin(waiter, how)) return true;
    if (history->unfinished) {
        history->unfinished = false;
        if (history->failures < FAILURES_BEFORE_SKIPPING) history->failures++;
        if (history->failures == FAILURES_BEFORE_SKIPPING) history->skips = SKIPS;
    }
    return false;
}

static void spin_endlessly(struct mx_waiter *waiter, enum mx_wait_hint hint) {
    if (hint != MX_BACKOFF) {
        mx_cpu_relax();
    } else if (!spin(waiter, &spins[MX_BACKOFF])) {
        mx_busy_wait_ns(spins[MX_BACKOFF].longest_delay_ns);
    }
}

static void note_slow_yield(uint64_t began, uint64_t ended) {
    uint64_t last = mx_load(&last_slow_yield_ns, relaxed);
    uint64_t busy_until = mx_load(&busy_until_ns, relaxed);
    if (began < last) return; /* the same delay, seen by another waiter */
    if (began < last + RELAPSE_NS || began < busy_until + RELAPSE_NS)
        mx_store(&busy_until_ns, ended + BUSY_NS, relaxed);
    mx_store(&last_slow_yield_ns, ended, relaxed);
}

/* On an idle machine a yield is the cheapest way to let the next in line run. Beside a busy thread
 * it is the dearest, since the whole line waits while the yielder is away. */
static bool yield_if_cheap(struct mx_waiter *waiter) {
    uint64_t began = mx_now_ns();
    if (waiter->yields >= MOST_YIELDS || began < mx_load(&busy_until_ns, relaxed)) return false;
    waiter->yields++;
    mx_yield();
    uint64_t ended = mx_now_ns();
    if (ended - began > SLOW_YIELD_NS) note_slow_yield(began, ended);
    return true;
}

bool mx_begin_timed_wait(const struct mx_deadline *deadline) {
    bool was_timed = is_in_timed_wait;
    if (deadline) is_in_timed_wait = true;
    return was_timed;
}

void mx_end_timed_wait(bool was_timed) { is_in_timed_wait = was_timed; }

static bool is_timed(const struct mx_waiter *waiter) {
    return is_in_timed_wait || (waiter->deadline && waiter->deadline->at);
}

bool mx_may_yield(const struct mx_waiter *waiter) {
    return mx_options.wait == MX_WAIT_AUTO && !is_timed(waiter);
}

bool mx_pause(struct mx_waiter *waiter, enum mx_wait_hint hint) {
    if (waiter->deadline && mx_has_passed(waiter->deadline)) return false;
    switch (mx_options.wait) {
    case MX_WAIT_SPIN:
        spin_endlessly(waiter, hint);
        return true;
    case MX_WAIT_YIELD:
        if (is_timed(waiter)) return false;
        mx_yield();
        return true;
    case MX_WAIT_PARK:
        return false;
    default:
        if (hint == MX_DISTANT) return false;
        if (hint == MX_RACING || hint == MX_BACKOFF)
            return mx_spin_if_promising(waiter, &spins[hint], &race_history);
        return spin(waiter, &spins[hint]) || (!is_timed(waiter) && yield_if_cheap(waiter));
    }
}

bool mx_pause_for_signal(struct mx_waiter *waiter) {
    return mx_options.wait != MX_WAIT_PARK &&
           mx_spin_if_promising(waiter, &for_signal, &signal_history);
}

void mx_keep_core(bool keep) { keeps_core = keep; }

void mx_step_aside(void) {
    if (mx_options.wait == MX_WAIT_AUTO && !keeps_core && !is_in_timed_wait) mx_yield();
}

bool mx_cores_are_busy(void) { return mx_now_ns() < mx_load(&busy_until_ns, relaxed); }

void mx_step_aside_if_busy(void) {
    if (mx_cores_are_busy()) mx_step_aside();
}

/* Among many threads the yield itself is long. So what shows a stranger is a long time in which
 * no slice has ended on this core. Yielding to strangers cost a fifth of the throughput. */
void mx_end_slice(void) {
    static struct { _Alignas(64) _Atomic uint64_t ns; } slice_ends[CORE_SLOTS];
    uint64_t began = mx_now_ns();
    if (began < mx_load(&busy_until_ns, relaxed)) return;
    mx_store(&slice_ends[mx_cpu() % CORE_SLOTS].ns, began, relaxed);
    mx_step_aside();
    uint64_t last = mx_load(&slice_ends[mx_cpu() % CORE_SLOTS].ns, relaxed), ended = mx_now_ns();
    if (last > began) began = last;
    if (ended > began + STRANGERS_SLICE_NS) note_slow_yield(began, ended);
}

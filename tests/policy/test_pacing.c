/* When a thread of `bounded` yields, on a clock that only the test moves. */
#include "algos/bounded_policy.h"
#include "algos/support/pause.h"

#include <criterion/criterion.h>

enum { US = 1000, MS = 1000 * US };

struct mx_options mx_options;
static uint64_t clock_ns = UINT64_C(1000) * MS;
static unsigned slices, yields;
static bool is_busy;

uint64_t mx_now_ns(void) { return clock_ns; }
void mx_busy_wait_ns(uint64_t ns) { clock_ns += ns; }
void mx_yield(void) { yields++; }
void mx_end_slice(void) { slices++; }
bool mx_cores_are_busy(void) { return is_busy; }
bool mx_may_yield(const struct mx_waiter *waiter) { return !waiter->deadline; }

bool mx_spin_if_promising(struct mx_waiter *waiter, const struct mx_spin *how,
                          struct mx_spin_history *history) {
    (void)how, (void)history;
    return waiter->spun_ns++ == 0;
}

/* The lock is free again after one spin. */
static void collide(void) {
    mx_bounded_linger(&(struct mx_rival){0}, &(struct mx_bounded_words){.flag = HELD});
}

static void linger_until_queueing(uint32_t head) {
    struct mx_rival barger = {0};
    struct mx_bounded_words words = {.flag = HELD, .head = head};
    while (mx_bounded_linger(&barger, &words)) continue;
}

static void lock(void) { mx_bounded_count_hold(true); }
static void unlock(void) { mx_bounded_after_unlock(); }

/* A turn takes a microsecond. Each `away_every` turns, if that is not 0, the thread sleeps. */
static unsigned slices_in(unsigned turns, unsigned away_every) {
    slices = 0;
    for (unsigned turn = 1; turn <= turns; turn++) {
        if (turn % 100 == 1) collide();
        lock();
        unlock();
        clock_ns += away_every && turn % away_every == 50 ? MS : US;
    }
    return slices;
}

Test(pacing, a_thread_that_keeps_colliding_yields_unless_it_holds_another_lock) {
    cr_assert_geq(slices_in(10000, 0), 10);
    lock();
    cr_assert_eq(slices_in(10000, 0), 0);
    unlock();
    cr_assert_geq(slices_in(10000, 0), 10);
}

Test(pacing, a_thread_that_is_often_away_is_excused) {
    slices_in(1000, 200);
    cr_assert_eq(slices_in(10000, 0), 0);
    clock_ns += UINT64_C(100) * MS;
    cr_assert_geq(slices_in(10000, 0), 10);
}

/* As when a forked child adopts a mutex that it held already, or another thread unlocks it. */
Test(pacing, a_lock_that_this_thread_never_unlocks_does_not_end_it_for_good) {
    slices_in(1000, 0);
    lock();
    slices_in(110000, 0);
    cr_assert_geq(slices_in(10000, 0), 10);
}

Test(pacing, an_unlock_for_another_thread_does_not_hide_a_later_hold) {
    slices_in(1000, 0);
    unlock();
    lock();
    cr_assert_eq(slices_in(10000, 0), 0);
}

Test(lingering, an_unclaimed_grant_gets_a_few_yields_and_more_on_busy_cores) {
    linger_until_queueing(QUEUED);
    cr_assert_eq(yields, 0);
    linger_until_queueing(QUEUED | GRANTED);
    cr_assert_eq(yields, 1);
    is_busy = true;
    linger_until_queueing(QUEUED | GRANTED);
    cr_assert_eq(yields, 1 + 3);
}

/* What the table of algorithms promises, and what MX_WAIT does. */
#include <signal.h>
#include <stdlib.h>

#include "tests/shim/run.h"

enum { SEATS = 8, ENDLESS = 1000 };

/* So long that only the count of passes can end the barging. */
#define NO_PATIENCE_LIMIT "MX_PATIENCE_US=1000000000"

static void expect_arrival_order(const char *waiters, const char *manner) {
    FOR_EACH_ALGORITHM(lock) {
        if (lock->fairness != MX_FIFO) continue;
        expect_silent_success(run_under(
            lock,
            (struct command){
                .argv = SCENARIO_ARGV(lock, "fairness/enter_in_arrival_order", waiters, manner),
                .env = LIST("MX_WAIT=park"),
            }));
    }
}

Test(fifo, waiters_enter_in_arrival_order) { expect_arrival_order("5", "plain"); }
Test(fifo, order_holds_with_more_waiters_than_seats) { expect_arrival_order("30", "plain"); }

Test(fifo, timed_waiters_keep_their_place) {
    expect_arrival_order("5", "timed");
    expect_arrival_order("30", "timed");
}

Test(fifo, order_survives_waiters_that_give_up) {
    expect_arrival_order("3", "leavers");
    expect_arrival_order("15", "leavers");
}

Test(fifo, waiters_with_asynchronous_cancellation_keep_their_place) {
    FOR_EACH_ALGORITHM(lock) {
        if (lock->fairness == MX_FIFO)
            run_scenario(lock, "fairness/cancellable_waiters_enter_in_arrival_order",
                         "MX_WAIT=park");
    }
}

static long passes(const struct lock *lock, const char *procedure, int argument, const char *bypass,
                   const char *patience) {
    struct outcome run = run_under(
        lock, (struct command){.argv = SCENARIO_ARGV(lock, procedure, format("%d", argument)),
                               .env = LIST("MX_WAIT=park", bypass, patience)});
    assert_status(run, 0);
    char *end;
    long count = strtol(run.out, &end, 10);
    cr_assert(end != run.out, "%s", run.summary);
    return count;
}

static long passes_with_hogs_ahead(const struct lock *lock, int ahead, const char *bypass) {
    return passes(lock, "fairness/count_passes", ahead, bypass, NO_PATIENCE_LIMIT);
}

static long passes_while_stopped(const struct lock *lock, const char *bypass) {
    return passes(lock, "fairness/count_passes_of_a_stopped_waiter", 0, bypass, NO_PATIENCE_LIMIT);
}

Test(fifo, only_those_queued_ahead_enter_first) {
    FOR_EACH_ALGORITHM(lock) {
        if (lock->fairness != MX_FIFO) continue;
        cr_expect_eq(passes_with_hogs_ahead(lock, 3, NULL), 3, "%s", lock->algo);
        cr_expect_eq(passes_with_hogs_ahead(lock, 2 * SEATS, NULL), 2L * SEATS, "%s", lock->algo);
    }
}

Test(fifo, a_stopped_waiter_holds_up_trylock_where_glibc_passes_it_without_end) {
    FOR_EACH_LOCK(lock) {
        if (!lock->swapped) cr_expect_eq(passes_while_stopped(lock, NULL), ENDLESS);
        if (lock->fairness == MX_FIFO)
            cr_expect_eq(passes_while_stopped(lock, NULL), 0, "%s", lock->algo);
    }
}

Test(starvation_free, a_waiter_gets_in_among_threads_that_relock_at_once) {
    FOR_EACH_ALGORITHM(lock) {
        if (lock->fairness < MX_STARVATION_FREE) continue;
        passes_with_hogs_ahead(lock, 3, NULL); /* which ends only when the waiter has entered */
        passes_with_hogs_ahead(lock, 2 * SEATS, NULL);
    }
}

Test(bounded, a_waiter_is_passed_no_more_than_the_stated_bound) {
    const int limits[] = {1, 4, 50}, queues[] = {0, 1, 3, 12};
    for (size_t i = 0; i < sizeof limits / sizeof *limits; i++) {
        for (size_t j = 0; j < sizeof queues / sizeof *queues; j++) {
            int limit = limits[i], ahead = queues[j];
            long count =
                passes_with_hogs_ahead(lock_named("bounded"), ahead, format("MX_BYPASS=%d", limit));
            cr_expect_leq(count, (ahead + 1) * limit + ahead, "%ld passes, MX_BYPASS=%d, %d ahead",
                          count, limit, ahead);
        }
    }
}

Test(bounded, barging_is_allowed_and_ends_although_the_waiter_never_runs) {
    long count = passes_while_stopped(lock_named("bounded"), "MX_BYPASS=20");
    cr_assert(count > 0 && count <= 20, "%ld passes", count);
}

Test(bounded, patience_ends_the_barging_before_the_count_does) {
    long count = passes(lock_named("bounded"), "fairness/count_passes_of_a_stopped_waiter", 1,
                        "MX_BYPASS=100000", "MX_PATIENCE_US=2000");
    cr_assert_lt(count, ENDLESS);
}

Test(bounded, a_timed_waiter_does_not_risk_its_deadline_on_a_yield) {
    run_scenario(lock_named("bounded"), "waiting/only_an_untimed_newcomer_offers_its_cpu",
                 "MX_BYPASS=0");
}

Test(tas_fair, a_waiter_is_passed_at_most_once_for_each_other_seat) {
    const struct lock *lock = lock_named("tas-fair");
    for (int ahead = 0; ahead <= SEATS - 2; ahead++) {
        long count = passes_with_hogs_ahead(lock, ahead, NULL);
        cr_expect_leq(count, SEATS - 1, "%ld passes with %d ahead", count, ahead);
    }
    cr_expect_leq(passes_while_stopped(lock, NULL), SEATS - 1);
}

Test(fischer, exclusion_does_not_depend_on_the_delay) {
    const char *const *scenario =
        LIST("exclusion/two_threads_never_overlap", "exclusion/no_increment_is_lost",
             "exclusion/a_crowd_that_relocks_never_overlaps",
             "exclusion/exactly_one_of_racing_trylocks_wins");
    for (; *scenario; scenario++)
        run_scenario(lock_named("fischer"), *scenario, "MX_FISCHER_DELAY_NS=0");
}

Test(waiting, a_long_wait_burns_no_cpu_under_auto_and_park) {
    FOR_EACH_LOCK(lock) {
        run_scenario(lock, "waiting/long_waits_come_to_rest", "MX_WAIT=auto");
        run_scenario(lock, "waiting/long_waits_come_to_rest", "MX_WAIT=park");
    }
}

Test(waiting, spin_neither_sleeps_nor_yields) {
    FOR_EACH_ALGORITHM(lock) run_scenario(lock, "waiting/a_waiter_keeps_its_cpu", "MX_WAIT=spin");
}

Test(waiting, yield_yields_and_does_not_sleep) {
    FOR_EACH_ALGORITHM(lock) run_scenario(lock, "waiting/a_waiter_offers_its_cpu", "MX_WAIT=yield");
}

Test(scale, a_pool_that_has_used_up_its_reserve_stops_the_program_with_a_message) {
    int stopped = 0;
    FOR_EACH_LOCK(lock) {
        struct outcome run =
            run_under(lock, (struct command){.argv = SCENARIO_ARGV(
                                                 lock, "scale/hold_mutexes_with_no_memory_left")});
        if (!lock->swapped || run.signal != SIGABRT) {
            expect_silent_success(run); /* it needs no pool, and every mutex excluded */
            continue;
        }
        stopped++;
        cr_expect(starts_with(run.err, "mxshim: ") && contains(run.err, "memory") &&
                      count_of(run.err, "\n") == 1 && !*run.out,
                  "%s", run.summary);
    }
    cr_assert_gt(stopped, 0, "no algorithm ran out, so the limit tested nothing");
}

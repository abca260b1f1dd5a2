/* What sets `clh`, `malthusian`, `cna` and `time-fair` apart from a plain queue. */
#include <stdlib.h>

#include "tests/shim/run.h"

static const char *output_of(const char *algo, const char *const *argv, const char *const *env) {
    struct outcome run = run_under(lock_named(algo), (struct command){.argv = argv, .env = env});
    assert_status(run, 0);
    return run.out;
}

#define ARGV(...) LIST(program_path("scenario"), "swapped", __VA_ARGS__)

/* Six waiters, each known by its place in the order of arrival. */
static void expect_order(const char *algo, const char *order, const char *bypass,
                         const char *nodes) {
    cr_expect_str_eq(output_of(algo, ARGV("fairness/print_order_of_entry", "6"),
                               LIST("MX_WAIT=park", bypass, nodes)),
                     order);
}

/* Those ahead relock without a pause, so the main queue is seldom empty. */
static void expect_bounded_passing(const char *algo, const char *nodes) {
    for (int ahead = 1; ahead <= 9; ahead += 4) {
        for (int limit = 1; limit <= 64; limit *= 8) {
            const char *out = output_of(algo, ARGV("fairness/count_passes", format("%d", ahead)),
                                        LIST("MX_WAIT=park", format("MX_BYPASS=%d", limit), nodes));
            cr_expect_leq(strtol(out, NULL, 10), (ahead + 1) * limit + ahead,
                          "%s passes, MX_BYPASS=%d, %d ahead", out, limit, ahead);
        }
    }
}

#ifdef __x86_64__
/* An unlock of `mcs` would wait for a successor that has swapped the tail and not yet linked. */
Test(clh, an_unlock_needs_nothing_from_its_successor) {
    run_scenario(lock_named("clh"), "preemption/stop_a_waiter_at_any_point_and_release",
                 "MX_WAIT=park");
}
#endif

Test(malthusian, the_surplus_is_culled_and_comes_back_latest_first) {
    expect_order("malthusian", "135420", "MX_BYPASS=100", NULL);
}

Test(malthusian, the_eldest_passive_thread_is_let_back_in_at_the_limit) {
    expect_order("malthusian", "130542", "MX_BYPASS=2", NULL);
    expect_order("malthusian", "012345", "MX_BYPASS=0", NULL);
}

Test(malthusian, a_waiter_is_passed_no_more_than_the_stated_bound) {
    expect_bounded_passing("malthusian", NULL);
}

/* The waiters are dealt to the nodes as they arrive, and the first unlocker after them. */
Test(cna, waiters_on_the_holders_node_go_first) {
    expect_order("cna", "024135", "MX_BYPASS=100", "MX_NUMA_NODES=2");
    expect_order("cna", "031425", "MX_BYPASS=100", "MX_NUMA_NODES=3");
}

Test(cna, the_secondary_queue_goes_first_at_the_limit) {
    expect_order("cna", "021354", "MX_BYPASS=1", "MX_NUMA_NODES=2");
}

Test(cna, one_node_gives_the_order_of_arrival) {
    expect_order("cna", "012345", "MX_BYPASS=100", "MX_NUMA_NODES=1");
}

Test(cna, a_waiter_is_passed_no_more_than_the_stated_bound) {
    expect_bounded_passing("cna", "MX_NUMA_NODES=2");
}

Test(cna, several_nodes_lose_no_waiter_and_no_exclusion) {
    const char *const *scenario = LIST("exclusion/a_crowd_that_relocks_never_overlaps",
                                       "timeouts/waiters_that_time_out_do_not_stall_those_behind",
                                       "lifetime/a_mutex_can_be_unmapped_by_the_last_of_a_crowd");
    for (; *scenario; scenario++) run_scenario(lock_named("cna"), *scenario, "MX_NUMA_NODES=3");
}

/* Beside a hog that holds for 1 ms. `make bench PARTS=shares` measures whole runs. */
#define EXPECT_EVEN_SHARES(...) \
    output_of("time-fair", ARGV("shares/await_even_shares", __VA_ARGS__), NULL)

Test(time_fair, short_holds_get_their_share_of_the_time) {
    EXPECT_EVEN_SHARES("plain", "10");
    EXPECT_EVEN_SHARES("plain", "10", "50", "300");
}

Test(time_fair, shares_hold_for_threads_that_come_and_go) { EXPECT_EVEN_SHARES("brief", "10"); }

Test(time_fair, shares_hold_for_threads_that_use_two_mutexes) {
    EXPECT_EVEN_SHARES("nested", "10");
}

Test(time_fair, a_thread_in_debt_is_not_held_back_once_alone) {
    run_scenario(lock_named("time-fair"), "shares/a_thread_in_debt_is_not_held_back_once_alone",
                 "MX_WAIT=park");
}

Test(time_fair, a_thread_in_debt_still_times_out_or_enters) {
    run_scenario(lock_named("time-fair"), "shares/a_thread_in_debt_still_times_out_or_enters",
                 NULL);
}

Test(time_fair, a_slice_ends_when_its_thread_stays_away) {
    for (const char *const *wait = LIST("MX_WAIT=auto", "MX_WAIT=park", "MX_WAIT=spin"); *wait;
         wait++)
        run_scenario(lock_named("time-fair"), "shares/a_slice_ends_when_its_thread_stays_away",
                     *wait);
}

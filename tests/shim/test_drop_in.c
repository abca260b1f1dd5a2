/* Programs that glibc serves or forgives, in the settings where the shim must too. */
#include <string.h>

#include "tests/shim/run.h"

/* The locks that never wait for one particular thread. */
static bool passes_stopped_waiters(const struct lock *lock) {
    if (!lock->swapped) return true;
    for (const char *const *algo = LIST("bounded", "tas", "ttas", "swap"); *algo; algo++)
        if (strcmp(*algo, lock->algo) == 0) return true;
    return false;
}

/* The first unlock grants `bounded` to the stopped waiter, or leaves it free, or either. */
static void run_with_a_stopped_waiter(const char *procedure) {
    FOR_EACH_LOCK(lock) if (passes_stopped_waiters(lock)) run_scenario(lock, procedure, NULL);
    run_scenario(lock_named("bounded"), procedure, "MX_BYPASS=0");
    run_scenario(lock_named("bounded"), procedure, "MX_PATIENCE_US=1000000000");
}

Test(stopped, a_handler_in_a_waiter_can_exit_through_code_that_locks) {
    run_with_a_stopped_waiter("stopped/exit_from_a_handler_in_a_waiter");
}

Test(stopped, newcomers_pass_at_full_speed) {
    run_with_a_stopped_waiter("stopped/newcomers_pass_at_full_speed");
}

Test(stopped, trylock_and_short_timeouts_get_through) {
    run_with_a_stopped_waiter("stopped/threads_that_never_wait_long_pass");
}

Test(stopped, those_queued_behind_get_through) {
    run_with_a_stopped_waiter("stopped/those_already_waiting_pass");
}

Test(stopped, the_head_of_bounded_keeps_its_place) {
    run_scenario(lock_named("bounded"), "stopped/the_waiter_is_next_once_it_is_back",
                 "MX_WAIT=park");
}

#ifdef __x86_64__
/* Each point takes a while here, so these need longer than most to visit many. */
static void stop_everywhere(const struct lock *lock, const char *procedure, const char *time) {
    expect_silent_success(run_under(lock, (struct command){.argv = SCENARIO_ARGV(lock, procedure),
                                                           .env = LIST("MX_WAIT=park", time)}));
}

Test(stopped, a_waiter_may_be_stopped_at_any_instruction) {
    FOR_EACH_LOCK(lock) {
        if (passes_stopped_waiters(lock))
            stop_everywhere(lock, "preemption/stop_a_waiter_at_any_point_and_relock",
                            "STRESS_MS=1000");
    }
}

Test(preemption, an_asynchronous_cancel_at_any_point_leaves_the_mutex_usable) {
    FOR_EACH_LOCK(lock) {
        stop_everywhere(lock, "preemption/cancel_asynchronously_at_any_point", "STRESS_MS=200");
    }
}

/* Not on plain glibc: from 2.41 it misses a request that comes while a signal handler has stopped
 * the waiter just before its system call. */
Test(preemption, a_cancel_at_any_point_of_a_condvar_wait_is_not_lost) {
    stop_everywhere(lock_named("tas"), "preemption/cancel_at_any_point_of_a_wait",
                    "STRESS_MS=1000");
}
#endif

Test(priority, condvars_wake_the_highest_first) {
    enum { NOT_PERMITTED = 77 };
    FOR_EACH_LOCK(lock) {
        struct outcome run = run_under(
            lock, (struct command){
                      .argv = SCENARIO_ARGV(lock, "priority/condvars_wake_the_highest_first")});
        if (run.status == NOT_PERMITTED) cr_skip_test("SCHED_FIFO is not permitted here");
        expect_silent_success(run);
    }
}

Test(waiting, a_timed_wait_never_yields) {
    FOR_EACH_LOCK(lock) {
        run_scenario(lock, "waiting/timed_waits_never_yield", "MX_WAIT=auto");
        run_scenario(lock, "waiting/timed_waits_never_yield", "MX_WAIT=yield");
    }
}

static void run_where_pages_are_not_wiped(const char *scenario) {
    FOR_EACH_LOCK(lock) {
        expect_silent_success(run_under(
            lock, (struct command){.argv = SCENARIO_ARGV(
                                       lock, "sandbox/run_where_pages_are_not_wiped",
                                       program_path("scenario"), expectation(lock), scenario)}));
    }
}

/* These fork by _Fork too, which is like a fork handler that runs before any of the shim's. */
Test(fork, a_child_drops_the_waiters_without_the_kernels_help) {
    run_where_pages_are_not_wiped("fork/the_child_can_unlock_although_threads_were_queued");
    run_where_pages_are_not_wiped("fork/a_grandchild_drops_the_waiters_of_both_generations");
    run_where_pages_are_not_wiped("fork/the_child_can_broadcast_to_waiters_that_vanished");
}

Test(fork, handlers_can_guard_a_mutex_without_the_kernels_help) {
    run_where_pages_are_not_wiped("fork/atfork_handlers_can_guard_a_busy_mutex");
}

static void expect_one_warning(const char *procedure) {
    FOR_EACH_LOCK(lock) {
        struct outcome run =
            run_under(lock, (struct command){.argv = SCENARIO_ARGV(lock, procedure)});
        size_t warnings = lock->swapped;
        cr_expect(run.status == 0 && (size_t)count_of(run.err, "\n") == warnings &&
                      (size_t)count_of(run.err, "through glibc directly") == warnings,
                  "%s", run.summary);
    }
}

Test(boundary, a_hold_through_glibc_is_reported_once) {
    expect_one_warning("boundary/try_a_mutex_that_glibc_holds");
}

Test(boundary, a_hold_through_glibc_is_reported_and_released_by_the_shims_unlock) {
    expect_one_warning("boundary/unlock_a_mutex_that_glibc_locked");
}

Test(boundary, recording_replaces_no_condvar) {
    run_scenario(lock_named("glibc"), "boundary/keep_the_condvar_of_an_ordinary_mutex",
                 format("MX_RECORD=%s", scratch_path("recording.mx")));
}

Test(boundary, a_rule_for_another_mutex_replaces_no_condvar) {
    struct lock ruled = {"glibc,absent+0x10=ticket", .swapped = false};
    assert_status(
        run_under(&ruled,
                  (struct command){.argv = SCENARIO_ARGV(
                                       &ruled, "boundary/keep_the_condvar_of_an_ordinary_mutex")}),
        0);
}

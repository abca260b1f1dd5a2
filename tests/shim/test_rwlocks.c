/* Running the scenarios of rwlocks and spinlocks, and the settings that choose those locks. */
#include "algos/rw/table.h"
#include "tests/shim/run.h"

#define AS_RWLOCK(id, name, ...) {.algo = "rwlock=" name, .swapped = true},
#define NAME(id, name, ...) name,

/* The oracle first. A mutex's algorithm must leave the other kinds of lock alone. */
static const struct lock rwlocks[] = {{0}, {.algo = "ticket"}, MX_RW_ALGORITHMS(AS_RWLOCK)};
static const struct lock parked = {.algo = "spinlock=park", .swapped = true};

#define FOR_EACH_RWLOCK(lock_)                 \
    for (const struct lock *(lock_) = rwlocks; \
         (lock_) < rwlocks + sizeof rwlocks / sizeof *rwlocks; (lock_)++)

static void run_swapped(const char *scenario, const char *setting) {
    FOR_EACH_RWLOCK(lock) if (lock->swapped) run_scenario(lock, scenario, setting);
}

void run_under_every_rwlock(const char *scenario) {
    FOR_EACH_RWLOCK(lock) run_scenario(lock, scenario, NULL);
}

void run_under_every_patient_rwlock(const char *scenario) {
    FOR_EACH_RWLOCK(lock) run_scenario(lock, scenario, "MX_READER_PATIENCE_MS=1000000000");
}

void run_rwlocks_under_every_wait(const char *scenario) {
    run_under_every_rwlock(scenario);
    run_swapped(scenario, "MX_WAIT=park");
    run_swapped(scenario, "MX_WAIT=yield");
    run_swapped(scenario, "MX_WAIT=spin");
}

void run_under_every_spinlock(const char *scenario) {
    run_scenario(&(struct lock){0}, scenario, NULL);
    run_scenario(&(struct lock){.algo = "ticket,rwlock=phase-fair"}, scenario, NULL);
    run_scenario(&parked, scenario, NULL);
    run_scenario(&parked, scenario, "MX_WAIT=park");
}

Test(rwlock, a_writer_is_alone_while_readers_keep_escaping) {
    run_swapped("rwlock/exclusion_under_a_given_patience", "MX_READER_PATIENCE_MS=0");
    run_swapped("rwlock/exclusion_under_a_given_patience", "MX_READER_PATIENCE_MS=1");
}

Test(rwlock_order, the_patience_grows_until_a_writer_gets_past_long_holds) {
    run_swapped("rwlock_order/a_writer_among_overlapping_readers", "MX_READER_PATIENCE_MS=1");
}

/* The patience is long, so that no phase outlasts it by accident. */
Test(rwlock_order, a_reader_that_polls_gets_in_although_a_writer_always_waits) {
    run_swapped("rwlock_order/a_reader_polls_among_short_phases", "MX_READER_PATIENCE_MS=200");
}

Test(rwlock_order, a_thread_that_polls_gets_in_although_the_lock_is_always_handed_over) {
    run_swapped("rwlock_order/a_reader_polls_among_writers", NULL);
    run_swapped("rwlock_order/a_writer_polls_among_writers", NULL);
    run_swapped("rwlock_order/a_writer_polls_among_short_phases", NULL);
}

Test(rwlock_order, a_thread_that_polls_gets_in_although_it_also_locks_in_the_other_mode) {
    run_swapped("rwlock_order/a_reader_polls_to_write", "MX_READER_PATIENCE_MS=0");
    run_swapped("rwlock_order/a_writer_polls_to_read", "MX_READER_PATIENCE_MS=0");
}

static const struct lock task_fair = {.algo = "rwlock=task-fair", .swapped = true};

Test(rwlock_order, a_thread_that_waits_after_each_failed_try_sees_one_succeed) {
    run_scenario(&task_fair, "rwlock_order/a_writer_polls_between_waits",
                 "MX_READER_PATIENCE_MS=0");
}

/* The recorder tries each lock before it times a wait. */
Test(rwlock_order, a_recorded_wait_is_not_taken_for_polling) {
    const char *record = format("MX_RECORD=%s", scratch_path("waits.mx"));
    expect_silent_success(run_under(
        &task_fair, (struct command){.argv = SCENARIO_ARGV(&task_fair, "rwlock_order/nobody_polls"),
                                     .env = LIST(record, "MX_READER_PATIENCE_MS=0")}));
}

Test(rwlock_order, a_thread_that_polls_gets_in_however_slow_the_line) {
    run_swapped("rwlock_order/a_writer_polls_behind_a_slow_line", "MX_READER_PATIENCE_MS=0");
}

Test(rwlock_order, a_thread_that_alternates_between_two_busy_rwlocks_gets_in) {
    run_swapped("rwlock_order/a_writer_polls_either_of_two", "MX_READER_PATIENCE_MS=0");
    run_swapped("rwlock_order/a_writer_backs_off_between_two", "MX_READER_PATIENCE_MS=0");
}

Test(rwlock_order, a_thread_that_polls_for_two_busy_rwlocks_at_once_gets_both) {
    run_swapped("rwlock_order/a_writer_polls_for_both_of_two", "MX_READER_PATIENCE_MS=0");
}

Test(first_use, a_handler_in_a_forked_child_can_try_a_lock_that_its_thread_is_first_using) {
    const char *scenario = "first_use/a_handler_in_a_child_tries_a_new_lock";
    run_scenario(&(struct lock){0}, scenario, NULL);
    run_scenario(&(struct lock){.algo = "bounded,rwlock=phase-fair", .swapped = true}, scenario,
                 NULL);
}

Test(spinlock, parked_waiters_sleep_and_are_woken) {
    run_scenario(&parked, "spinlock/waiters_sleep_and_are_woken", NULL);
}

Test(spinlock, a_private_one_still_works_between_processes) {
    run_scenario(&parked, "spinlock/a_private_one_is_shared_with_a_child", NULL);
}

/* Its readers overlap for 20 seconds, or until its writer is done. */
Test(rwlock, the_shared_mutex_example_gets_every_update_in) {
    FOR_EACH_RWLOCK(lock) {
        if (!lock->swapped) continue;
        struct outcome run = run_under(
            lock, (struct command){.argv = LIST(build_path("examples/shared_mutex"), "20000")});
        assert_status(run, 0);
        assert_contains(run.out, "20 of 20 updates");
    }
}

static struct outcome start_with(const char *algo) {
    return child_run((struct command){.argv = LIST("true"),
                                      .env = LIST(format("MX_ALGO=%s", algo), "MX_VERBOSE=1"),
                                      .preload = shim_path()});
}

static void expect_reading(const char *typed, const char *meaning) {
    struct outcome run = start_with(typed);
    assert_status(run, 0);
    assert_contains(run.err, format(" MX_ALGO=%s ", meaning));
}

static void expect_refusal(const char *typed, const char *const *advice) {
    struct outcome run = start_with(typed);
    assert_status(run, 2);
    cr_assert_eq(count_of(run.err, "\n"), 1, "%s", run.summary);
    for (; *advice; advice++) assert_contains(run.err, *advice);
}

Test(rwlock_settings, kinds_and_rules_are_read_in_any_order_and_spelling) {
    expect_reading("ticket,rwlock=phase-fair,spinlock=park",
                   "ticket,rwlock=phase-fair,spinlock=park");
    expect_reading(" SpinLock = Park , RWLOCK=Task_Fair", "glibc,rwlock=task-fair,spinlock=park");
    expect_reading("tas,rwlock=glibc,spinlock=glibc", "tas");
    expect_reading("glibc,app+0x40=phase-fair,rwlock=task-fair,app+0x80=mcs",
                   "glibc,rwlock=task-fair,app+0x40=phase-fair,app+0x80=mcs");
}

Test(rwlock_settings, the_patience_is_shown_only_where_it_applies) {
    assert_contains(start_with("rwlock=task-fair").err, " MX_READER_PATIENCE_MS=50");
    assert_contains(start_with("app+0x40=task-fair").err, " MX_READER_PATIENCE_MS=50");
    cr_assert(!contains(start_with("ticket").err, "MX_READER_PATIENCE_MS"));
}

Test(rwlock_settings, a_mistake_is_refused_with_what_to_write) {
    expect_refusal("rwlock=ticket", LIST(MX_RW_ALGORITHMS(NAME) "glibc", "after rwlock="));
    expect_refusal("tas,spinlock=", LIST("glibc, park, after spinlock="));
    expect_refusal("phase-fair", LIST("Write rwlock=phase-fair."));
    expect_refusal("ticket,park", LIST("Write spinlock=park."));
    expect_refusal("rwlocks=phase-fair", LIST("rwlock, spinlock, or the ID"));
    expect_refusal("app+0x40=park", LIST(MX_RW_ALGORITHMS(NAME) "ticket"));
    expect_refusal("rwlock=task-fair,rwlock=glibc", LIST("two algorithms"));
    expect_refusal("app+0x40=task-fair,app+0x40=phase-fair", LIST("two algorithms"));
}

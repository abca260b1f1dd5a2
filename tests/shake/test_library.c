/* MX_SHAKE by itself: what it pauses, what it finds, and what it must never break. */
#include <signal.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "shim/base/settings_shake.h"
#include "shim/format/shake_log.h"
#include "tests/cli/driver.h"

enum { STRATEGIES = 8, MOST_SEEDS = 600 };

struct shaken {
    struct outcome run;
    const struct mx_shake_log *log;
};

/* `setting` is one more NAME=VALUE, or NULL. */
static struct shaken shake(const char *value, const char *setting, const char *const *argv) {
    const char *path = scratch_path("log");
    write_file(path, "", 0);
    cr_assert_eq(truncate(path, sizeof(struct mx_shake_log)), 0);
    struct outcome run = child_run((struct command){
        .argv = argv,
        .env = LIST(format("MX_SHAKE=%s", value), format("MX_SHAKE_LOG=%s", path), setting),
        .preload = shim_path()});
    return (struct shaken){run, (const void *)read_file(path, NULL)};
}

static struct shaken shake_scene(int seed, const char *setting, const char *scene) {
    struct shaken shaken = shake(format("%d", seed), setting, LIST(program_path("scenes"), scene));
    assert_status(shaken.run, 0);
    cr_assert_str_empty(shaken.run.err);
    return shaken;
}

#define AT(call, phase) (UINT64_C(1) << (MX_SHAKE_##call * MX_SHAKE_PHASES + MX_SHAKE_##phase))
#define AROUND(call) (AT(call, BEFORE) | AT(call, AFTER))

static uint64_t paused_at(const struct mx_shake_log *log) {
    uint64_t places = 0;
    for (int i = 1; i < MX_SHAKE_LOG_ROWS; i++)
        if (log->row_keys[i])
            places |= UINT64_C(1) << ((uint64_t)log->rows[i].call * MX_SHAKE_PHASES +
                                      (log->row_keys[i] >> 32) % MX_SHAKE_PHASES);
    return places;
}

/* The scene passes under every seed that it takes to see pauses at all of those places. */
static void assert_harmless(const char *scene, uint64_t wanted) {
    const char *const settings[] = {NULL, "MX_ALGO=ticket,rwlock=phase-fair,spinlock=park",
                                    format("MX_RECORD=%s", recording_path())};
    uint64_t seen = 0;
    for (int seed = 0; seed < 3 || (wanted & ~seen && seed < MOST_SEEDS); seed++)
        seen |= paused_at(shake_scene(seed * 4 + seed / 4 % 4, settings[seed % 3], scene).log);
    cr_assert_eq(wanted & ~seen, 0, "%s never paused at %#lx", scene, wanted & ~seen);
}

#define EVERY_LOCK_CALL (AROUND(LOCK) | AROUND(TRYLOCK) | AROUND(UNLOCK))

Test(harmless, free_mutexes_are_taken_and_errno_is_kept) {
    assert_harmless("mutexes", EVERY_LOCK_CALL);
}
Test(harmless, so_are_rwlocks) { assert_harmless("rwlocks", EVERY_LOCK_CALL); }
Test(harmless, so_are_spinlocks) { assert_harmless("spinlocks", EVERY_LOCK_CALL); }
Test(harmless, so_are_semaphores) {
    assert_harmless("semaphores", AROUND(SEM_WAIT) | AROUND(SEM_POST));
}

Test(harmless, condvars_wake_spuriously_but_never_time_out_early) {
    assert_harmless("condvars", AROUND(SIGNAL) | AROUND(COND_WAIT) | AT(COND_WAIT, SPURIOUS));
}

Test(harmless, threads_keep_their_attributes_results_and_cancellation_points) {
    assert_harmless("threads", AROUND(THREAD) | AT(CREATE, AFTER) | AT(COND_WAIT, SPURIOUS));
}

Test(harmless, a_signal_handler_may_post) { assert_harmless("signals", AROUND(SEM_POST)); }

Test(harmless, a_lock_may_be_unmapped_while_its_releaser_pauses) {
    assert_harmless("unmap-at-once", AT(UNLOCK, AFTER) | AT(SEM_POST, AFTER));
}

/* Only the child locks, and only the program that it executes posts. */
Test(harmless, shaking_goes_on_after_fork_and_exec) {
    assert_harmless("children", AT(TRYLOCK, BEFORE) | AT(SEM_POST, BEFORE));
}

Test(harmless, processes_that_share_a_lock_are_shaken_without_threads) {
    assert_harmless("processes", AROUND(SEM_POST));
}

Test(budget, a_process_with_one_thread_is_not_held_up) {
    cr_assert_eq(shake_scene(0, NULL, "alone").log->pauses, 0);
}

/* Each pause costs a tenth of a millisecond or more, of which there are only so many in a run. */
Test(budget, a_busy_loop_is_paused_in_proportion_to_time_and_leaves_some_for_a_rare_call) {
    struct timespec began, ended;
    clock_gettime(CLOCK_MONOTONIC, &began);
    const struct mx_shake_log *log = shake_scene(0, NULL, "busy-then-rare").log;
    clock_gettime(CLOCK_MONOTONIC, &ended);
    uint64_t run_ms = (ended.tv_sec - began.tv_sec + 1) * 1000;
    cr_assert(log->pauses > 10 && log->pauses < run_ms * 2, "%lu pauses", log->pauses);
    cr_assert(paused_at(log) & (AROUND(SEM_POST) | AROUND(SEM_WAIT)));
}

static uint32_t point_of_a_lock(const char *scene) {
    for (int seed = 0; seed < MOST_SEEDS; seed += STRATEGIES) {
        const struct mx_shake_log *log = shake_scene(seed, NULL, scene).log;
        for (int i = 1; i < MX_SHAKE_LOG_ROWS; i++)
            if (log->row_keys[i] && log->rows[i].call == MX_SHAKE_LOCK)
                return (log->row_keys[i] >> 32) / MX_SHAKE_PHASES * MX_SHAKE_PHASES;
    }
    cr_assert_fail("%s never paused at a lock", scene);
    return 0;
}

Test(budget, the_processes_of_a_run_share_the_long_waits_at_edges) {
    const uint64_t within_ns = 10000000;
    const char *value = format("2,meet=%x,within=10", point_of_a_lock("nesting-children"));
    struct shaken shaken = shake(value, NULL, LIST(program_path("scenes"), "nesting-children"));
    assert_status(shaken.run, 0);
    uint64_t granted_ns = shaken.log->meetings.total_ns;
    cr_assert_gt(granted_ns, MX_SHAKE_LONG_MEETINGS * within_ns);
    cr_assert_leq(granted_ns, (MX_SHAKE_LONG_MEETINGS + 1) * within_ns);
    cr_assert_geq(shaken.log->paused.total_ns, MX_SHAKE_LONG_MEETINGS * within_ns / 2);
}

static uint64_t first_key(const struct mx_shake_log *log) {
    int first = 0;
    for (int i = 1; i < MX_SHAKE_LOG_ROWS; i++)
        if (log->row_keys[i] && (!first || log->rows[i].first_ns < log->rows[first].first_ns))
            first = i;
    cr_assert_neq(first, 0);
    return log->row_keys[first];
}

Test(seeds, a_pause_comes_back_in_the_next_run_and_can_be_had_alone) {
    uint64_t key = first_key(shake_scene(8, NULL, "mutexes").log);
    const char *const *argv = LIST(program_path("scenes"), "mutexes");
    const struct mx_shake_log *log =
        shake(format("8,only=%lx.%u", key >> 32, (uint32_t)key), NULL, argv).log;
    cr_assert_eq(first_key(log), key);
    for (int i = 1; i < MX_SHAKE_LOG_ROWS; i++)
        cr_assert(!log->row_keys[i] || log->row_keys[i] == key);
    cr_assert_eq(shake("8,only=", NULL, argv).log->pauses, 0);
    cr_assert_eq(shake("", "MX_ALGO=glibc", argv).log->pauses, 0);
}

Test(seeds, a_bad_one_stops_the_program) {
    for (const char *const *bad = LIST("x", "-1", "1.5", "18446744073709551616", "1,only=z", "1,");
         *bad; bad++) {
        struct outcome run = shake(*bad, NULL, LIST("true")).run;
        assert_status(run, 2);
        assert_contains(run.err, "MX_SHAKE=");
    }
    assert_exits_with(0, shake(" 18446744073709551615 ", NULL, LIST("true")).run);
}

Test(seeds, the_report_says_that_its_waits_may_be_ours) {
    shake_scene(42, format("MX_RECORD=%s", recording_path()), "mutexes");
    assert_contains(MUST(cli_path(), "report", recording_path()).out, "shaken with seed 42");
    RECORD("--", program_path("scenes"), "mutexes");
    assert_lacks(MUST(cli_path(), "report", recording_path()).out, "shaken");
}

/* The twin is run with the seed that showed the bug, and with the two before it. */
static void assert_found(const char *program) {
    char *names = MUST(program_path(program)).out;
    cr_assert_str_not_empty(names);
    for (const char *bug; (bug = strsep(&names, "\n")) && *bug;) {
        int seed = STRATEGIES;
        struct outcome run = {0};
        while (run.status == 0 && seed < STRATEGIES + MOST_SEEDS)
            run = shake(format("%d", ++seed), NULL, LIST(program_path(program), bug)).run;
        cr_expect(run.signal == SIGSEGV || contains(run.err, "check failed"), "%s", run.summary);
        for (int last = seed - 2; seed >= last; seed--) {
            struct shaken twin =
                shake(format("%d", seed), NULL, LIST(program_path(program), bug, "twin"));
            assert_status(twin.run, 0);
            cr_assert_gt(twin.log->pauses, 0);
        }
    }
}

Test(corpus, parted_steps_are_found_and_their_twins_pass) { assert_found("steps"); }
Test(corpus, bad_waits_and_lifetimes_are_found_and_their_twins_pass) { assert_found("waits"); }
Test(corpus, a_bug_behind_wrappers_is_found_and_its_twin_passes) { assert_found("guards"); }

/* `mxshim shake`. */
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "tests/cli/driver.h"

static struct command with_own_tmpdir(const char *const *argv) {
    static const char *environment[2];
    mkdir(scratch_path("tmp"), 0700);
    environment[0] = format("TMPDIR=%s", scratch_path("tmp"));
    return (struct command){.argv = argv, .env = environment, .timeout_s = 180};
}

static struct outcome tidily(int status, const char *const *argv) {
    struct outcome run = child_run(with_own_tmpdir(argv));
    assert_status(run, status);
    cr_assert_str_empty(files_in(scratch_path("tmp")));
    return run;
}

#define SHAKE(status, ...) \
    tidily(status, LIST(cli_path(), "shake", "--seed", "1", "-n", "600", __VA_ARGS__))
#define SHAKE_JSON(status, ...) parse_json(SHAKE(status, "--json", __VA_ARGS__).out)

static long long line_of(const char *file, const char *marker) {
    char *source = read_file(source_path(format("tests/shake/programs/%s", file)), NULL);
    cr_assert_eq(count_of(source, marker), 1);
    *strstr(source, marker) = '\0';
    return (long long)count_of(source, "\n") + 1;
}

/* A busy machine can make a needless pause look needed, so others may be listed too. */
static void assert_delay_between(json_t *root, const char *file, const char *first,
                                 const char *last) {
    for (size_t i = 0; i < size_at(root, "failure.delays"); i++) {
        json_t *delay = json_array_get(at(root, "failure.delays"), i);
        long long line = number_at(delay, "line");
        if (line >= line_of(file, first) && line <= line_of(file, last) &&
            contains(text_at(delay, "text"), format("%s:%lld", file, line)))
            return;
    }
    cr_assert_fail("%s", json_dumps(at(root, "failure.delays"), 0));
}

Test(command, a_failure_is_narrowed_down_to_its_line_through_wrappers) {
    json_t *root = SHAKE_JSON(1, "--", program_path("guards"), "stale-length-in-c++", "safe");
    assert_text(root, "result", "failed");
    assert_text(root, "failure.kind", "status");
    assert_number(root, "failure.status", 1);
    assert_number(root, "failure.seed", number_at(root, "runs"));
    assert_contains(text_at(root, "failure.output"), "check failed");
    assert_contains(text_at(root, "failure.report.notes.0"), "shaken with seed");
    cr_assert_geq(number_at(root, "failure.repeat.runs"), 1);
    assert_delay_between(root, "guards.cc", "the first hold", "the second hold");
}

Test(command, the_text_blames_a_spurious_wake_up_and_its_command_can_be_pasted) {
    const char *text =
        SHAKE(1, "-a", "ticket", "--all", "--", program_path("waits"), "if-for-while", "safe").out;
    assert_contains(text,
                    "it exited with status 1.\n\nIts last output:\n  check failed: is_ready\n");
    assert_contains(text,
                    format("wakes spuriously from its condvar wait at await_with_if() waits.c:%lld",
                           line_of("waits.c", "the lone wait")));
    assert_contains(text, "must be in a loop");
    assert_lacks(text, "When it hangs");
    const char *again = strstr(text, "  mxshim shake -n 1 --seed ");
    cr_assert(again && contains(again, " -a ticket -- "), "%s", text);
    again += strlen("  mxshim");
    struct outcome pasted = child_run((struct command){
        .argv =
            LIST("sh", "-c", format("'%s'%.*s", cli_path(), (int)strcspn(again, "\n"), again))});
    assert_contains(pasted.out, pasted.status ? "Run 1 failed" : "No failure in 1 shaken run,");
}

static json_t *assert_crashes(const char *program, const char *scene) {
    json_t *root = SHAKE_JSON(1, "--", program_path(program), scene, "safe");
    assert_text(root, "failure.kind", "signal");
    assert_number(root, "failure.signal", SIGSEGV);
    return at(root, "failure.delays");
}

/* The write can also land in the moment that an exit takes with no pause. */
Test(command, a_use_after_free_at_shutdown_is_made_to_crash) {
    assert_crashes("waits", "use-after-free-at-shutdown");
}

Test(command, the_pauses_are_known_after_a_crash) {
    assert_contains(json_dumps(assert_crashes("scenes", "outlast-exit"), 0),
                    "while the process exits");
}

Test(command, a_correct_program_passes) {
    struct outcome run = SHAKE(0, "-n", "8", "--", program_path("steps"), "check-then-act", "twin");
    assert_contains(run.out, "No failure in 8 shaken runs, from seed 1");
    assert_lacks(run.out, "Not all");
    assert_lacks(run.err, "\033");
}

Test(command, a_semaphore_that_is_posted_late_is_no_hang) {
    assert_text(SHAKE_JSON(0, "-n", "1", "--", program_path("scenes"), "late-producer"), "result",
                "passed");
}

Test(command, an_abandoned_lock_ends_a_run_that_has_no_timeout) {
    json_t *root = SHAKE_JSON(1, "--timeout", "0", "--", program_path("scenes"), "abandon", "safe");
    assert_text(root, "failure.kind", "abandoned");
    assert_text(root, "failure.report.findings.0.verdict", "abandoned");
    assert_number(root, "runs", 1);
    cr_assert_eq(size_at(root, "failure.delays"), 0, "it fails without any pause");
}

Test(command, the_command_that_will_hang_says_how_to_get_its_report) {
    const char *text = SHAKE(1, "--", program_path("cycles"), "order-of-3-locks", "safe").out;
    assert_contains(text, "it ran into a deadlock");
    assert_contains(text, "When it hangs, press Ctrl-C for the report.");
}

/* Shaken, it outlasts the default timeout, but each of its processes is paused most of the time. */
Test(command, time_spent_paused_does_not_count_towards_the_timeout) {
    const char *script = "for i in 1 2 3 4 5 6 7 8; do \"$0\" mutexes; done; "
                         "while [ \"$MX_SHAKE\" ] && ((SECONDS < 8)); do \"$0\" mutexes; done";
    assert_text(SHAKE_JSON(0, "-n", "1", "--", "bash", "-c", script, program_path("scenes")),
                "result", "passed");
}

Test(command, a_program_that_fails_unshaken_is_not_blamed_on_shaking) {
    struct outcome run = SHAKE(2, "--", "sh", "-c", "echo out; echo err >&2; exit 7");
    assert_contains(run.out, "The unshaken run failed: it exited with status 7.");
    assert_contains(run.out, "  out\n  err\n");
    assert_contains(run.err, "fails without any shaking");

    json_t *root = SHAKE_JSON(2, "--timeout", "100ms", "--", program_path("scenes"), "hang");
    assert_text(root, "result", "failed-unshaken");
    assert_text(root, "failure.kind", "timeout");
}

Test(command, there_is_no_all_clear_where_nothing_was_shaken) {
    const char *unreachable = build_path("tests/cli/programs/static");
    assert_contains(SHAKE(2, "--", unreachable).err, "statically linked");
    struct outcome wrapped = SHAKE(2, "-n", "2", "--", "sh", "-c", "\"$0\"; true", unreachable);
    assert_contains(wrapped.err, "nothing was shaken");
    cr_assert_str_empty(wrapped.out);
    assert_text(SHAKE_JSON(2, "-n", "2", "--", program_path("scenes"), "alone"), "result",
                "not-shaken");
}

Test(command, a_pass_names_the_programs_that_were_not_shaken) {
    const char *script = format("'%s'; '%s' mutexes", build_path("tests/cli/programs/static"),
                                program_path("scenes"));
    const char *text = SHAKE(0, "-n", "1", "--", "sh", "-c", script).out;
    assert_contains(text, "Not all of it was shaken: 1 program ran without being recorded");
    assert_contains(text_at(SHAKE_JSON(0, "-n", "1", "--", "sh", "-c", script), "unreached"),
                    "static");
}

Test(command, bad_usage_is_refused) {
    assert_contains(SHAKE(2, "--seed", "lucky", "true").err, "--seed needs");
    assert_contains(SHAKE(2, "-n", "0", "true").err, "--runs needs");
    assert_contains(SHAKE(2, "-a", "unknown", "true").err, "\"unknown\" is not valid");
    assert_contains(SHAKE(127, "/no/such/program").err, "cannot run");
}

static void assert_stops_tidily(int number) {
    const char *script = format("sleep 600 & echo $! $$ >'%s'; exec '%s' hang safe",
                                scratch_path("pids"), program_path("scenes"));
    const char *shaken_only = format("[ \"$MX_SHAKE\" ] || exit 0; %s", script);
    struct child child = child_start(with_own_tmpdir(
        LIST(cli_path(), "shake", "--show-output", "--timeout", "0", "sh", "-c", shaken_only)));
    cr_assert(child_await_output(&child, "going to sleep"));
    kill(child.pid, number);
    cr_assert(child_await_output(&child, "stopped after 0 of 100 runs"));
    char *pids = read_file(scratch_path("pids"), NULL);
    for (int i = 0; i < 2; i++) cr_assert_eq(kill((pid_t)strtol(pids, &pids, 10), 0), -1);
    cr_assert_eq(child_finish(&child).signal, number);
    cr_assert_str_empty(files_in(scratch_path("tmp")));
}

Test(command, ctrl_c_leaves_no_process_and_no_file) { assert_stops_tidily(SIGINT); }
Test(command, nor_does_sigterm) { assert_stops_tidily(SIGTERM); }

/* The first run has the seed as it was given, and most of the next ones meet at the cycle. */
static void assert_proved(const char *bug, size_t length) {
    json_t *root =
        SHAKE_JSON(1, "-n", "40", "--timeout", "0", "--", program_path("cycles"), bug, "safe");
    assert_text(root, "failure.kind", "deadlock");
    assert_text(root, "failure.report.findings.0.verdict", "deadlock");
    cr_assert_eq(size_at(root, "failure.report.deadlocks.0"), length);
    cr_assert_gt(size_at(root, "failure.delays"), 0);
}

Test(cycles, five_heap_locks_are_made_to_deadlock) { assert_proved("order-of-5-heap-locks", 5); }
Test(cycles, so_is_one_pair_among_many) { assert_proved("order-of-1-pair-in-19", 2); }
Test(cycles, so_are_three_rwlocks) { assert_proved("order-of-3-rwlocks", 3); }

Test(cycles, locks_in_one_order_pass) {
    json_t *root =
        SHAKE_JSON(0, "-n", "3", "--", program_path("cycles"), "order-of-3-locks", "twin");
    assert_number(root, "unproved_cycles", 0);
}

Test(cycles, one_that_cannot_close_passes_and_is_counted) {
    json_t *root = SHAKE_JSON(0, "-n", "2", "--", program_path("scenes"), "kept-apart");
    assert_number(root, "unproved_cycles", 1);
}

/* Real programs that are hard to record whole, from the library to the gate. */
#include "tests/cli/driver.h"

#include <signal.h>
#include <string.h>
#include <sys/stat.h>

#define GATED(limit, ...) \
    MXSHIM("run", "-o", recording_path(), "--fail-if-wait-over", limit, __VA_ARGS__)

/* Returns the whole report as text, since its JSON would run to hundreds of megabytes. */
static const char *assert_late_wait_is_seen(struct outcome run) {
    assert_status(run, 1);
    assert_lacks(run.err, "in what was recorded");
    assert_lacks(run.err, "not recorded:");
    const char *report = MUST(cli_path(), "report", "--all", recording_path()).out;
    const char *finding = strstr(report, "SLOW HOLDER  late_lock (");
    cr_assert_not_null(finding, "%s", run.summary);
    char *words = format("%.*s", (int)(strstr(finding, "\n\n") - finding), finding);
    assert_contains(words, "\"latecomer\" waited");
    assert_contains(words, "one hold by \"main\"");
    return report;
}

Test(nothing_missed, after_300_threads_have_queued_for_300_mutexes) {
    const char *report = assert_late_wait_is_seen(
        GATED("399ms", program_path("crowds"), "pairs", "300", "300", "400"));
    cr_assert_eq(count_of(report, "\n  visitor["), 90000);
}

Test(nothing_missed, among_10000_live_threads) {
    const char *report =
        assert_late_wait_is_seen(GATED("399ms", program_path("crowds"), "threads", "10000", "400"));
    cr_assert_eq(count_of(report, "\n  visitor["), 10000);
}

Test(nothing_missed, among_50000_static_mutexes) {
    struct outcome run = GATED("399ms", program_path("crowds"), "statics", "400");
    const char *report = assert_late_wait_is_seen(run);
    assert_contains(run.err, "50,000 other mutexes look fine (");
    assert_contains(report, "QUIET  cell49999 (");
    json_t *truth = parse_json(run.out);
    assert_exits_with(
        1,
        MXSHIM("report", format("--fail-if-wait-over=%lldns", number_at(truth, "at_least_ns") - 1),
               recording_path()));
    assert_exits_with(
        0, MXSHIM("report", format("--fail-if-wait-over=%lldns", number_at(truth, "at_most_ns")),
                  recording_path()));
}

Test(nothing_missed, a_deadlock_through_any_of_500_held_locks) {
    for (const char *const *which = LIST("0", "15", "16", "17", "255", "499"); *which; which++) {
        struct outcome run = GATED("1h", program_path("crowds"), "holds", "500", *which);
        assert_status(run, 128 + SIGKILL);
        json_t *report = json_report(recording_path());
        cr_assert_eq(size_at(report, "deadlocks"), 1, "none through lock %s", *which);
        cr_assert_eq(size_at(report, "deadlocks.0"), 2);
        json_t *shard = named(report, "findings", format("shards[%s]", *which));
        assert_text(shard, "verdict", "deadlock");
        assert_text(shard, "culprit.name", "hoarder");
        assert_exits_with(1, MXSHIM("report", "--fail-if-wait-over=1h", recording_path()));
    }
}

/* As root, the worker can neither create a file in the test's folder nor open one there. */
static struct outcome record_daemon(const char *ending) {
    cr_assert_eq(chmod(scratch_dir(), 0700), 0);
    struct outcome run = GATED("199ms", program_path("server"), ending);
    json_t *truth = parse_json(run.out);
    json_t *mutex = named(json_report(recording_path()), "mutexes", "table_lock");
    cr_assert_neq(number_at(truth, "uid"), 0);
    assert_number(mutex, "pid", number_at(truth, "pid"));
    struct stat status;
    cr_assert(stat(recording_path(), &status) == 0 && (status.st_mode & 077) == 0);
    return run;
}

Test(nothing_missed, in_a_daemon_that_gives_up_root_and_forks) {
    struct outcome run = record_daemon("exits");
    assert_status(run, 1);
    assert_contains(run.err, "SLOW HOLDER  table_lock");
    assert_lacks(run.err, "Note:");
}

/* Whether its end is seen exactly, or only between two looks, is up to the scheduler. */
Test(nothing_missed, in_such_a_daemon_that_is_killed_during_a_wait) {
    struct outcome run = record_daemon("is-killed");
    cr_assert(run.status == 1 || (run.status == 2 && contains(run.err, "may have lasted up to")),
              "%s", run.summary);
    json_t *mutex = named(json_report(recording_path()), "mutexes", "table_lock");
    cr_assert(json_is_true(at(named(mutex, "threads", "client"), "waiting")));
}

Test(nothing_missed, the_gate_cannot_pass_a_program_that_ran_without_the_library) {
    assert_exits_with(0, GATED("10ms", "env", program_path("scenes"), "healthy"));
    struct outcome run = GATED("10ms", "env", "-i", program_path("scenes"), "slow-holder");
    assert_status(run, 2);
    assert_contains(run.err, "1 program ran without being recorded (scenes)");
    assert_lacks(run.err, "No lock of a watched kind was used");
}

Test(nothing_missed, nor_a_shell_whose_child_did) {
    assert_status(GATED("10ms", "sh", "-c", "\"$0\" healthy; true", program_path("scenes")), 0);
    assert_status(GATED("10ms", "sh", "-c", "\"$0\"; true", program_path("static")), 2);
}

Test(nothing_missed, compare_does_not_say_that_an_unrecorded_program_used_no_mutex) {
    struct outcome run =
        MXSHIM("compare", "-n", "1", "-a", "glibc", "env", "-i", program_path("scenes"), "healthy");
    assert_contains(run.out, "ran without being recorded");
    assert_lacks(run.out, "used no pthread mutex");
}

/* Reports on programs that measure their own waits and passes. */
#include "tests/cli/driver.h"

#include <signal.h>
#include <string.h>

static void assert_wait_matches(json_t *thread, json_t *truth) {
    long long reported = number_at(thread, "max_wait_ns");
    long long least = number_at(truth, "at_least_ns"), most = number_at(truth, "at_most_ns");
    cr_assert(least <= reported && reported <= most, "%lld is not in %lld..%lld", reported, least,
              most);
}

Test(truth, starvation_by_one_thread_has_the_exact_passes_and_both_calls) {
    struct outcome run = RECORD(program_path("starve"), "static", "1", "frozen");
    json_t *truth = parse_json(run.out), *mutex = at(json_report(recording_path()), "mutexes.0");
    long long passes = number_at(truth, "first");
    assert_text(mutex, "name", "queue_lock");
    assert_text(mutex, "algo", "glibc");
    assert_text(mutex, "verdict", "starvation");
    assert_number(mutex, "acquisitions", passes + 2);
    json_t *victim = named(mutex, "threads", "victim");
    assert_number(victim, "acquisitions", 1);
    assert_number(victim, "max_passed", passes);
    cr_assert(json_is_false(at(victim, "waiting")));
    assert_wait_matches(victim, truth);
    assert_contains(run.err,
                    format("at %s and was passed ", site_of("draw", "starve.c", "victim's call")));
    assert_contains(run.err,
                    format("all by \"first\" at %s.", site_of("step", "starve.c", "hog's call")));
}

Test(truth, starvation_by_a_pair_names_both_with_their_passes) {
    struct outcome run = RECORD(program_path("starve"), "static", "2", "frozen");
    json_t *truth = parse_json(run.out), *mutex = at(json_report(recording_path()), "mutexes.0");
    assert_text(mutex, "verdict", "starvation");
    json_t *victim = named(mutex, "threads", "victim");
    assert_wait_matches(victim, truth);
    assert_number(victim, "max_passed", number_at(truth, "first") + number_at(truth, "second"));
    for (const char *const *hog = LIST("first", "second"); *hog; hog++) {
        /* The split is estimated from the latest turns. */
        long long passes = number_at(named(victim, "longest_wait.passed_by", *hog), "passes");
        cr_assert_leq(llabs(passes - number_at(truth, *hog)), 1);
        assert_contains(run.err, format("%lld by \"%s\"", passes, *hog));
    }
    assert_contains(run.err, format("\" at %s.", site_of("step", "starve.c", "hog's call")));
}

/* The report only names the algorithm, so the program itself tries how each mutex behaves. */
static void assert_fairness(const char *setting, const char *where, bool mutex_is_fair) {
    struct outcome run = MUST("sh", "-c", format("%s \"$@\"", setting), "sh", cli_path(), "run",
                              "-o", recording_path(), program_path("starve"), where, "1", "probe");
    json_t *truth = parse_json(run.out);
    cr_assert_eq(json_is_true(at(truth, "mutex_is_fair")), mutex_is_fair, "%s", run.summary);
    cr_assert(json_is_false(at(truth, "log_lock_is_fair")), "%s", run.summary);
}

static void assert_cure_changes_one_mutex(const char *where) {
    RECORD(program_path("starve"), where, "1", "frozen");
    json_t *before = at(json_report(recording_path()), "mutexes.0");
    assert_fairness("", where, false);
    assert_fairness(text_at(before, "cure"), where, true);
    json_t *after = json_report(recording_path());
    json_t *cured = named(after, "mutexes", text_at(before, "name"));
    assert_text(cured, "id", text_at(before, "id"));
    assert_text(cured, "algo", "bounded");
    assert_text(named(after, "mutexes", "log_lock"), "algo", "glibc");
    cr_assert_eq(size_at(after, "notes"), 0);
}

Test(truth, the_pasted_cure_changes_only_that_static_mutex) {
    assert_cure_changes_one_mutex("static");
}

Test(truth, the_pasted_cure_changes_only_that_heap_mutex) { assert_cure_changes_one_mutex("heap"); }

Test(truth, a_slow_holder_is_blamed_and_no_fair_lock_is_offered) {
    struct outcome run = RECORD(program_path("scenes"), "slow-holder");
    json_t *mutex = at(json_report(recording_path()), "mutexes.0");
    assert_text(mutex, "verdict", "slow-holder");
    json_t *reader = named(mutex, "threads", "reader");
    assert_wait_matches(reader, parse_json(run.out));
    assert_number(reader, "max_passed", 0);
    assert_contains(run.err, format("one hold by \"main\", taken at %s",
                                    site_of("slow_holder", "scenes.c", "the slow call")));
    assert_lacks(run.err, "MX_ALGO");
}

Test(truth, a_thread_that_rarely_asks_is_healthy) {
    struct outcome run =
        RECORD("--fail-if-wait-over=0", "--all", program_path("scenes"), "healthy");
    json_t *mutex = at(json_report(recording_path()), "mutexes.0");
    assert_text(mutex, "verdict", "quiet");
    assert_number(named(mutex, "threads", "main"), "acquisitions", 10000);
    assert_number(named(mutex, "threads", "rare"), "acquisitions", 3);
    assert_contains(run.err, "\"rare\" has few turns only because it rarely asks");
}

Test(truth, a_holder_that_exited_is_named) {
    struct outcome run = RECORD(program_path("scenes"), "abandoned");
    assert_contains(run.err, "\"reader\" was still waiting after");
    assert_contains(run.err, "\"careless\" exited without unlocking it");
}

static void assert_deadlock(json_t *report, json_t *truth) {
    json_t *accounts = named(report, "mutexes", "accounts"),
           *journal = named(report, "mutexes", "journal");
    assert_text(accounts, "verdict", "deadlock");
    assert_text(journal, "verdict", "deadlock");
    cr_assert_eq(size_at(report, "deadlocks"), 1);
    cr_assert_eq(size_at(report, "deadlocks.0"), 2);
    json_t *teller = named(report, "deadlocks.0", "teller");
    assert_number(teller, "tid", number_at(truth, "tids.0"));
    assert_text(teller, "holds", text_at(accounts, "id"));
    assert_text(teller, "waits_for", text_at(journal, "id"));
    assert_number(named(report, "deadlocks.0", "auditor"), "tid", number_at(truth, "tids.1"));
    assert_text(accounts, "holders.0.name", "teller");
    cr_assert(json_is_true(at(named(accounts, "threads", "auditor"), "waiting")));
}

static json_t *await_hang(const struct child *child) {
    cr_assert(child_await_output(child, "hung"));
    return parse_json(read_file(format("/proc/self/fd/%d", child->out_fd), NULL));
}

Test(truth, a_deadlock_behind_a_shell_is_seen_while_it_hangs_and_after_it_is_killed) {
    struct child child = child_start(
        (struct command){.argv = LIST(cli_path(), "run", "-o", recording_path(), "sh", "-c",
                                      "\"$0\" deadlock; exit $?", program_path("scenes"))});
    json_t *truth = await_hang(&child), *live = json_report(recording_path());
    assert_deadlock(live, truth);
    cr_assert_geq(number_at(live, "mutexes.0.max_wait_ns"), 30000000);
    assert_contains(MUST(cli_path(), "report", recording_path()).out, "has been waiting");

    kill((pid_t)number_at(truth, "pid"), SIGKILL);
    struct outcome run = child_finish(&child);
    assert_status(run, 128 + SIGKILL);
    assert_contains(run.err, "\"teller\" holds accounts and waits for journal at lock_both()");
    assert_deadlock(json_report(recording_path()), truth);
}

Test(truth, a_deadlock_recorded_without_the_command_is_seen_after_sigkill) {
    struct child child = child_start(
        (struct command){.argv = LIST(program_path("scenes"), "deadlock"),
                         .env = LIST("MX_ALGO=ticket", format("MX_RECORD=%s", recording_path())),
                         .preload = shim_path()});
    json_t *truth = await_hang(&child);
    kill(child.pid, SIGKILL);
    child_finish(&child);
    json_t *report = json_report(recording_path());
    assert_deadlock(report, truth);
    assert_text(report, "processes.0.state", "died");
}

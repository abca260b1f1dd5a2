/* `mxshim run` watches real holders, and says why each was slow. */
#include "tests/cli/driver.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Two of the slowest ticks, by which the kernel's count of running time may be out. */
enum { SLACK_NS = 20000000 };

struct seen {
    const char *text;
    json_t *finding, *watch;
    long long cpu_ns;
};

/* What `run` said is also what a later report makes of the recording. */
static struct seen read_back(struct outcome run) {
    struct seen seen = {.text = MUST(cli_path(), "report", recording_path()).out};
    assert_contains(run.err, seen.text);
    json_t *report = json_report(recording_path());
    seen.finding = named(report, "findings", "the_lock");
    assert_text(seen.finding, "verdict", "slow-holder");
    assert_text(seen.finding, "victim.name", "waiter");
    seen.watch = at(seen.finding, "watch");
    seen.cpu_ns = strtoll(run.out, NULL, 10);
    return seen;
}

static struct seen watch(const char *scene) {
    return read_back(RECORD(program_path("holders"), scene));
}

/* The holder's own clock is the oracle, so this holds however busy the machine is. */
static void assert_split_fits_own_clock(struct seen seen) {
    long long running_ns = number_at(seen.watch, "running_ns");
    long long watched_ns = number_at(seen.watch, "watched_ns");
    cr_assert_leq(running_ns, seen.cpu_ns + SLACK_NS, "%s", seen.text);
    cr_assert_geq(running_ns + number_at(seen.watch, "runnable_ns"), watched_ns - SLACK_NS, "%s",
                  seen.text);
}

Test(hold_causes, a_holder_that_never_sleeps_is_computing_if_it_mostly_had_a_cpu) {
    struct seen seen = watch("computing");
    assert_split_fits_own_clock(seen);
    bool had_cpu = number_at(seen.watch, "running_ns") >= number_at(seen.watch, "runnable_ns");
    assert_text(seen.finding, "cause", had_cpu ? "computing" : "preempted");
    cr_assert_gt(number_at(seen.watch, "running_ns"), 0);
}

Test(hold_causes, a_blocked_holder_has_its_call_and_line_and_is_never_woken) {
    struct outcome run = RECORD(program_path("holders"), "blocked");
    assert_contains(run.out, "sleeps: 1\n"); /* a stop of any kind would have added one */
    struct seen seen = read_back(run);
    assert_text(seen.finding, "cause", "blocked");
    assert_text(seen.watch, "system_call", "read");
    const char *site = site_of("await_reply", "holders.c", "the sleep");
    assert_text(seen.watch, "site", site);
    assert_contains(seen.text,
                    format("\"holder\" was blocked in read at %s, called from %s.", site,
                           site_of("hold_during", "holders.c", "the call under the lock")));
    assert_lacks(seen.text, "missing unlock");
}

Test(hold_causes, a_holder_that_has_moved_on_suggests_a_missing_unlock) {
    struct outcome run = MXSHIM("run", "-o", recording_path(), program_path("holders"), "leaked");
    assert_status(run, 128 + SIGKILL);
    struct seen seen = read_back(run);
    assert_text(seen.finding, "cause", "blocked");
    assert_contains(seen.text,
                    "left fetch(), which took the mutex. That suggests a missing unlock");
    assert_contains(seen.text, "--ignore the_lock");
}

Test(hold_causes, a_holder_among_busy_equals_is_preempted) {
    struct seen seen = watch("preempted");
    assert_text(seen.finding, "cause", "preempted");
    assert_split_fits_own_clock(seen);
    assert_contains(seen.text, "ran most on its CPU");
}

Test(hold_causes, a_waiter_that_outranks_a_preempted_holder_is_an_inversion) {
    struct seen seen = watch("inversion");
    assert_text(seen.finding, "cause", "priority-inversion");
    assert_text(seen.watch, "waiter.name", "waiter");
    assert_contains(seen.text, "waited for \"holder\" (nice 19)");
    assert_contains(seen.text, "PTHREAD_PRIO_INHERIT");
    assert_contains(seen.text, ") ran instead.");
    /* On a busy machine, another process may have had even more of that CPU. */
    if (number_at(seen.watch, "rival.pid") == number_at(seen.watch, "pid"))
        assert_text(seen.watch, "rival.name", "hog");
}

Test(hold_causes, a_chain_of_holders_has_the_cause_of_its_end) {
    struct seen seen = watch("chain");
    assert_text(seen.finding, "culprit.name", "inner");
    assert_text(seen.watch, "system_call", "read");
    assert_contains(seen.text, "a chain that ended at \"inner\", which held inner_lock");
}

/* A new cgroup under this process's own, of version 1. Version 2 would have this process leave its
 * cgroup first, so tests/watch reads that from made-up files. */
static char *limited_cgroup(void) {
    char *own = MUST("sed", "-nE", "s/^[0-9]+:cpu(,cpuacct)?://p", "/proc/self/cgroup").out;
    own[strcspn(own, "\n")] = '\0';
    char *folder = format("/sys/fs/cgroup/cpu%s/mxshim-test-%d", own, getpid());
    if (!*own || mkdir(folder, 0755) != 0) return NULL;
    MUST("sh", "-c", "cd \"$0\" && echo 50000 >cpu.cfs_period_us && echo 1000 >cpu.cfs_quota_us",
         folder);
    return folder;
}

Test(hold_causes, a_cgroup_that_throttles_the_holder_is_named) {
    char *cgroup = limited_cgroup();
    if (!cgroup) cr_skip_test("no cgroup with a CPU limit can be made here");
    struct outcome run =
        MXSHIM("run", "-o", recording_path(), program_path("holders"), "computing", cgroup);
    cr_expect_eq(rmdir(cgroup), 0, "%s", strerror(errno));
    assert_status(run, 0);
    struct seen seen = read_back(run);
    assert_text(seen.finding, "cause", "preempted");
    assert_contains(seen.text, "Its cgroup's limit of 0.02 CPUs throttled it");
}

static struct seen watch_without(const char *files) {
    struct outcome run = child_run(
        (struct command){.argv = LIST(cli_path(), "run", "-o", recording_path(), "env", "-u",
                                      "CLOSED_FILES", program_path("holders"), "blocked"),
                         .env = LIST(format("CLOSED_FILES=%s", files)),
                         .preload = program_path("libclosed.so")});
    assert_status(run, 0);
    return read_back(run);
}

Test(hold_causes, a_system_call_that_proc_will_not_show_is_not_guessed) {
    struct seen seen = watch_without("/proc/*/syscall");
    assert_text(seen.finding, "cause", "blocked");
    cr_assert(json_is_null(at(seen.watch, "system_call")));
    assert_contains(seen.text, "/proc would not show its system call");
}

Test(hold_causes, a_thread_that_proc_will_not_show_has_no_cause) {
    struct seen seen = watch_without("/proc/*/task/*");
    cr_assert(json_is_null(at(seen.finding, "cause")));
    assert_contains(seen.text, "Why is not known: /proc would not show \"holder\".");
}

Test(hold_causes, a_process_that_proc_will_not_show_has_no_cause) {
    struct seen seen = watch_without("/proc/[0-9]*");
    cr_assert(json_is_null(at(seen.finding, "cause")));
    assert_contains(seen.text, "Why is not known: the process was not found in /proc.");
}

Test(hold_causes, a_recording_made_without_the_command_says_that_nobody_watched) {
    assert_exits_with(0, child_run((struct command){
                             .argv = LIST(program_path("holders"), "blocked", "unwatched"),
                             .env = LIST("MX_ALGO=glibc", format("MX_RECORD=%s", recording_path())),
                             .preload = shim_path()}));
    json_t *report = json_report(recording_path());
    cr_assert(json_is_null(at(report, "findings.0.cause")));
    cr_assert(json_is_null(at(report, "findings.0.watch")));
    assert_contains(MUST(cli_path(), "report", recording_path()).out, "nobody watched the holder");
}

Test(hold_causes, the_command_outlives_a_recording_that_is_emptied_under_it) {
    assert_exits_with(128 + SIGKILL,
                      MXSHIM("run", "-o", recording_path(), "sh", "-c",
                             "MX_RECORD_TREE=${MX_RECORD_TREE%/*}/999 exec \"$0\" truncated",
                             program_path("holders")));
}

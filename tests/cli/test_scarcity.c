/* The command without enough memory or disk, or with a reader that does not read. */
#include "tests/cli/driver.h"

#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

static const char *const formats[] = {"--all",        "--json",   "--html",
                                      "--trace-json", "--folded", NULL};

static struct outcome report_failing(const char *allocation, const char *form) {
    return child_run((struct command){.argv = LIST(cli_path(), "report", form, recording_path()),
                                      .env = LIST(format("FAIL_ALLOCATION=%s", allocation)),
                                      .preload = program_path("libscarce.so")});
}

static void assert_out_of_memory(struct outcome run) {
    assert_status(run, 2);
    assert_contains(run.err, "mxshim: out of memory");
    cr_assert_str_empty(run.out);
}

/* The allocations are those of GLib, Jansson, libdw, libelf and the C library. */
Test(scarcity, any_allocation_that_fails_ends_with_status_2_and_no_output) {
    enum { SAMPLES = 30 };
    RECORD("--trace", program_path("scenes"), "slow-holder");
    for (const char *const *form = formats; *form; form++) {
        long count = atol(report_failing("0", *form).err);
        cr_assert_gt(count, SAMPLES);
        for (long i = 0; i < SAMPLES; i++)
            assert_out_of_memory(report_failing(format("%ld", 1 + i * count / SAMPLES), *form));
    }
}

Test(scarcity, so_does_a_stack_that_cannot_grow) {
    RECORD("true");
    assert_out_of_memory(report_failing("stack", "--json"));
}

/* Its stderr is a pipe, to which no limit applies. */
static struct outcome limited(const char *limit, const char *arguments) {
    return child_run((struct command){
        .argv = LIST(
            "bash", "-o", "pipefail", "-c",
            format("{ (ulimit %s; exec \"$0\" %s) 2>&1 >&3 | cat >&2; } 3>&1", limit, arguments),
            cli_path()),
        .env = LIST(format("TMPDIR=%s", scratch_dir())),
        .directory = scratch_dir()});
}

Test(scarcity, under_any_ulimit_v_a_report_is_whole_or_absent) {
    enum { STEP_KB = 256, MOST_KB = 1 << 20, LOADER_FAILED = 127 };
    RECORD(program_path("scenes"), "slow-holder");
    const char *whole = MUST(cli_path(), "report", "--json", recording_path()).out;
    int refusals = 0;
    for (int kb = 4096, step = STEP_KB; kb < MOST_KB; kb += step) {
        struct outcome run = limited(format("-v %d", kb), "report --json run.mx");
        if (run.status == 0) {
            cr_assert_str_eq(run.out, whole, "at %d kB", kb);
            cr_assert_gt(refusals, 0);
            return;
        }
        /* Until the libraries are loaded, it is the loader that fails, in ways of its own. */
        if (!refusals && (run.status == LOADER_FAILED || run.status == 128 + SIGSEGV)) continue;
        assert_out_of_memory(run);
        step += ++refusals % 16 ? 0 : step;
    }
    cr_assert_fail("no limit was enough");
}

Test(scarcity, output_that_does_not_fit_leaves_the_file_as_it_was) {
    RECORD(program_path("scenes"), "slow-holder");
    write_file(scratch_path("page"), "old", 3);
    for (const char *const *to = LIST("-o page", ">>page"); *to; to++) {
        struct outcome run = limited("-f 8", format("report --html run.mx %s", *to));
        assert_status(run, 2);
        assert_contains(run.err, "File too large; is `ulimit -f` too low?");
        cr_assert_str_eq(read_file(scratch_path("page"), NULL), "old");
        cr_assert_str_eq(files_in(scratch_dir()), "page\nrun.mx\n");
    }
}

Test(scarcity, a_report_that_cannot_be_written_is_status_2_for_every_command) {
    RECORD("true");
    for (const char *const *arguments = LIST("run true 2>/dev/full", "report run.mx >/dev/full",
                                             "report run.mx >&-", "compare -n1 true >/dev/full");
         *arguments; arguments++) {
        struct outcome run = limited("-c 0", *arguments);
        assert_status(run, 2);
    }
}

Test(scarcity, a_program_that_cannot_be_recorded_is_not_started_and_the_limit_is_named) {
    write_file(recording_path(), "old", 3);
    for (const char *const *command = LIST("run", "run -o run.mx", "compare"); *command;
         command++) {
        struct outcome run = limited("-f 1", format("%s touch started", *command));
        assert_status(run, 2);
        assert_contains(run.err, "`ulimit -f`");
        assert_lacks(run.err, "never loaded");
        cr_assert_str_eq(files_in(scratch_dir()), "run.mx\n");
        cr_assert_str_eq(read_file(recording_path(), NULL), "old");
    }
}

Test(scarcity, a_recording_that_cannot_be_packed_is_status_2_and_stays_readable) {
    struct outcome run = limited(
        "-c 0", format("run -o run.mx sh -c '%s slow-holder; prlimit --pid $PPID --fsize=4096'",
                       program_path("scenes")));
    assert_status(run, 2);
    assert_contains(run.err, "cannot pack");
    assert_lacks(files_in(scratch_dir()), ".mxshim");
    assert_text(json_report(recording_path()), "mutexes.0.verdict", "slow-holder");
}

/* Starts mxshim with `redirection` into a pipe that is full, and that nobody reads. */
static struct child start_blocked(const char *arguments, const char *redirection) {
    char *path = scratch_path("pipe");
    unlink(path);
    cr_assert_eq(mkfifo(path, 0600), 0);
    int fd = open(path, O_RDWR | O_NONBLOCK);
    while (write(fd, "full", 4) > 0) continue;
    return child_start((struct command){
        .argv =
            LIST("sh", "-c", format("exec \"$0\" %s %spipe", arguments, redirection), cli_path()),
        .env = LIST(format("TMPDIR=%s", scratch_dir())),
        .directory = scratch_dir(),
        .timeout_s = 20});
}

static void assert_ends_by(struct child *child, int number) {
    kill(child->pid, number);
    struct outcome run = child_finish(child);
    cr_assert(run.signal == number && !run.timed_out, "%s", run.summary);
    cr_assert_str_eq(files_in(scratch_dir()), "pipe\n");
}

/* A run's temporary folder is removed just before its report is written. */
static void await_report(void) {
    MUST("sh", "-c", "until [ \"$(ls -A \"$0\")\" = pipe ]; do sleep 0.01; done", scratch_dir());
}

Test(scarcity, a_signal_ends_a_report_that_is_blocked_on_a_pipe) {
    for (const int *number = (const int[]){SIGTERM, SIGINT, 0}; *number; number++) {
        struct child child = start_blocked("run echo started", "2>");
        cr_assert(child_await_output(&child, "started"));
        await_report();
        assert_ends_by(&child, *number);

        child = start_blocked("compare -n1 -aglibc,tas true", ">");
        cr_assert(child_await_output(&child, "tas, timed"));
        assert_ends_by(&child, *number);
    }
}

Test(scarcity, one_sigterm_ends_both_the_program_and_a_report_that_would_block) {
    struct child child = start_blocked("run sh -c 'echo started; exec sleep 50'", "2>");
    cr_assert(child_await_output(&child, "started"));
    assert_ends_by(&child, SIGTERM);
}

#include "tests/cli/driver.h"

#include <signal.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

Test(run, leaves_stdin_and_stdout_alone_and_no_file_behind) {
    struct outcome run = child_run((struct command){.argv = LIST(cli_path(), "run", "--", "cat"),
                                                    .env = LIST(format("TMPDIR=%s", scratch_dir())),
                                                    .input = "one\ntwo"});
    assert_status(run, 0);
    cr_assert_str_eq(run.out, "one\ntwo");
    assert_contains(run.err, "No lock of a watched kind was used");
    cr_assert_str_empty(files_in(scratch_dir()));
}

Test(run, passes_options_after_the_program_to_the_program) {
    cr_assert_str_eq(MUST(cli_path(), "run", "echo", "-a", "--help").out, "-a --help\n");
}

Test(run, gives_the_program_the_signals_and_descriptors_it_would_have_had) {
    const char *signals = "trap '' HUP CHLD; exec \"$@\" grep -E '^Sig(Blk|Ign)' /proc/self/status";
    cr_assert_str_eq(MUST("bash", "-c", signals, "bash", cli_path(), "run").out,
                     MUST("bash", "-c", signals, "bash").out);
    cr_assert_str_eq(MUST(cli_path(), "run", "ls", "/proc/self/fd").out,
                     MUST("ls", "/proc/self/fd").out);
    const char *closed = "\"$@\" ls /proc/self/fd <&- 2>&-";
    cr_assert_str_eq(MUST("sh", "-c", closed, "sh", cli_path(), "run").out,
                     MUST("sh", "-c", closed, "sh").out);
}

Test(run, exits_with_the_programs_status) {
    struct outcome run = MXSHIM("run", "sh", "-c", "exit 42");
    assert_status(run, 42);
    run = MXSHIM("run", "sh", "-c", "kill -KILL $$");
    assert_status(run, 128 + SIGKILL);
    run = MXSHIM("run", scratch_path("missing"));
    assert_status(run, 127);
    run = MXSHIM("run", scratch_dir());
    assert_status(run, 126);
}

Test(run, forwards_signals_and_still_reports) {
    const int signals[] = {SIGTERM, SIGUSR1, SIGALRM};
    for (size_t i = 0; i < sizeof signals / sizeof *signals; i++) {
        struct child child =
            child_start((struct command){.argv = LIST(cli_path(), "run", "-o", recording_path(),
                                                      program_path("scenes"), "deadlock")});
        cr_assert(child_await_output(&child, "hung"));
        kill(child.pid, signals[i]);
        struct outcome run = child_finish(&child);
        assert_status(run, 128 + signals[i]);
        assert_contains(run.err, "DEADLOCK");
        /* The program hung for 30 ms, and could not note when it was killed. */
        cr_assert_geq(number_at(json_report(recording_path()), "mutexes.1.max_wait_ns"), 30000000);
    }
}

static struct outcome interrupt_on_terminal(const char *variable) {
    return child_run((struct command){.argv = LIST(program_path("on_terminal"), "hung", cli_path(),
                                                   "run", program_path("scenes"), "deadlock"),
                                      .env = LIST("TERM=xterm", variable)});
}

Test(run, ctrl_c_gives_the_report_in_colour_on_a_terminal) {
    struct outcome run = interrupt_on_terminal("NO_COLOR");
    assert_status(run, 128 + SIGINT);
    assert_contains(run.out, "\033[1;31mDEADLOCK");
}

Test(run, no_color_is_honoured_on_a_terminal) {
    struct outcome run = interrupt_on_terminal("NO_COLOR=1");
    assert_contains(run.out, "DEADLOCK");
    assert_lacks(run.out, "\033");
}

Test(run, keeps_other_preloads_and_loads_the_shim_once) {
    char *other = program_path("libplugin.so");
    struct outcome run =
        child_run((struct command){.argv = LIST(cli_path(), "run", "printenv", "LD_PRELOAD"),
                                   .preload = format("%s %s", shim_path(), other)});
    assert_contains(run.out, other);
    cr_assert_eq(count_of(run.out, "libmxshim.so"), 1);
}

/* Listed after the shim, the preload would be skipped, and the wait would last an hour. */
Test(run, a_preload_that_wraps_the_same_calls_works_together_with_the_shim) {
    const char *preload = format("%s:%s", shim_path(), program_path("libhour_ahead.so"));
    char *napper = program_path("napper");
    for (const char *const *algo = LIST("glibc", "ticket"); *algo; algo++) {
        struct outcome run = child_run((struct command){
            .argv = LIST(cli_path(), "run", "-a", *algo, "-o", recording_path(), napper),
            .preload = preload});
        assert_status(run, 0);
        cr_assert_str_eq(run.out, "shifted back\n");
        /* The lock, and the relock of the wait that was passed on. */
        assert_number(json_report(recording_path()), "mutexes.0.acquisitions", 2);
    }
    struct outcome compare = child_run((struct command){
        .argv = LIST(cli_path(), "compare", "-n1", "-aglibc,ticket", "--show-output", napper),
        .preload = preload});
    assert_status(compare, 0);
    cr_assert_eq(count_of(compare.err, "shifted back\n"), 4);
}

Test(run, waits_for_a_descendant_that_starts_its_work_after_the_program_has_exited) {
    const char *script = "(while kill -0 $$ 2>/dev/null; do :; done; exec \"$0\" slow-holder) &";
    struct outcome run =
        child_run((struct command){.argv = LIST(cli_path(), "run", "--fail-if-wait-over=10ms", "sh",
                                                "-c", script, program_path("scenes")),
                                   .env = LIST(format("TMPDIR=%s", scratch_dir()))});
    assert_status(run, 1);
    assert_contains(run.err, "SLOW HOLDER  accounts");
    assert_lacks(run.err, "left processes");
    cr_assert_str_empty(files_in(scratch_dir()));
}

Test(run, says_that_the_gate_cannot_vouch_for_a_process_that_runs_on) {
    struct outcome run =
        MXSHIM("run", "-o", recording_path(), "--fail-if-wait-over=1h", "sh", "-c", "sleep 50 &");
    assert_contains(run.err, "judged only the waits so far");
    assert_contains(run.err, format("for a later report: mxshim report %s", recording_path()));
}

Test(run, one_private_file_holds_the_whole_process_tree) {
    const char *script = "cd /; \"$0\" healthy & \"$0\" slow-holder; wait; exec \"$0\" healthy";
    struct outcome run =
        child_run((struct command){.argv = LIST(cli_path(), "run", "-o", "100%p.mx", "sh", "-c",
                                                script, program_path("scenes")),
                                   .directory = scratch_dir()});
    assert_status(run, 0);
    cr_assert_str_eq(files_in(scratch_dir()), "100%p.mx\n");
    char *path = scratch_path("100%p.mx");
    cr_assert_eq(size_at(json_report(path), "mutexes"), 3);
    assert_contains(run.err, MUST(cli_path(), "report", path).out);
    struct stat status;
    cr_assert(stat(path, &status) == 0 && (status.st_mode & 0777) == 0600);
    cr_assert_lt(status.st_size, 200000);
}

Test(run, keeps_the_recording_of_a_program_that_goes_into_the_background) {
    struct child child = child_start((struct command){
        .argv =
            LIST("sh", "-c", "\"$0\" run sh -c '\"$0\" deadlock &' \"$1\"; echo returned; sleep 60",
                 cli_path(), program_path("scenes")),
        .env = LIST(format("TMPDIR=%s", scratch_dir()))});
    cr_assert(child_await_output(&child, "returned") && child_await_output(&child, "hung"));
    cr_assert(
        child_await_output(&child, "left processes running; for a later report: mxshim report"));
    struct outcome report =
        MUST("sh", "-c", "\"$0\" report \"$1\"/*/run.mx", cli_path(), scratch_dir());
    assert_contains(report.out, "DEADLOCK");
    cr_assert_str_eq(MUST("sh", "-c", "stat -c %a \"$0\"/*", scratch_dir()).out, "700\n");
    kill(child.pid, SIGKILL);
    child_finish(&child);
}

Test(run, works_from_any_prefix_for_the_whole_process_tree) {
    for (const char *const *name = LIST("plain", "with space", "with:colon", "$LIB"); *name;
         name++) {
        char *prefix = scratch_path(*name);
        MUST("install", "-D", cli_path(), format("%s/bin/mxshim", prefix));
        MUST("install", "-D", shim_path(), format("%s/lib/libmxshim.so", prefix));
        struct outcome run = child_run(
            (struct command){.argv = LIST(format("%s/bin/mxshim", prefix), "run", "sh", "-c",
                                          "cd /; readlink -f $LD_PRELOAD; \"$0\" slow-holder; true",
                                          program_path("scenes")),
                             .env = LIST(format("TMPDIR=%s", scratch_dir()))});
        assert_status(run, 0);
        assert_contains(run.out, format("/%s/lib/libmxshim.so", *name));
        assert_contains(run.err, "SLOW HOLDER  accounts");
    }
}

Test(run, says_when_the_library_is_missing_or_never_loaded) {
    MUST("cp", cli_path(), scratch_dir());
    struct command command = {.argv = LIST(scratch_path("mxshim"), "run", "true")};
    struct outcome run = child_run(command);
    assert_status(run, 2);
    assert_contains(run.err, "cannot find libmxshim.so");
    write_file(scratch_path("libmxshim.so"), "broken", 6);
    assert_contains(child_run(command).err, "the shim never loaded into true");
}

Test(run, says_when_the_program_is_static_and_runs_it_anyway) {
    struct outcome run = MXSHIM("run", program_path("static"));
    assert_status(run, 7);
    assert_contains(run.err, "is statically linked");
    assert_contains(run.err, "the shim never loaded");
}

Test(run, says_when_the_program_is_setuid) {
    const char *program = "/bin/mount";
    if (geteuid() == 0) {
        program = scratch_path("true");
        MUST("install", "-o", "65534", "-m", "4755", "/bin/true", program);
    }
    struct stat status;
    struct statvfs mount;
    if (stat(program, &status) != 0 || !(status.st_mode & S_ISUID) ||
        statvfs(program, &mount) != 0 || mount.f_flag & ST_NOSUID ||
        contains(MUST("cat", "/proc/self/status").out, "NoNewPrivs:\t1"))
        cr_skip_test("no program can be setuid here");
    struct outcome run = MXSHIM("run", "--fail-if-wait-over=1s", program, "--version");
    assert_contains(run.err, "is setuid");
    assert_status(run, 2);
}

Test(run, refuses_a_bad_setting_or_output_before_the_program_starts) {
    write_file(scratch_path("precious"), "kept", 4);
    cr_assert_eq(symlink("precious", scratch_path("link")), 0);
    const char *const cases[][3] = {
        {"-a", "tikcet", "ticket"},
        {"-o", scratch_path("missing/run.mx"), "No such file"},
        {"-o", scratch_path("link"), "symbolic link"},
        {"--fail-if-wait-over", "10", "with its unit"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        struct outcome run = MXSHIM("run", cases[i][0], cases[i][1], "echo", "started");
        assert_status(run, 2);
        assert_contains(run.err, cases[i][2]);
        cr_assert_str_empty(run.out);
    }
    cr_assert_str_eq(read_file(scratch_path("precious"), NULL), "kept");
}

Test(run, the_gate_fails_a_long_wait_but_does_not_hide_the_programs_failure) {
    char *scenes = program_path("scenes");
    struct outcome run = MXSHIM("run", "--fail-if-wait-over", "10ms", scenes, "slow-holder");
    assert_status(run, 1);
    MUST(cli_path(), "run", "--fail-if-wait-over", "1h", scenes, "slow-holder");
    run = MXSHIM("run", "--fail-if-wait-over", "10ms", "sh", "-c", "\"$0\" slow-holder; exit 9",
                 scenes);
    assert_status(run, 9);
}

Test(run, reports_a_rule_once_and_only_if_it_matched_in_no_process) {
    RECORD(program_path("scenes"), "healthy");
    const char *id = text_at(json_report(recording_path()), "mutexes.0.id");
    struct outcome run = RECORD("-a", format("glibc,%s=ticket,scenes+0x1=mcs", id), "sh", "-c",
                                "\"$0\" healthy; true", program_path("scenes"));
    assert_contains(run.err, "The rule scenes+0x1=mcs matched no mutex");
    cr_assert_eq(count_of(run.err, "matched"), 1, "%s", run.err);
    assert_text(json_report(recording_path()), "mutexes.0.algo", "ticket");
}

Test(run, trace_records_a_timeline) {
    RECORD(program_path("scenes"), "slow-holder");
    struct outcome untraced = MXSHIM("report", "--trace-json", recording_path());
    assert_status(untraced, 2);
    assert_contains(untraced.err, "--trace");
    RECORD("--trace", program_path("scenes"), "slow-holder");
    assert_contains(MUST(cli_path(), "report", "--trace-json", recording_path()).out, "accounts");
}

Test(run, mx_trace_in_the_environment_is_the_same_as_the_option) {
    struct outcome run = MUST("env", "MX_TRACE=1", format("TMPDIR=%s", scratch_dir()), cli_path(),
                              "run", program_path("scenes"), "slow-holder");
    assert_contains(run.err, "the trace is kept");
    assert_contains(
        MUST("sh", "-c", "\"$0\" report --trace-json \"$1\"/*/run.mx", cli_path(), scratch_dir())
            .out,
        "accounts");
}

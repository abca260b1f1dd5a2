/* What -o may and may not replace. */
#include "tests/cli/driver.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/stat.h>

static struct outcome in_scratch(const char *script) {
    return child_run(
        (struct command){.argv = LIST("sh", "-c", script, cli_path()),
                         .env = LIST(format("PATH=%s:%s", scratch_dir(), getenv("PATH"))),
                         .directory = scratch_dir()});
}

static char *digest_of_files(void) { return in_scratch("ls -Ai; cat * | cksum").out; }

static void assert_harmless(const char *arguments, int status, const char *message) {
    const char *before = digest_of_files();
    struct outcome run = in_scratch(format("\"$0\" %s", arguments));
    assert_status(run, status);
    assert_contains(run.err, message);
    cr_assert_str_eq(digest_of_files(), before, "after %s", arguments);
}

Test(output_files, the_program_and_its_inputs_are_never_replaced) {
    MUST("cp", "/bin/true", scratch_path("app"));
    MUST("ln", scratch_path("app"), scratch_path("twin"));
    write_file(scratch_path("data"), "true\n", 5);
    for (const char *const *command = LIST("run", "compare"); *command; command++) {
        assert_harmless(format("%s -o ./app -- ./app", *command), 2, "the program itself");
        assert_harmless(format("%s -o twin app", *command), 2, "the program itself");
        assert_harmless(format("%s -o app sh -c 'exec ./app'", *command), 2, "it is a program");
        assert_harmless(format("%s -o data sh ./data", *command), 2, "also an argument");
        assert_harmless(format("%s -o data true --input=data", *command), 2, "also an argument");
        assert_harmless(format("%s -o data cat <data", *command), 2, "standard input");
    }
}

Test(output_files, an_older_file_stays_unless_the_program_starts) {
    RECORD(program_path("scenes"), "healthy");
    write_file(scratch_path("page"), "old", 3);
    assert_harmless("run -o run.mx ./mistyped", 127, "cannot run");
    assert_harmless("run -o run.mx ./page", 126, "cannot run");
    assert_harmless("run -o run.mx -a tikcet true", 2, "not valid");
    assert_harmless(format("run -o run.mx %s", program_path("static")), 7, "nothing was recorded");
    assert_harmless("compare --html -o page ./mistyped", 127, "cannot run");
    assert_harmless("report --html -o page mistyped.mx", 2, "cannot open");
    assert_harmless("report --trace-json -o page run.mx", 2, "no timeline");
    assert_harmless("report --html -o run.mx run.mx", 2, "it is a recording");
}

Test(output_files, an_older_recording_is_kept_beside_it_once_the_program_has_started) {
    write_file(recording_path(), "old", 3);
    RECORD(program_path("scenes"), "healthy");
    RECORD(program_path("scenes"), "slow-holder");
    assert_text(json_report(recording_path()), "mutexes.0.verdict", "slow-holder");
    assert_text(json_report(scratch_path("run.mx.old")), "mutexes.0.verdict", "quiet");
    cr_assert_str_eq(files_in(scratch_dir()), "run.mx\nrun.mx.old\n");
}

Test(output_files, an_older_recording_does_not_pass_for_that_of_a_run_that_made_none) {
    RECORD(program_path("scenes"), "healthy");
    MUST("cp", cli_path(), scratch_dir());
    write_file(scratch_path("libmxshim.so"), "broken", 6);
    MUST(scratch_path("mxshim"), "run", "-o", recording_path(), "true");
    cr_assert_str_eq(files_in(scratch_dir()), "libmxshim.so\nmxshim\nrun.mx.old\n");
}

static void assert_live_recording_is_kept(struct command command, const char *last_words) {
    struct child child = child_start(command);
    cr_assert(child_await_output(&child, "hung") && child_await_output(&child, last_words));
    struct outcome second = MXSHIM("run", "-o", recording_path(), "echo", "started");
    assert_status(second, 2);
    assert_contains(second.err, "a process that still runs");
    cr_assert_str_empty(second.out);
    cr_assert_eq(size_at(json_report(recording_path()), "deadlocks"), 1);
    kill(child.pid, SIGKILL);
    child_finish(&child);
}

Test(output_files, a_live_recording_is_never_replaced) {
    assert_live_recording_is_kept(
        (struct command){.argv = LIST(program_path("scenes"), "deadlock"),
                         .env = LIST(format("MX_RECORD=%s", recording_path())),
                         .preload = shim_path()},
        "hung");
}

Test(output_files, nor_is_that_of_a_daemon_whose_parent_has_exited) {
    const char *script =
        "\"$0\" run -o \"$1\" sh -c '\"$0\" deadlock &' \"$2\"; echo returned; sleep 60";
    assert_live_recording_is_kept(
        (struct command){
            .argv = LIST("sh", "-c", script, cli_path(), recording_path(), program_path("scenes"))},
        "returned");
}

Test(output_files, a_name_is_taken_even_before_its_file_exists) {
    struct child first = child_start((struct command){
        .argv = LIST(cli_path(), "compare", "-o", recording_path(), "sleep", "50")});
    cr_assert(child_await_output(&first, "run 1"));
    assert_harmless("run -o run.mx true", 2, "another mxshim is writing it");
    MUST(cli_path(), "run", "-o", scratch_path("other.mx"), "true");
    kill(first.pid, SIGTERM);
    child_finish(&first);
    RECORD("true");
}

Test(output_files, a_report_or_comparison_can_go_to_a_file_which_keeps_its_mode) {
    RECORD(program_path("scenes"), "healthy");
    char *page = scratch_path("page");
    write_file(page, "old", 3);
    cr_assert_eq(chmod(page, 0640), 0);
    cr_assert_str_empty(MUST(cli_path(), "report", "--html", "-o", page, recording_path()).out);
    cr_assert_str_eq(read_file(page, NULL),
                     MUST(cli_path(), "report", "--html", recording_path()).out);
    cr_assert_str_empty(MUST(cli_path(), "compare", "--json", "-n1", "-o", page, "true").out);
    cr_assert_eq(size_at(parse_json(read_file(page, NULL)), "algorithms"), 3);
    cr_assert_str_eq(MUST("stat", "-c%a", page).out, "640\n");
    cr_assert_str_eq(files_in(scratch_dir()), "page\nrun.mx\n");
}

/* Recordings whose first process has left the work to a child. */
#include "shim/format/file.h"
#include "tests/cli/driver.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

struct daemon {
    struct child shell;
    pid_t pid;
};

/* In the script, $0 is the daemon, $1 the library, $2 the command and $3 the recording. */
static struct daemon start_daemon(const char *script) {
    struct child shell = child_start((struct command){
        .argv = LIST("sh", "-c", format("%s; echo returned >&2; sleep 60", script),
                     program_path("daemon"), shim_path(), cli_path(), recording_path())});
    cr_assert(child_await_output(&shell, "serves") && child_await_output(&shell, "returned"));
    const char *said = read_file(format("/proc/self/fd/%d", shell.out_fd), NULL);
    return (struct daemon){shell, (pid_t)strtol(said, NULL, 10)};
}

static void stop_daemon(struct daemon *daemon) {
    kill(daemon->pid, SIGKILL);
    kill(daemon->shell.pid, SIGKILL);
    child_finish(&daemon->shell);
}

#define BY_HAND "LD_PRELOAD=$1 MX_RECORD=$3 \"$0\""

Test(daemons, a_first_file_that_was_rotated_does_not_pass_without_its_childs) {
    struct daemon daemon = start_daemon(BY_HAND);
    stop_daemon(&daemon);
    cr_assert_eq(rename(recording_path(), scratch_path("run.mx.1")), 0);
    struct outcome gate = MXSHIM("report", "--fail-if-wait-over=1h", scratch_path("run.mx.1"));
    assert_status(gate, 2);
    assert_contains(gate.err, "lacks 1 of its files");
}

Test(daemons, a_control_command_does_not_take_the_name_from_one_that_runs) {
    struct daemon daemon = start_daemon(BY_HAND);
    const char *const *control =
        LIST("env", format("LD_PRELOAD=%s", shim_path()), format("MX_RECORD=%s", recording_path()),
             program_path("lineage"), "pass");
    must_run(control);
    assert_number(json_report(recording_path()), "processes.1.pid", daemon.pid);
    assert_contains(MUST(cli_path(), "report", recording_path()).out,
                    "1 other process is still running");
    stop_daemon(&daemon);
    while (contains(MUST(cli_path(), "report", recording_path()).out, "still running")) continue;
    must_run(control);
    assert_number(json_report(scratch_path("run.mx.old")), "processes.1.pid", daemon.pid);
}

Test(daemons, one_that_is_restarted_at_once_has_its_earlier_recording_finished) {
    struct daemon daemon = start_daemon("\"$2\" run -o \"$3\" \"$0\"");
    stop_daemon(&daemon);
    RECORD(program_path("lineage"), "pass");
    char *old = scratch_path("run.mx.old");
    while (((const struct mx_rec_header *)read_file(old, NULL))->live_fd) usleep(20000);
    MUST(cli_path(), "report", "--fail-if-wait-over=1h", old);
    assert_number(json_report(old), "processes.1.pid", daemon.pid);
    cr_assert_eq(size_at(json_report(recording_path()), "processes"), 1);
}

/* What is left after the command itself is killed with SIGKILL. */
#include "tests/cli/driver.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

enum { FAMILY = 4, PATIENCE_MS = 20000 };

static int fifo;

/* Returns 0 once no process of the family holds the FIFO open. */
static ssize_t read_byte(void) {
    char byte;
    cr_assert_eq(poll(&(struct pollfd){.fd = fifo, .events = POLLIN}, 1, PATIENCE_MS), 1,
                 "a process of the trial still runs, or never started");
    return read(fifo, &byte, 1);
}

/* This process adopts whatever the command leaves, so that it can wait for all of it. */
static struct child start_family(const char *command, const char *script) {
    char *path = scratch_path("fifo"), *temporary = scratch_path("tmp");
    cr_assert(mkfifo(path, 0600) == 0 && mkdir(temporary, 0700) == 0);
    fifo = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0);
    struct child child = child_start((struct command){
        .argv = LIST(cli_path(), command, "sh", "-c", script, program_path("family_tree"), path),
        .env = LIST(format("TMPDIR=%s", temporary))});
    for (int i = 0; i < FAMILY; i++) cr_assert_eq(read_byte(), 1);
    return child;
}

static void assert_nothing_is_left(void) {
    cr_assert_eq(read_byte(), 0);
    while (wait(NULL) > 0) continue;
    cr_assert_str_empty(files_in(scratch_path("tmp")));
}

#define ALWAYS "exec \"$0\" \"$1\""

Test(killed_command, leaves_nothing_of_a_recorded_trial) {
    kill(start_family("compare", ALWAYS).pid, SIGKILL);
    assert_nothing_is_left();
}

Test(killed_command, leaves_nothing_of_a_timed_trial) {
    kill(start_family("compare", "[ -n \"$MX_RECORD\" ] || " ALWAYS).pid, SIGKILL);
    assert_nothing_is_left();
}

Test(killed_command, leaves_nothing_of_a_shaken_trial) {
    kill(start_family("shake", "[ -z \"$MX_SHAKE\" ] || " ALWAYS).pid, SIGKILL);
    assert_nothing_is_left();
}

Test(killed_command, leaves_no_daemon_when_its_whole_group_is_killed) {
    kill(-start_family("compare", ALWAYS).pid, SIGKILL);
    assert_nothing_is_left();
}

Test(killed_command, stops_the_trial_if_only_the_keeper_is_killed) {
    char *path = scratch_path("keeper");
    struct child child = start_family("compare", format("echo $PPID >'%s'; " ALWAYS, path));
    kill((pid_t)strtol(read_file(path, NULL), NULL, 10), SIGKILL);
    cr_assert_eq(read_byte(), 0);
    struct outcome run = child_finish(&child);
    assert_status(run, 2);
    assert_contains(run.err, "the run was stopped");
}

Test(killed_command, leaves_the_program_of_run_alive) {
    prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0);
    const char *script = "kill -KILL $PPID; while kill -0 $PPID; do sleep 0.01; done; exit 7";
    struct child child = child_start((struct command){
        .argv = LIST(cli_path(), "run", "-o", recording_path(), "sh", "-c", script)});
    int status;
    cr_assert(waitpid(child.pid, &status, 0) == child.pid && WIFSIGNALED(status));
    while (wait(&status) > 0 && !(WIFEXITED(status) && WEXITSTATUS(status) == 7)) continue;
    cr_assert(WIFEXITED(status) && WEXITSTATUS(status) == 7, "the program did not reach its end");
}

#include "tests/inspect/subject.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static struct child current;

const struct child *subject(void) { return &current; }

char *subject_output(void) {
    char text[256] = "";
    cr_assert(pread(current.out_fd, text, sizeof text - 1, 0) > 0);
    return format("%s", text);
}

void await_subjects_end(void) {
    child_finish(&current);
    current.pid = 0;
}

void end_subject(void) {
    if (!current.pid) return;
    kill(-current.pid, SIGKILL);
    await_subjects_end();
}

static void await_status(int tid, const char *line) {
    while (!contains(read_file(format("/proc/%d/status", tid), NULL), line)) usleep(200);
}

void await_state(int tid, char state) { await_status(tid, format("\nState:\t%c", state)); }

void await_threads(int pid, unsigned count) {
    await_status(pid, format("\nThreads:\t%u\n", count));
}

static void signal_and_await(int pid, int number, char state) {
    kill(pid, number);
    char *tids = files_in(format("/proc/%d/task", pid));
    for (char *tid = strtok(tids, "\n"); tid; tid = strtok(NULL, "\n"))
        await_state((int)strtol(tid, NULL, 10), state);
}

void stop(int pid) { signal_and_await(pid, SIGSTOP, 'T'); }

void stop_and_continue(int pid) {
    stop(pid);
    signal_and_await(pid, SIGCONT, 'S');
}

int start_subject(struct command command) {
    end_subject();
    current = child_start(command);
    cr_assert(child_await_output(&current, " ready\n"), "%s", current.command_line);
    return (int)strtol(subject_output(), NULL, 10);
}

json_t *inspect(int pid) {
    return parse_json(
        MUST(cli_path(), "inspect", "--json", "--long-wait", "20ms", format("%d", pid)).out);
}

char *inspect_as_text(int pid) {
    return MUST(cli_path(), "inspect", "--long-wait", "20ms", format("%d", pid)).out;
}

void assert_finding(json_t *inspection, const char *verdict, const char *cause) {
    json_t *first = json_array_get(at(inspection, "findings"), 0);
    const char *found = json_string_value(json_object_get(first, "verdict"));
    const char *why = json_string_value(json_object_get(first, "cause"));
    cr_assert(found && !strcmp(found, verdict) && (!cause || (why && !strcmp(why, cause))),
              "%s: no %s (%s) in %.3000s", current.command_line, verdict, cause,
              json_dumps(inspection, 0));
}

void assert_cycle(json_t *inspection) {
    assert_finding(inspection, "deadlock", NULL);
    cr_assert_eq(size_at(inspection, "deadlocks"), 1);
    cr_assert_eq(size_at(inspection, "deadlocks.0"), 2);
    assert_text(named(inspection, "threads", "left"), "holder.name", "right");
    assert_text(named(inspection, "threads", "right"), "holder.name", "left");
}

char *functions_of(json_t *inspection, const char *thread) {
    json_t *stack = at(named(inspection, "threads", thread), "stack");
    char *functions = format("%s", "");
    for (size_t i = 0; i < json_array_size(stack); i++) {
        const char *name = json_string_value(json_object_get(json_array_get(stack, i), "function"));
        functions = format("%s%s ", functions, name ? name : "?");
    }
    return functions;
}

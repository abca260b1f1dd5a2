/* What a report says about processes: how each ended, which was the program, and how many. */
#include "tests/cli/driver.h"
#include "tests/cli/sketch.h"

#include <signal.h>
#include <string.h>

static char *last_line(char *text) {
    text[strlen(text) - 1] = '\0';
    return strrchr(text, '\n') + 1;
}

static char *text_report(void) { return MUST(cli_path(), "report", recording_path()).out; }

static struct sketch *calling_exit(void) {
    struct sketch *sketch = sketch_new();
    sketch->header.exit_called_ns = SKETCH_BEGAN_NS + 2000 * MS;
    return sketch;
}

Test(processes, one_that_blocks_in_exit_is_still_inside_it) {
    struct child child =
        child_start((struct command){.argv = LIST(program_path("endings")),
                                     .env = LIST(format("MX_RECORD=%s", recording_path())),
                                     .preload = shim_path()});
    cr_assert(child_await_output(&child, "flushing"));
    char *text = text_report();
    json_t *report = json_report(recording_path());
    kill(child.pid, SIGKILL);
    child_finish(&child);
    assert_contains(last_line(text), "and is still inside it after");
    assert_text(report, "processes.0.state", "running");
    cr_assert_geq(number_at(report, "processes.0.ended_at_ns") -
                      number_at(report, "processes.0.exit_called_at_ns"),
                  100 * MS);
    cr_assert_geq(number_at(report, "mutexes.0.max_wait_ns"), 100 * MS);
    assert_contains(last_line(text_report()), "called exit after");
}

Test(processes, one_in_a_nested_pid_namespace_is_seen_to_run) {
    if (child_run((struct command){.argv = LIST("unshare", "-pf", "--mount-proc", "true")}).status)
        cr_skip_test("pid namespaces are not allowed here");
    struct child child = child_start((struct command){
        .argv = LIST("unshare", "-pf", "--kill-child", "--mount-proc", "env",
                     format("MX_RECORD=%s", recording_path()), format("LD_PRELOAD=%s", shim_path()),
                     program_path("endings"))});
    cr_assert(child_await_output(&child, "flushing"));
    json_t *report = json_report(recording_path());
    kill(child.pid, SIGKILL);
    child_finish(&child);
    assert_number(report, "processes.0.pid", 1);
    assert_text(report, "processes.0.state", "running");
}

Test(processes, one_that_was_killed_in_exit_has_its_waits_measured_to_the_end) {
    struct sketch *sketch = calling_exit();
    sketch->header.flags = 0;
    sketch_block(sketch, VICTIM, 0, 0x10);
    json_t *report = json_report(sketch_save(sketch));
    assert_text(report, "processes.0.state", "died");
    assert_number(report, "processes.0.exit_called_at_ns", 2000 * MS);
    assert_number(report, "mutexes.0.max_wait_ns", 500 * MS);
    assert_contains(text_at(report, "notes.0"), "still inside it when it was killed");
    cr_assert_str_eq(last_line(text_report()),
                     "pid 1, called exit after 2.00 s, and was still inside it when it was killed, "
                     "after 10.0 s: app");
}

Test(processes, an_end_is_claimed_only_if_it_was_seen) {
    struct sketch *sketch = calling_exit();
    sketch_save(sketch);
    assert_contains(text_report(), "called exit after 2.00 s, and ended after 10.0 s: app");
    sketch->header.exit_called_ns = SKETCH_ENDED_NS - MS;
    sketch_save(sketch);
    assert_contains(text_report(), "pid 1, exited after 10.0 s: app");
    sketch->header.exit_called_ns = SKETCH_ENDED_NS;
    sketch_save(sketch);
    assert_contains(text_report(), "pid 1, called exit after 10.0 s: app");
}

Test(processes, run_sees_one_that_is_killed_inside_exit) {
    struct child child =
        child_start((struct command){.argv = LIST(cli_path(), "run", "-o", recording_path(),
                                                  program_path("lineage"), "hang-in-exit")});
    cr_assert(child_await_output(&child, "\n"));
    while (!json_is_integer(
        json_object_get(at(json_report(recording_path()), "processes.0"), "exit_called_at_ns")))
        continue;
    kill(child.pid, SIGTERM);
    const char *last = last_line(child_finish(&child).err);
    assert_contains(last, "inside it");
    assert_lacks(last, "exited after");
    assert_text(json_report(recording_path()), "processes.0.state", "died");
    assert_contains(last_line(RECORD(program_path("lineage"), "pass").err), "exited after");
}

Test(processes, the_last_line_names_the_program_that_was_run) {
    const char *child = format("%s parked", program_path("rivals"));
    for (const char *const *ending = LIST("true", "exec true"); *ending; ending++) {
        char *text = RECORD("sh", "-c", format("%s; %s", child, *ending)).err;
        assert_contains(text, "SLOW HOLDER");
        assert_contains(last_line(text), ": sh -c ");
        assert_contains(last_line(MUST(cli_path(), "report", "--all", recording_path()).out),
                        ": sh -c ");
    }
}

Test(processes, merged_ones_are_counted_and_have_no_pid) {
    struct sketch *sketch = sketch_new();
    sketch_save(sketch);
    sketch->header.began_ns += MS;
    sketch->header.pid = 0;
    sketch->header.merged_processes = 40000;
    strcpy(sketch->header.command, "child");
    sketch_wait(sketch, MS, 0, MS, MS);
    sketch_append(sketch);
    json_t *report = json_report(recording_path());
    assert_number(report, "processes.0.merged", 0);
    assert_number(report, "processes.1.merged", 40000);
    char *text = MUST(cli_path(), "report", "--all", recording_path()).out;
    assert_lacks(text, "pid 0");
    assert_contains(text_report(), "40,000 exited processes, merged: child\npid 1, exited");
    assert_contains(MUST(cli_path(), "report", "--folded", recording_path()).out,
                    "[40,000 exited processes, merged] child;");
}

Test(processes, those_with_one_pid_are_numbered_and_an_exec_makes_no_new_one) {
    struct sketch *sketch = sketch_new();
    sketch_wait(sketch, MS, 0, MS, MS);
    sketch_save(sketch);
    sketch->header.began_ns += MS;
    sketch_append(sketch);
    sketch->header.began_ns += MS;
    sketch->header.start_ticks++;
    sketch_append(sketch);
    json_t *report = json_report(recording_path());
    assert_text(report, "processes.1.label", "pid 1");
    assert_text(report, "processes.2.label", "pid 1 #2");
    assert_contains(MUST(cli_path(), "report", "--folded", recording_path()).out,
                    "[process 1 #2] app;");
}

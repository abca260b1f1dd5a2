/* Reports on Debian's Python, whose locks, joins and queues are all semaphores. */
#include "tests/support/child.h"
#include "tests/support/files.h"
#include "tests/support/text.h"

#include <criterion/criterion.h>

static struct outcome gate(const char *scene) {
    return child_run((struct command){
        .argv = LIST(cli_path(), "run", "-o", scratch_path("python.mx"), "--long-wait", "100ms",
                     "--fail-if-wait-over", "100ms", "/usr/bin/python3", "-I",
                     source_path("tests/apps/python_locks.py"), scene)});
}

Test(python, one_long_hold_of_a_lock_is_a_finding_and_fails_the_gate) {
    for (const char *const *scene = LIST("lock", "rlock", "unfinished"); *scene; scene++) {
        struct outcome run = gate(*scene);
        assert_status(run, 1);
        assert_contains(run.err, "SLOW HOLDER  semaphore");
    }
}

Test(python, joins_idle_pools_and_queues_raise_nothing) {
    for (const char *const *scene = LIST("idle", "still-idle"); *scene; scene++) {
        struct outcome run = gate(*scene);
        assert_status(run, 0);
        assert_lacks(run.err, "SLOW HOLDER");
        assert_contains(run.err, "look fine");
    }
}

Test(python, a_flame_graph_has_the_stack_of_a_wait_for_a_lock_among_waits_for_work) {
    gate("lock");
    struct outcome folded = child_run((struct command){
        .argv = LIST(cli_path(), "report", "--folded", scratch_path("python.mx"))});
    assert_contains(folded.out, "PyThread_acquire_lock_timed");
    assert_lacks(folded.out, "[unknown];[wait for semaphore");
}

/* A hang is claimed only where no other thread could end it. */
#include "tests/cli/driver.h"

#include <signal.h>
#include <string.h>
#include <unistd.h>

static struct child scene;

static void end_scene(void) {
    if (!scene.pid) return;
    kill(scene.pid, SIGKILL);
    child_finish(&scene);
    scene.pid = 0;
}

TestSuite(proof, .fini = end_scene);

static void set_scene(const char *algo, const char *name) {
    end_scene();
    MUST("sh", "-c", "rm -f \"$0\"*", recording_path());
    scene = child_start((struct command){
        .argv = LIST(program_path("signals"), name),
        .env = LIST(format("MX_ALGO=%s", algo), format("MX_RECORD=%s", recording_path())),
        .preload = shim_path()});
    cr_assert(child_await_output(&scene, "settled"));
    while (!contains(read_file(format("/proc/%d/stat", scene.pid), NULL), ") S ")) usleep(200);
}

static json_t *inspection(void) {
    return parse_json(
        MUST(cli_path(), "inspect", "--json", "--long-wait=20ms", format("%d", scene.pid)).out);
}

static void assert_unproved(json_t *report) {
    cr_assert_eq(size_at(report, "deadlocks"), 0);
    assert_text(report, "findings.0.verdict", "slow-holder");
    assert_contains(json_dumps(report, 0), "no hang is proved");
}

static void assert_deadlock(json_t *report, const char *cause) {
    assert_text(report, "findings.0.verdict", "deadlock");
    assert_text(report, "findings.0.cause", cause);
}

static int gate(void) {
    return MXSHIM("report", "--fail-if-wait-over=1h", recording_path()).status;
}

Test(proof, a_mutex_that_another_thread_has_unlocked_is_a_signal) {
    for (const char *const *algo = LIST("glibc", "ticket"); *algo; algo++) {
        set_scene(*algo, "second_signal");
        json_t *report = json_report(recording_path());
        assert_unproved(report);
        assert_text(report, "mutexes.0.algo", *algo);
        cr_assert_eq(gate(), 0);
    }
}

Test(proof, a_first_signal_may_come_from_a_thread_that_has_used_no_lock) {
    for (const char *const *algo = LIST("glibc", "ticket"); *algo; algo++) {
        set_scene(*algo, "first_signal");
        assert_unproved(json_report(recording_path()));
        assert_unproved(inspection());
    }
}

Test(proof, shake_waits_for_a_first_signal) {
    MUST(cli_path(), "shake", "-n1", program_path("signals"), "late_signals");
}

Test(proof, a_signal_may_come_from_another_process) {
    set_scene("glibc", "signal_from_another_process");
    assert_unproved(json_report(recording_path()));
    assert_unproved(inspection());
}

Test(proof, a_signal_may_release_the_hold_of_a_thread_that_has_exited) {
    set_scene("glibc", "signal_for_an_exited_thread");
    assert_unproved(json_report(recording_path()));
}

Test(proof, a_signal_or_a_post_may_break_a_cycle_of_two) {
    for (const char *const *name = LIST("two_orders_with_a_signal", "first_post"); *name; name++) {
        set_scene("glibc", *name);
        assert_unproved(json_report(recording_path()));
    }
}

Test(proof, a_signal_that_nobody_is_left_to_send_is_a_deadlock) {
    set_scene("glibc", "forgotten_signal");
    while (!contains(read_file(format("/proc/%d/status", scene.pid), NULL), "Threads:\t2\n"))
        usleep(200);
    assert_deadlock(json_report(recording_path()), "relock");
    assert_deadlock(inspection(), "relock");
    cr_assert_eq(gate(), 1);
    end_scene();
    assert_deadlock(json_report(recording_path()), "relock");
}

Test(proof, a_relock_beside_threads_that_sleep_for_good_is_a_deadlock) {
    for (const char *const *algo = LIST("glibc", "ticket"); *algo; algo++) {
        set_scene(*algo, "relock_beside_a_sleeper");
        assert_deadlock(json_report(recording_path()), "relock");
        assert_deadlock(inspection(), "relock");
    }
}

Test(proof, locks_that_serve_as_locks_deadlock_whatever_else_runs) {
    set_scene("glibc", "relock_of_a_used_lock");
    assert_deadlock(json_report(recording_path()), "relock");
    cr_assert_eq(gate(), 1);
    set_scene("glibc", "relock_of_a_robust_lock");
    assert_deadlock(json_report(recording_path()), "relock");
    assert_deadlock(inspection(), "relock");
    set_scene("glibc", "two_orders");
    assert_deadlock(json_report(recording_path()), "cycle");
    assert_deadlock(inspection(), "cycle");
}

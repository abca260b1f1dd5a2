/* Trouble that can pass for health or for other trouble, and health that can pass for trouble. */
#include "tests/cli/driver.h"

static json_t *play(const char *scene, bool healthy) {
    RECORD(program_path("lookalikes"), scene, healthy ? "healthy" : NULL);
    return json_report(recording_path());
}

static void assert_gate(int status) {
    assert_exits_with(status, MXSHIM("report", "--fail-if-wait-over", "100ms", recording_path()));
}

Test(lookalikes, workers_queued_at_a_pipe_are_idle_but_not_behind_a_slow_socket) {
    json_t *report = play("pool", true);
    assert_text(report, "summary.0", "No thread starved in the waits that could be judged.");
    assert_gate(0);
    assert_text(play("pool", false), "findings.0.verdict", "slow-holder");
    assert_gate(1);
}

Test(lookalikes, a_named_semaphore_is_a_lock_if_it_was_created_as_1) {
    assert_text(play("killed", false), "findings.0.cause", "process-died");
    assert_gate(1);
    cr_assert_eq(size_at(play("killed", true), "findings"), 0);
    assert_gate(0);
}

Test(lookalikes, the_all_clear_names_a_long_wait_that_it_did_not_judge) {
    json_t *report = play("twice", false);
    assert_text(report, "summary.0", "No thread starved in the waits that could be judged.");
    assert_contains(text_at(report, "summary.1"), "\"main\" was still waiting after");
    assert_contains(text_at(report, "summary.1"), " for room.");
    assert_contains(text_at(play("twice", true), "summary.0"), "or even had to wait");
}

Test(lookalikes, a_writer_whose_attempts_keep_failing_is_shut_out) {
    assert_text(play("tries", false), "findings.0.cause", "shut-out");
    assert_gate(1);
    cr_assert_eq(size_at(play("timed", false), "findings"), 1);
    assert_gate(1);
    for (const char *const *scene = LIST("tries", "timed"); *scene; scene++) {
        cr_assert_eq(size_at(play(*scene, true), "findings"), 0);
        assert_gate(0);
    }
}

Test(lookalikes, a_hang_on_a_lock_that_nobody_holds_is_not_put_down_to_cpus) {
    cr_assert(json_is_null(at(play("unheld", false), "findings.0.cause")));
    struct outcome report = MXSHIM("report", recording_path());
    assert_contains(report.out, "an unlock without a lock");
    assert_lacks(report.out, "CPU");
    cr_assert_eq(size_at(play("unheld", true), "findings"), 0);
}

Test(lookalikes, a_private_mutex_in_shared_memory_is_told_to_be_shared) {
    assert_text(play("private", false), "findings.0.cause", "not-shared");
    assert_gate(1);
    play("private", true);
    assert_lacks(MXSHIM("report", recording_path()).out, "PTHREAD_PROCESS_SHARED");
}

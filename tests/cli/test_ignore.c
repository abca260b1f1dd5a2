/* --ignore, for locks that are waited for on purpose. */
#include "tests/cli/driver.h"
#include "tests/cli/sketch.h"

#include <string.h>

#define GATED(...) MXSHIM("report", "--json", "--fail-if-wait-over=100ms", __VA_ARGS__)

Test(ignore, a_variable_s_name_takes_all_its_locks_out_of_the_findings_and_the_gate) {
    struct outcome run = RECORD("--ignore", "parking", "--fail-if-wait-over=100ms",
                                program_path("rivals"), "parked");
    assert_lacks(run.err, "SLOW HOLDER");
    assert_contains(run.err, "No thread starved on a lock that is not ignored.");
    assert_contains(run.err, "--ignore parking left 2 locks out of the findings and the gate");

    struct outcome all = GATED(recording_path());
    assert_status(all, 1);
    json_t *findings = at(parse_json(all.out), "findings");
    cr_assert_eq(json_array_size(findings), 2);
    const char *first = text_at(findings, "0.id"), *second = text_at(findings, "1.id");
    struct outcome one = GATED("--ignore", first, recording_path());
    assert_status(one, 1);
    cr_assert_eq(size_at(parse_json(one.out), "findings"), 1);
    assert_text(parse_json(one.out), "findings.0.id", second);
    assert_exits_with(0, GATED("--ignore", first, "--ignore", second, recording_path()));
}

Test(ignore, a_word_that_matches_nothing_is_told_and_changes_nothing) {
    struct sketch *sketch = sketch_new();
    sketch_wait(sketch, 400 * MS, 900, 400 * MS, MS);
    for (const char *const *word = LIST("app", "app+0x40", ""); *word; word++) {
        struct outcome run = GATED("--ignore", *word, sketch_save(sketch));
        assert_status(run, 1);
        assert_text(parse_json(run.out), "findings.0.verdict", "starvation");
        assert_contains(text_at(parse_json(run.out), "notes.0"), "matched no lock");
    }
}

Test(ignore, a_deadlock_goes_only_when_all_its_locks_do) {
    struct sketch *sketch = sketch_new();
    sketch->groups[2] = sketch->groups[1];
    strcpy(sketch->groups[2].id, "app+0x1000");
    sketch_block(sketch, VICTIM, 0x4040, 0x1000);
    sketch_block(sketch, HOG, 0x1000, 0x4040);
    sketch->threads[VICTIM].request.group = sketch->threads[HOG].holds[0].group = 2;
    struct outcome one = GATED("--ignore=app+0x1000", sketch_save(sketch));
    assert_status(one, 1);
    assert_text(parse_json(one.out), "findings.0.verdict", "deadlock");
    struct outcome both = GATED("--ignore=app+0x1000", "--ignore=app+0x4040", recording_path());
    assert_status(both, 0);
    cr_assert_eq(size_at(parse_json(both.out), "deadlocks"), 0);
}

Test(ignore, a_parked_thread_of_a_killed_process_leaves_the_gate_in_no_doubt) {
    struct sketch *sketch = sketch_new();
    sketch_block(sketch, VICTIM, 0, 0x4040);
    sketch->header.flags = sketch->header.ended_ns = 0;
    assert_exits_with(2, GATED(sketch_save(sketch)));
    assert_exits_with(0, GATED("--ignore=app+0x4040", recording_path()));
}

Test(ignore, shake_fails_no_run_for_a_lock_that_it_is_told_to_ignore) {
    assert_exits_with(2, MXSHIM("shake", "-n1", program_path("rivals"), "self-parked"));
    MUST(cli_path(), "shake", "-n1", "--ignore=parking", program_path("rivals"), "self-parked");
}

/* The tid in a shared lock may be of a pid namespace that cannot be seen. */
#include "tests/inspect/subject.h"

static json_t *inspect_in_container(const char *scene) {
    struct outcome run = child_run((struct command){
        .argv = LIST(program_path("containers"), cli_path(), scratch_path(scene), scene)});
    if (run.status == 77) cr_skip_test("namespaces are not allowed here");
    assert_status(run, 0);
    return parse_json(run.out);
}

/* The waiter is number 2 in its own namespace, where there is no number 9. */
Test(containers, a_holder_in_another_one_is_slow_and_out_of_sight) {
    for (const char *const *number = LIST("2", "9"); *number; number++) {
        json_t *found = inspect_in_container(*number);
        assert_finding(found, "slow-holder", NULL);
        cr_assert(json_is_null(at(found, "findings.0.culprit")));
        assert_contains(text_at(found, "findings.0.evidence.0"), "cannot be seen from here");
        assert_text(found, "losses.0.kind", "foreign-holders");
    }
}

Test(containers, a_lock_that_no_other_process_has_is_abandoned) {
    assert_finding(inspect_in_container("dead"), "abandoned", "process-died");
}

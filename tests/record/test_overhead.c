#include "tests/record/recording.h"

#include <string.h>

static uint64_t longest_wait_of(struct recording recording, const char *name) {
    uint64_t longest_ns = 0;
    FOR_EACH(use, recording, uses) {
        if (strcmp(recording.threads[use->thread].name, name) == 0 && use->longest_ns > longest_ns)
            longest_ns = use->longest_ns;
    }
    return longest_ns;
}

Test(overhead, a_delay_in_the_recorder_is_taken_off_the_waits_behind_it_and_the_rest_stays) {
    enum { OWN_HOLD_NS = 20000000 };
    struct outcome run = child_run(scene_command("delayed", "", NULL));
    if (run.status == 77) cr_skip_test("the recorder cannot be held up here");
    assert_status(run, 0);
    struct recording recording = read_recording(scratch_path("r.mx"));
    for (const char *const *name = LIST("near", "far"); *name; name++) {
        uint64_t recorded_ns = longest_wait_of(recording, *name);
        cr_assert_leq(recorded_ns, printed_number(run, *name) - printed_number(run, "delay"), "%s",
                      *name);
        cr_assert_geq(recorded_ns, OWN_HOLD_NS, "%s", *name);
    }
}

/* scripts/demo, on a build whose programs only print what each test has them say. */
#include "tests/scripts/plant.h"
#include "tests/support/text.h"

struct story {
    int missed_frames, missed_under_ticket, missed_under_cure;
    const char *report;
    int compare_status;
};

static const char starvation[] = "STARVATION  Try: MX_ALGO=glibc,app+0x40=bounded";

static struct outcome demo_of(struct story story) {
    plant("examples/starvation",
          format("#!/bin/sh\ncase $MX_ALGO in '') n=%d;; ticket) n=%d;; *) n=%d;; esac\n"
                 "echo \"missed $n of 120 frames\"",
                 story.missed_frames, story.missed_under_ticket, story.missed_under_cure));
    plant("mxshim", format("#!/bin/sh\n[ $1 = compare ] || exec echo '%s'\n"
                           "echo 'run 1 of 15' >&2; echo 'the table'; exit %d",
                           story.report, story.compare_status));
    return child_run((struct command){.argv = LIST(source_path("scripts/demo"), scratch_dir())});
}

static void assert_demo_fails(struct story story, const char *reason) {
    struct outcome run = demo_of(story);
    assert_status(run, 1);
    assert_contains(run.err, reason);
}

Test(demo, succeeds_when_a_thread_starves_and_is_cured) {
    struct outcome run = demo_of((struct story){118, 2, 1, starvation, 0});
    assert_status(run, 0);
    assert_contains(run.out, "libmxshim.so MX_ALGO=glibc,app+0x40=bounded ");
    assert_contains(run.out, "the table");
    assert_lacks(run.summary, "run 1 of");
}

Test(demo, fails_when_nothing_starves) {
    assert_demo_fails((struct story){3, 0, 0, starvation, 0}, "nothing starved");
}

Test(demo, fails_when_the_report_misses_it) {
    assert_demo_fails((struct story){118, 0, 0, "Nobody had to wait.", 0},
                      "named no starved thread");
}

Test(demo, fails_when_either_cure_does_nothing) {
    assert_demo_fails((struct story){118, 117, 0, starvation, 0}, "ticket did not cure");
    assert_demo_fails((struct story){118, 0, 117, starvation, 0}, "=bounded did not cure");
}

Test(demo, fails_when_the_comparison_does) {
    struct outcome run = demo_of((struct story){118, 2, 1, starvation, 2});
    assert_status(run, 2);
}

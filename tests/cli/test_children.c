/* Runs with very many processes. */
#include "tests/cli/driver.h"

#include <string.h>
#include <sys/stat.h>

enum { CHILDREN = 1200, MOST_WHOLE = 400 };

static void assert_merged(const char *how) {
    struct outcome run = MXSHIM("run", "--fail-if-wait-over=1h", "-o", recording_path(),
                                program_path("lineage"), "children", format("%d", CHILDREN), how);
    assert_status(run, 0);
    json_t *report = json_report(recording_path());
    cr_assert(json_is_true(at(report, "complete")), "%s", json_dumps(at(report, "losses"), 0));
    assert_text(report, "findings.0.verdict", "slow-holder");
    assert_contains(run.err, "\"victim\" waited");

    long long processes = 0, passes = 0;
    cr_assert_lt(size_at(report, "processes"), MOST_WHOLE);
    for (size_t i = 0; i < size_at(report, "processes"); i++) {
        json_t *merged = json_object_get(at(report, format("processes.%zu", i)), "merged");
        processes += json_integer_value(merged) ? json_integer_value(merged) : 1;
    }
    for (size_t i = 0; i < size_at(report, "mutexes"); i++) {
        json_t *mutex = at(report, format("mutexes.%zu", i));
        if (strcmp(text_at(mutex, "name"), "passing") == 0)
            passes += number_at(mutex, "acquisitions");
    }
    cr_assert_eq(processes, CHILDREN + 1);
    cr_assert_eq(passes, CHILDREN + 1);
    struct stat status;
    cr_assert(stat(recording_path(), &status) == 0 && status.st_size < MOST_WHOLE * 25000L);
}

Test(children, that_have_nothing_to_tell_are_merged_and_every_count_is_kept) {
    assert_merged("fork");
}

Test(children, are_merged_after_the_program_has_dropped_root) { assert_merged("drop"); }

Test(children, that_were_merged_are_not_taken_for_programs_that_ran_unrecorded) {
    assert_merged("spawn");
}

Test(children, do_not_hide_one_program_that_did_run_unrecorded) {
    const char *script = "\"$1\"; \"$0\" children 500 spawn";
    struct outcome run = MXSHIM("run", "--fail-if-wait-over=1h", "sh", "-c", script,
                                program_path("lineage"), program_path("static"));
    assert_status(run, 2);
    assert_contains(run.err, "1 program ran without being recorded (static)");
}

Test(children, are_merged_while_a_run_of_compare_lasts) {
    const char *script =
        "[ \"$MX_RECORD\" ] || exit 0; \"$0\" children 500 fork\n"
        "until \"$1\" report --json \"${MX_RECORD_TREE#*:}\" |\n"
        "    grep -q '\"merged\": *[1-9]'; do sleep 0.1; done; echo merged >\"$2\"";
    MUST(cli_path(), "compare", "-n1", "-aglibc", "--timeout=20s", "sh", "-c", script,
         program_path("lineage"), cli_path(), scratch_path("seen"));
    cr_assert_str_eq(read_file(scratch_path("seen"), NULL), "merged\n");
}

Test(children, that_sleep_do_not_keep_a_holder_from_being_watched) {
    struct outcome run = RECORD(program_path("lineage"), "sleepers", "500", "400");
    assert_contains(run.err, "was blocked in clock_nanosleep");
}

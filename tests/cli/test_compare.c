#include "cli/arena.h"
#include "cli/comparison.h"
#include "tests/cli/driver.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

Test(compare, interleaves_the_algorithms_and_keeps_a_rule_with_its_default) {
    char *log = scratch_path("log");
    struct outcome compare =
        MUST(cli_path(), "compare", "-n", "2", "-a", "glibc,tas,app+0x10=mcs", "-a", "ticket", "sh",
             "-c", "[ -n \"$MX_RECORD\" ] || echo $MX_ALGO >>\"$0\"; echo noise", log);
    cr_assert_str_eq(read_file(log, NULL),
                     "glibc\ntas,app+0x10=mcs\nticket\ntas,app+0x10=mcs\nticket\nglibc\n");
    assert_contains(compare.err, "run 6 of 6: glibc");
    cr_assert(starts_with(compare.out, "algorithm"));
    assert_contains(compare.out, "The rule app+0x10=mcs matched no mutex");
    assert_contains(compare.out, "at least 4 runs");
    assert_lacks(compare.out, "noise\n");
}

/* Only the recorded runs use a second of CPU and wait, and they alone have the recorder's settings.
 */
Test(compare, times_come_from_unrecorded_runs_and_waits_from_recorded_ones) {
    const char *script =
        "env | grep -E '^MX_(RECORD|TRACE)' | cut -d= -f1 | sort | xargs echo set:;"
        "[ -n \"$MX_RECORD\" ] || exit 0;"
        "\"$0\" slow-holder; sh -c 'ulimit -t 1; while :; do :; done'; true";
    struct outcome compare = MUST("env", "MX_TRACE=1", format("MX_RECORD=%s", recording_path()),
                                  cli_path(), "compare", "--json", "--show-output", "-n1",
                                  "-aticket", "sh", "-c", script, program_path("scenes"));
    assert_contains(compare.err, "recorded\nset: MX_RECORD MX_RECORD_TREE\n");
    assert_contains(compare.err, "timed\nset:\n");
    json_t *run = at(parse_json(compare.out), "algorithms.0.runs.0");
    cr_assert_geq(number_at(run, "max_wait_ns"), 50000000);
    cr_assert_lt(number_at(run, "cpu_ns"), 500000000);
}

Test(compare, a_failure_counts_in_either_kind_of_run) {
    for (const char *const *test = LIST("-n", "-z"); *test; test++) {
        struct outcome compare =
            MXSHIM("compare", "-n1", "-aglibc", "sh", "-c",
                   "[ $0 \"$MX_RECORD\" ] || exit 0; echo ouch >&2; exit 3", *test);
        assert_status(compare, 1);
        assert_contains(compare.out, "3 (1 of 1)");
        assert_contains(compare.out, format("a %srun failed, saying: ouch",
                                            strcmp(*test, "-n") ? "" : "recorded "));
    }
}

Test(compare, works_with_closed_standard_streams) {
    const char *script =
        "\"$0\" compare --json -n1 -aglibc $1 sh -c 'cat && echo a && echo b >&2' <&- 2>&-";
    for (const char *const *option = LIST("", "--show-output"); *option; option++)
        assert_number(parse_json(MUST("sh", "-c", script, cli_path(), *option).out),
                      "algorithms.0.failures", 0);
}

Test(compare, says_when_it_cut_a_daemon_short) {
    assert_contains(MUST(cli_path(), "compare", "-n1", "-aglibc", "sh", "-c", "sleep 50 &").out,
                    "left processes running");
    assert_lacks(MUST(cli_path(), "compare", "-n1", "-aglibc", "true").out, "left processes");
}

Test(compare, measures_what_the_program_measured) {
    struct outcome compare = MUST(cli_path(), "compare", "--json", "--show-output", "-n1",
                                  "-aglibc", program_path("starve"), "static", "1", "frozen");
    json_t *truth = json_loads(strchr(compare.err, '{'), JSON_DISABLE_EOF_CHECK, NULL);
    json_t *timed = parse_json(strchr(strstr(compare.err, "glibc, timed"), '{'));
    json_t *glibc = at(parse_json(compare.out), "algorithms.0");
    assert_number(glibc, "max_passed.max", number_at(truth, "first"));
    cr_assert_geq(number_at(glibc, "max_wait_ns.max"), number_at(truth, "at_least_ns"));
    cr_assert_leq(number_at(glibc, "max_wait_ns.max"), number_at(truth, "at_most_ns"));
    cr_assert_geq(number_at(glibc, "wall_ns.median"), number_at(timed, "at_most_ns"));
    assert_number(glibc, "runs.0.status", 0);
}

Test(compare, counts_the_cpu_time_of_child_processes) {
    /* The inner shell spins until the kernel ends it for using a second of CPU. */
    const char *script = "sh -c 'ulimit -t 1; while :; do :; done'; true";
    struct outcome compare =
        MUST(cli_path(), "compare", "--json", "-n1", "-aglibc", "sh", "-c", script);
    cr_assert_geq(number_at(parse_json(compare.out), "algorithms.0.cpu_ns.median"), 500000000);
}

Test(compare, gives_every_run_the_same_input_file) {
    write_file(scratch_path("input"), "line\n", 5);
    struct outcome compare =
        MUST("sh", "-c", "\"$0\" compare -n2 -aglibc,tas --show-output cat <\"$1\"", cli_path(),
             scratch_path("input"));
    cr_assert_eq(count_of(compare.err, "line\n"), 8);
}

Test(compare, shows_a_failure_with_the_programs_last_words) {
    struct outcome compare = MXSHIM("compare", "-n2", "-aglibc,tas", "sh", "-c",
                                    "[ $MX_ALGO = glibc ] || { echo out of cheese >&2; exit 3; }");
    assert_status(compare, 1);
    assert_contains(compare.out, "3 (2 of 2)");
    cr_assert_eq(count_of(compare.out, "Under tas a run failed, saying: out of cheese"), 1);
}

Test(compare, a_timeout_kills_the_whole_tree) {
    char *log = scratch_path("pid");
    struct outcome compare = MXSHIM("compare", "-n1", "-aglibc", "--timeout=2s", "sh", "-c",
                                    "setsid sleep 50 & echo $! >\"$0\"; wait", log);
    assert_status(compare, 1);
    assert_contains(compare.out, "timed out (1 of 1)");
    cr_assert(kill(atoi(read_file(log, NULL)), 0) != 0 && errno == ESRCH);
}

Test(compare, an_interrupted_comparison_shows_the_finished_runs) {
    struct child child =
        child_start((struct command){.argv = LIST(cli_path(), "compare", "--json", "-aglibc,tas",
                                                  "sh", "-c", "[ $MX_ALGO = glibc ] || sleep 50")});
    cr_assert(child_await_output(&child, "run 2 of"));
    kill(child.pid, SIGTERM);
    struct outcome compare = child_finish(&child);
    assert_status(compare, 128 + SIGTERM);
    cr_assert_eq(size_at(parse_json(compare.out), "algorithms"), 1);
}

Test(compare, refuses_a_bad_algorithm_or_a_static_program) {
    struct outcome compare = MXSHIM("compare", "-a", "glibc,tikcet", "true");
    assert_status(compare, 2);
    assert_lacks(compare.err, "run 1");
    compare = MXSHIM("compare", program_path("static"));
    assert_status(compare, 2);
    assert_contains(compare.err, "statically linked");
}

/* The first contender took 100, 200, ... and the second the given times. */
static struct summary summarised(size_t runs, const uint64_t *times) {
    static struct trial trials[2][10];
    for (size_t i = 0; i < runs; i++) {
        trials[0][i].values[QUANTITY_WALL_NS] = 100.0 * (double)(i + 1);
        trials[1][i].values[QUANTITY_WALL_NS] = (double)times[i];
    }
    struct contender contenders[] = {{"a", trials[0], .trial_count = runs},
                                     {"b", trials[1], .trial_count = runs}};
    comparison_summarise(
        &(struct comparison){arena_new(), .contenders = contenders, .contender_count = 2});
    return contenders[1].summaries[QUANTITY_WALL_NS];
}

#define TIMES(...) \
    summarised(sizeof((uint64_t[]){__VA_ARGS__}) / sizeof(uint64_t), (uint64_t[]){__VA_ARGS__})

/* Mann-Whitney's critical values at 5% are 0 pairs for 4 runs each, 2 for 5, and 23 for 10. */
Test(compare, a_difference_is_noise_unless_the_rank_test_says_otherwise) {
    cr_assert_eq(TIMES(900, 900, 900).difference, DIFFERENCE_UNKNOWN);
    cr_assert_eq(TIMES(1, 2, 3, 4).difference, DIFFERENCE_LOWER);
    cr_assert_eq(TIMES(1, 2, 3, 150).difference, DIFFERENCE_NOISE);
    cr_assert_eq(TIMES(350, 900, 900, 900, 900).difference, DIFFERENCE_HIGHER);
    cr_assert_eq(TIMES(250, 900, 900, 900, 900).difference, DIFFERENCE_NOISE);
    cr_assert_eq(TIMES(1, 1, 1, 1, 1, 1, 1, 350, 2000, 2000).difference, DIFFERENCE_LOWER);
    cr_assert_eq(TIMES(1, 1, 1, 1, 1, 1, 1, 450, 2000, 2000).difference, DIFFERENCE_NOISE);
}

Test(compare, the_spread_is_the_least_the_median_and_the_most) {
    struct summary spread = TIMES(70, 10, 20, 40);
    cr_assert(spread.min == 10 && spread.median == 30 && spread.max == 70);
}

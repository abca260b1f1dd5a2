/* compare --metric */
#include "tests/cli/driver.h"

#define PATTERN "rate: (\\S+)"

/* The script's $0 is the number of its timed run under this algorithm, from 1. */
static struct outcome compare(const char *options, const char *pattern, const char *script) {
    MUST("rm", "-f", scratch_path("glibc"), scratch_path("tas"));
    const char *counting = "[ -z \"$MX_RECORD\" ] || { echo rate: 999; exit; };"
                           "echo >>$MX_ALGO; exec sh -c \"$0\" $(wc -l <$MX_ALGO)";
    return child_run((struct command){
        .argv = LIST("sh", "-c", format("exec \"$0\" compare %s \"$@\"", options), cli_path(),
                     "--metric", pattern, "sh", "-c", counting, script),
        .directory = scratch_dir()});
}

static double real_at(json_t *root, const char *path) {
    cr_assert(json_is_real(at(root, path)), "%s is not a real", path);
    return json_real_value(at(root, path));
}

static double value_read(const char *pattern, const char *script) {
    struct outcome run = compare("--json -n1 -aglibc", pattern, script);
    assert_status(run, 0);
    return real_at(parse_json(run.out), "algorithms.0.runs.0.metric");
}

#define QUARTER \
    "[ $MX_ALGO = glibc ] && echo rate: $(($0 * 4000)) || echo rate: $(($0 * 1000 - 500))"

Test(metric, has_a_spread_a_ratio_and_a_test_against_noise) {
    json_t *root = parse_json(compare("--json -n4 -aglibc,tas", PATTERN, QUARTER).out);
    assert_text(root, "metric", PATTERN);
    assert_text(root, "algorithms.0.metric_difference", "baseline");
    json_t *tas = at(root, "algorithms.1");
    cr_assert_eq(real_at(tas, "metric.min"), 500);
    cr_assert_eq(real_at(tas, "metric.median"), 2000);
    cr_assert_eq(real_at(tas, "metric.max"), 3500);
    cr_assert_eq(real_at(tas, "metric_ratio"), 0.2);
    assert_text(tas, "metric_difference", "lower");
    root = parse_json(compare("--json -n4 -aglibc,tas", PATTERN, "echo rate: $0").out);
    assert_text(root, "algorithms.1.metric_difference", "noise");
}

Test(metric, gets_a_column_in_the_table) {
    const char *table = compare("-n4 -aglibc,tas", PATTERN, QUARTER).out;
    assert_contains(table, "metric  vs first");
    assert_contains(table, "10,000 +-60%");
    assert_contains(table, "2,000 +-75%  0.20x ");
}

Test(metric, is_null_and_has_no_column_unless_asked_for) {
    json_t *root = parse_json(MUST(cli_path(), "compare", "--json", "-n1", "true").out);
    for (const char *const *path =
             LIST("metric", "algorithms.1.metric", "algorithms.1.metric_ratio",
                  "algorithms.1.metric_difference", "algorithms.1.runs.0.metric");
         *path; path++)
        cr_assert(json_is_null(at(root, *path)), "%s", *path);
    assert_lacks(MUST(cli_path(), "compare", "-n1", "true").out, "metric");
}

Test(metric, numbers_are_read_as_programs_print_them) {
    static const struct {
        const char *text;
        double value;
    } cases[] = {{"1234567.891", 1234567.891},
                 {"1,234,567.5", 1234567.5},
                 {"-2.5e+3", -2500},
                 {".5", 0.5},
                 {"12.5,", 12.5},
                 {"7.", 7},
                 {"0", 0}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        cr_assert_eq(value_read(PATTERN, format("echo rate: %s", cases[i].text)), cases[i].value,
                     "%s", cases[i].text);
}

Test(metric, what_is_not_clearly_a_number_stops_the_comparison_at_once) {
    for (const char *const *text =
             LIST("12,5", "0,125", "1.234,5", "1.2.3", "5k", "nan", "0x10", "1e999", "");
         *text; text++) {
        struct outcome run = compare("-aglibc", PATTERN, format("echo rate: %s", *text));
        assert_status(run, 2);
        assert_contains(run.err, **text ? format("captured '%s'", *text) : "matched nothing");
        assert_lacks(run.err, "run 2");
        cr_assert_str_empty(run.out);
    }
}

Test(metric, is_the_last_match_on_stdout_or_else_on_stderr_whatever_surrounds_it) {
    cr_assert_eq(value_read(PATTERN, "echo rate: 1; echo rate: 2; echo rate: 3 >&2"), 2);
    cr_assert_eq(value_read(PATTERN, "echo hello; echo rate: 3 >&2"), 3);
    cr_assert_eq(value_read("^(\\d+) µs$", "printf '\\377\\0\\r\\n4 µs\\r\\nbye'"), 4);
    cr_assert_eq(value_read("reads:\\n +(\\d+)", "printf 'reads:\\n  5\\nwrites:\\n  6'"), 5);
    cr_assert_eq(value_read(PATTERN, "yes chatter | head -c 40000000; echo rate: 6"), 6);
}

Test(metric, a_doubtful_match_gets_a_note) {
    assert_contains(compare("-n1 -aglibc", "(\\d+) ops", "echo 1,234 ops").out,
                    "'234', which seems to be only part");
    assert_contains(compare("-n1 -aglibc", "rate: (\\d+)", "echo rate: 1.9").out, "only part");
    assert_contains(compare("-n1 -aglibc", PATTERN, "echo rate: 1 rate: 2").out, "matched 2 times");
    assert_lacks(compare("-n1 -aglibc", "rate: (\\d+)", "echo rate: 19.").out, "--metric");
}

Test(metric, a_run_without_one_leaves_the_difference_unknown) {
    struct outcome run =
        compare("--json -n4 -aglibc,tas", PATTERN, "[ $MX_ALGO$0 != tas2 ] || exit 0;" QUARTER);
    assert_status(run, 2);
    json_t *tas = at(parse_json(run.out), "algorithms.1");
    assert_text(tas, "metric_difference", "unknown");
    cr_assert(json_is_null(at(tas, "runs.1.metric")));
    cr_assert_eq(real_at(tas, "metric.median"), 2500);
    assert_contains(run.out, "In a run under tas, --metric matched nothing");
}

Test(metric, a_failed_run_gives_none_and_a_baseline_of_zero_no_ratio) {
    struct outcome run =
        compare("--json -n1 -aglibc,tas", PATTERN, "echo rate: 1; [ $MX_ALGO = glibc ]");
    assert_status(run, 1);
    cr_assert(json_is_null(at(parse_json(run.out), "algorithms.1.metric")));
    run = compare("--json -n4 -aglibc,tas", PATTERN, "[ $MX_ALGO = glibc ]; echo rate: $?");
    cr_assert(json_is_null(at(parse_json(run.out), "algorithms.1.metric_ratio")));
    assert_text(parse_json(run.out), "algorithms.1.metric_difference", "higher");
}

Test(metric, the_output_can_still_be_shown) {
    struct outcome run =
        compare("-n1 -aglibc --show-output", PATTERN, "echo rate: 1; echo aside >&2");
    assert_status(run, 0);
    assert_contains(run.err, "rate: 1\n");
    assert_contains(run.err, "aside\n");
}

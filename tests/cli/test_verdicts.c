/* The rule behind each verdict, at its edges. */
#include "tests/cli/driver.h"
#include "tests/cli/sketch.h"

#include <math.h>
#include <string.h>

static json_t *judged(const struct sketch *sketch) {
    return at(json_report(sketch_save(sketch)), "mutexes.0");
}

/* However little harm it did. */
static json_t *judged_by_its_wait(const struct sketch *sketch) {
    struct outcome run =
        MUST(cli_path(), "report", "--json", "--long-wait=10ms", sketch_save(sketch));
    return at(parse_json(run.out), "mutexes.0");
}

static const char *printed(const struct sketch *sketch) {
    return MUST(cli_path(), "report", sketch_save(sketch)).out;
}

static struct sketch *starved(void) {
    struct sketch *sketch = sketch_new();
    sketch_wait(sketch, 412 * MS, 1970, 400 * MS, 1 * MS);
    return sketch;
}

Test(verdicts, follow_from_the_wait_its_passes_and_its_holds) {
    static const struct {
        const char *algo;
        uint64_t ns, passes, held_ns, longest_hold_ns;
        const char *verdict;
    } cases[] = {
        {"glibc", 10 * MS, 4, 10 * MS, 2 * MS, "starvation"},
        {"glibc", 10 * MS - 1, 900, 9 * MS, 1 * MS, "quiet"},
        {"glibc", 10 * MS, 3, 10 * MS, 3 * MS, "contended"},
        {"glibc", 400 * MS, 7, 400 * MS, 50 * MS, "starvation"},
        {"glibc", 400 * MS, 900, 400 * MS, 200 * MS, "slow-holder"},
        {"glibc", 400 * MS, 0, 400 * MS, 400 * MS, "slow-holder"},
        {"glibc", 120 * MS, 2, 120 * MS, 40 * MS, "slow-holder"},
        {"glibc", 101 * MS, 900, 21 * MS, 1 * MS, "starvation"},
        {"glibc", 101 * MS, 900, 20 * MS, 1 * MS, "contended"},
        {"glibc", 61 * MS, 900, 31 * MS, 1 * MS, "starvation"},
        {"glibc", 61 * MS, 900, 30 * MS, 1 * MS, "contended"},
        {"glibc", 60 * MS, 900, 31 * MS, 29 * MS, "contended"},
        {"filter", 20 * MS, 900, 20 * MS, 1 * MS, "starvation"},
        {"bounded", 99 * MS, 900, 99 * MS, 1 * MS, "contended"},
        {"bounded", 100 * MS, 900, 99 * MS, 1 * MS, "starvation"},
        {"ticket", 900 * MS, 900, 900 * MS, 1 * MS, "contended"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        struct sketch *sketch = sketch_new();
        strcpy(sketch->groups[1].algo, cases[i].algo);
        sketch_wait(sketch, cases[i].ns, cases[i].passes, cases[i].held_ns,
                    cases[i].longest_hold_ns);
        const char *verdict = text_at(judged_by_its_wait(sketch), "verdict");
        cr_expect_str_eq(verdict, cases[i].verdict, "case %zu: %s", i, verdict);
    }
}

Test(verdicts, starvation_is_told_in_words_with_a_cure_before_any_table) {
    const char *expected =
        "STARVATION  app+0x4040 (glibc)\n"
        "  \"victim\" waited 412 ms and was passed 1,970 times, all by \"hog\".\n"
        "  No single hold explains that: the longest meanwhile was 1.00 ms.\n"
        "  Try a fair lock on this mutex alone:  MX_ALGO=glibc,app+0x4040=bounded\n";
    const char *report = printed(starved());
    cr_assert(starts_with(report, expected), "%s", report);
    assert_contains(report, "Jain's index of turns: 0.50");
}

Test(verdicts, a_lower_long_wait_finds_briefer_starvation) {
    struct sketch *sketch = sketch_new();
    sketch_wait(sketch, 2 * MS, 100, 2 * MS, MS / 50);
    assert_lacks(printed(sketch), "STARVATION");
    assert_contains(MUST(cli_path(), "report", "--long-wait=1ms", recording_path()).out,
                    "STARVATION");
}

Test(verdicts, a_thread_that_keeps_timing_out_starves_without_a_long_wait) {
    struct sketch *sketch = sketch_new();
    sketch_wait(sketch, 2 * MS, 100, 2 * MS, MS / 50);
    sketch->details[VICTIM].longest.outcome = MX_REC_TIMED_OUT;
    sketch->uses[VICTIM].total_ns = 100 * MS;
    sketch->uses[VICTIM].timeouts = 50;
    assert_text(judged(sketch), "verdict", "starvation");
    assert_contains(printed(sketch), "\"victim\" timed out in 50 of 51 attempts");
}

Test(verdicts, many_short_waits_are_contention) {
    struct sketch *sketch = sketch_new();
    sketch_wait(sketch, MS, 1, MS, MS);
    sketch->uses[VICTIM].total_ns = 1000 * MS;
    assert_text(judged(sketch), "verdict", "quiet");
    sketch->uses[VICTIM].total_ns = 1001 * MS;
    assert_text(judged(sketch), "verdict", "contended");
    sketch = sketch_new();
    sketch->uses[VICTIM].failed_trylocks = 500;
    assert_text(judged(sketch), "verdict", "contended");
    assert_contains(printed(sketch), "\"victim\" was turned away 500 times, and got in 1 time.");
    sketch_new()->uses[HOG].failed_trylocks = 500;
    assert_text(judged(sketch), "verdict", "quiet");
}

Test(verdicts, the_worst_mutex_comes_first_and_quiet_ones_are_only_counted) {
    struct sketch *sketch = starved();
    sketch->groups[2] = sketch->groups[1];
    strcpy(sketch->groups[1].id, "app+0x1000");
    sketch->uses[VICTIM].group = 2;
    json_t *report = json_report(sketch_save(sketch));
    assert_text(report, "mutexes.0.id", "app+0x4040");
    assert_text(report, "mutexes.1.verdict", "quiet");
    assert_contains(printed(sketch), "1 other mutex looks fine (--all shows it).");
    assert_lacks(printed(sketch), "app+0x1000");
    assert_contains(MUST(cli_path(), "report", "--all", recording_path()).out, "QUIET  app+0x1000");
}

Test(verdicts, the_cure_keeps_the_default_and_earlier_rules) {
    struct sketch *sketch = starved();
    strcpy(sketch->header.algo, "tas");
    sketch->rules[1] = (struct mx_rec_rule){1, 1, 1, .algo = "mcs", .id = "app+0x10"};
    sketch->rules[2] = (struct mx_rec_rule){1, 2, 1, .algo = "ttas", .id = "app+0x4040"};
    assert_text(judged(sketch), "cure", "MX_ALGO=tas,app+0x10=mcs,app+0x4040=bounded");
}

Test(verdicts, no_cure_is_offered_for_a_mutex_that_cannot_be_swapped) {
    struct sketch *sketch = starved();
    sketch->groups[1].flags = MX_REC_ROBUST | MX_REC_PSHARED;
    cr_assert(json_is_null(at(judged(sketch), "cure")));
    assert_contains(printed(sketch), "A robust mutex always stays with glibc");
}

Test(verdicts, a_cycle_has_one_entry_per_thread_and_leaves_out_those_behind_it) {
    struct sketch *sketch = sketch_new();
    sketch_block(sketch, 1, 0, 0x20);
    sketch_block(sketch, 2, 0x20, 0x30);
    sketch_block(sketch, 3, 0x30, 0x40);
    sketch_block(sketch, 4, 0x40, 0x20);
    sketch_block(sketch, 5, 0x50, 0x50);
    json_t *report = json_report(sketch_save(sketch));
    cr_assert_eq(size_at(report, "deadlocks"), 2);
    cr_assert_eq(size_at(report, "deadlocks.0"), 3);
    for (int i = 0; i < 3; i++) assert_number(report, format("deadlocks.0.%d.tid", i), i + 2);
    cr_assert_eq(size_at(report, "deadlocks.1"), 1);
    assert_number(report, "mutexes.0.max_wait_ns", 500 * MS);
}

Test(verdicts, a_cycle_through_a_timed_wait_is_no_deadlock) {
    struct sketch *sketch = sketch_new();
    sketch_block(sketch, VICTIM, 0x10, 0x20);
    sketch_block(sketch, HOG, 0x20, 0x10);
    assert_text(judged(sketch), "verdict", "deadlock");
    sketch->threads[HOG].request.flags = MX_REC_TIMED;
    assert_text(judged(sketch), "verdict", "slow-holder");
    cr_assert_eq(size_at(json_report(recording_path()), "deadlocks"), 0);
}

Test(measures, shares_percentiles_and_jains_index_are_as_defined) {
    struct sketch *sketch = sketch_new();
    sketch_wait(sketch, 8 * MS, 1, MS, MS);
    sketch->uses[VICTIM].acquisitions = 250;
    sketch->details[VICTIM].buckets[mx_rec_bucket_of(1024)] = 9;
    json_t *mutex = judged(sketch);
    cr_assert(fabs(json_real_value(at(mutex, "jain")) - 1250.0 * 1250 / (2 * 1062500)) < 1e-5);
    cr_assert(fabs(json_real_value(at(mutex, "threads.0.share")) - 0.2) < 1e-5);
    assert_number(mutex, "threads.0.p50_wait_ns", 0);
    assert_number(mutex, "threads.0.p99_wait_ns", 1280);
}

Test(notes, say_what_was_dropped_and_how_often_fischers_timing_broke) {
    struct sketch *sketch = sketch_new();
    sketch->header.dropped[MX_REC_DROP_THREAD] = 1234;
    sketch->header.fischer_violations = 7;
    assert_contains(printed(sketch), "1,234 lock calls not recorded: too many threads at once");
    assert_contains(printed(sketch), "fischer's timing assumption broke 7 times");
    json_t *report = json_report(recording_path());
    cr_assert_eq(size_at(report, "notes"), 2);
    assert_number(report, "processes.0.broken_timing", 7);
}

Test(gate, fails_only_on_a_wait_over_the_limit_or_a_deadlock) {
    char *path = sketch_save(starved());
    struct outcome over = MXSHIM("report", "--json", "--fail-if-wait-over", "411.9ms", path);
    assert_status(over, 1);
    assert_contains(over.err, "\"victim\" waited 412 ms for app+0x4040");
    parse_json(over.out);
    MUST(cli_path(), "report", "--fail-if-wait-over", "412ms", path);

    struct sketch *sketch = sketch_new();
    sketch_block(sketch, VICTIM, 0x10, 0x10);
    struct outcome stuck = MXSHIM("report", "--fail-if-wait-over", "1h", sketch_save(sketch));
    assert_status(stuck, 1);
}

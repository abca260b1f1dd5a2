/* What deserves a finding, whose it is, and which comes first. */
#include "tests/cli/driver.h"
#include "tests/cli/sketch.h"

#include <stdio.h>
#include <string.h>

/* One thread's dealings with lock number `lock`, in a run of 10 s. Times are in milliseconds. Its
 * `waits` are all as long, and the first is `at` into the run. */
struct row {
    uint32_t lock, thread;
    uint64_t turns, waits, ms, passes, hold_ms, free_ms, at;
};

static void add_row(struct sketch *sketch, uint32_t index, struct row row) {
    sketch->groups[row.lock] = (struct mx_rec_group){1, MX_REC_STATIC, .algo = "glibc"};
    snprintf(sketch->groups[row.lock].id, MX_REC_ID_SIZE, "lock%u", row.lock);
    sketch->threads[row.thread] = (struct mx_rec_thread){.live = 1, .tid = row.thread};
    snprintf(sketch->threads[row.thread].name, MX_REC_NAME_SIZE, "t%u", row.thread);
    uint64_t ns = row.ms * MS, held_ns = ns - row.free_ms * MS,
             began_ns = SKETCH_BEGAN_NS + row.at * MS;
    sketch->uses[index] = (struct mx_rec_use){1,
                                              row.lock,
                                              row.thread,
                                              index,
                                              row.turns,
                                              row.waits,
                                              .waits = row.waits,
                                              .total_ns = row.waits * ns,
                                              .longest_ns = ns,
                                              .max_passes = row.passes,
                                              .total_held_ns = row.waits * held_ns};
    uint32_t other = row.thread == 1 ? 2 : 1;
    sketch->details[index] = (struct mx_rec_details){
        .live = row.waits > 0,
        .longest = {row.lock, began_ns, began_ns + ns, row.passes, held_ns, row.hold_ms * MS, other,
                    .tid = row.thread, .group = row.lock, .outcome = MX_REC_ACQUIRED,
                    .passers = {{.tid = other, .count = row.passes}}}};
    sketch->details[index].buckets[mx_rec_bucket_of(ns)] = row.waits;
}

static struct sketch *sketch_of(const struct row *rows) {
    struct sketch *sketch = sketch_new();
    memset(sketch->uses, 0, sizeof sketch->uses);
    for (uint32_t i = 0; rows[i].lock; i++) add_row(sketch, i + 1, rows[i]);
    return sketch;
}

#define SKETCH(...) sketch_of((const struct row[]){__VA_ARGS__, {0}})
#define REPORT(...) json_report(sketch_save(SKETCH(__VA_ARGS__)))

/* Such as "starvation lock1, contended lock2". */
static const char *findings_in(json_t *report) {
    const char *text = "";
    for (size_t i = 0; i < size_at(report, "findings"); i++)
        text = format("%s%s%s %s", text, i ? ", " : "",
                      text_at(report, format("findings.%zu.verdict", i)),
                      text_at(report, format("findings.%zu.id", i)));
    return text;
}

#define assert_findings(report, expected) cr_assert_str_eq(findings_in(report), expected)

static struct row held_up(uint32_t lock, uint32_t thread, uint64_t waits, uint64_t ms,
                          uint64_t at) {
    return (struct row){lock, thread, .turns = 1000, waits, ms, .hold_ms = ms, .at = at};
}

static struct row without_cpu(uint32_t lock, uint64_t waits, uint64_t ms) {
    return (struct row){lock, 1, .turns = 1000, waits, ms, .free_ms = ms};
}

static struct row passed(uint32_t thread, uint64_t turns, uint64_t waits, uint64_t ms) {
    return (struct row){1, thread, turns, waits, ms, .passes = 500, .hold_ms = 1};
}

Test(ranking, one_brief_wait_is_no_finding_but_is_told_and_gated) {
    json_t *report = REPORT(held_up(1, 1, 1, 14, 0));
    assert_findings(report, "");
    assert_contains(text_at(report, "summary.1"), "The longest wait was 14.0 ms, for lock1.");
    assert_exits_with(1, MXSHIM("report", "--fail-if-wait-over=13ms", recording_path()));
    assert_contains(MUST(cli_path(), "report", "--long-wait=10ms", recording_path()).out,
                    "SLOW HOLDER");
}

Test(ranking, one_wait_matters_as_a_stall_or_as_a_share_of_a_short_run) {
    assert_findings(REPORT(held_up(1, 1, 1, 99, 0)), "");
    assert_findings(REPORT(held_up(1, 1, 1, 100, 0)), "slow-holder lock1");
    for (uint64_t ms = 19; ms <= 20; ms++) {
        struct sketch *sketch = SKETCH(held_up(1, 1, 1, ms, 0));
        sketch->header.ended_ns = SKETCH_BEGAN_NS + 50 * MS;
        cr_assert_eq(size_at(json_report(sketch_save(sketch)), "findings"), ms == 20);
    }
}

Test(ranking, brief_waits_matter_if_they_come_back_and_not_if_they_share_one_hold) {
    assert_findings(REPORT(held_up(1, 1, 2, 14, 0)), "");
    assert_findings(REPORT(held_up(1, 1, 3, 14, 0)), "slow-holder lock1");
    assert_findings(
        REPORT(held_up(1, 1, 1, 14, 0), held_up(1, 2, 1, 14, 1), held_up(1, 3, 1, 14, 2)), "");
    assert_findings(
        REPORT(held_up(1, 1, 1, 14, 0), held_up(1, 2, 1, 14, 100), held_up(1, 3, 1, 14, 200)),
        "slow-holder lock1");
}

Test(ranking, the_greater_harm_comes_first_whatever_its_verdict) {
    struct row hog = {1, 2, .turns = 100000}, costly = held_up(2, 3, 7000, 1, 0);
    assert_findings(REPORT(passed(1, 3, 3, 20), hog, costly, held_up(3, 4, 1, 3000, 0)),
                    "slow-holder lock3, contended lock2, starvation lock1");
    assert_findings(REPORT(passed(1, 3, 3, 400), hog, costly, held_up(3, 4, 1, 500, 0)),
                    "starvation lock1, slow-holder lock3, contended lock2");
}

Test(ranking, a_brief_starvation_does_not_hide_a_stall_on_the_same_lock) {
    json_t *report =
        REPORT(passed(1, 3, 3, 20), {1, 2, .turns = 100000}, held_up(1, 3, 1, 3000, 0));
    assert_findings(report, "slow-holder lock1");
    assert_contains(json_dumps(at(report, "mutexes.0.evidence"), 0), "There is starvation too");
}

Test(ranking, equal_threads_are_contended_and_are_told_what_that_costs) {
    json_t *report =
        REPORT(passed(1, 9000, 100, 60), passed(2, 11000, 100, 50), passed(3, 7000, 100, 70));
    assert_findings(report, "contended lock1");
    cr_assert(json_is_null(at(report, "findings.0.cure")));
    assert_text(report, "mutexes.0.evidence.0",
                "3 threads lose 60% of their time waiting for this mutex.");
    assert_contains(text_at(report, "mutexes.0.advice"),
                    "only trim the longest waits:  MX_ALGO=glibc,lock1=bounded");
}

Test(ranking, a_thread_starves_if_the_others_do_not_suffer_or_it_waits_for_a_second) {
    assert_findings(REPORT(passed(1, 9000, 1, 400), {1, 2, .turns = 9000}), "starvation lock1");
    assert_findings(REPORT(passed(1, 9000, 4, 999), passed(2, 9000, 4, 900)), "contended lock1");
    assert_findings(REPORT(passed(1, 9000, 4, 1000), passed(2, 9000, 4, 900)), "starvation lock1");
}

Test(ranking, the_victim_is_the_thread_that_was_shut_out_and_not_the_longest_waiter) {
    json_t *report =
        REPORT(passed(1, 20000, 3, 1500), passed(2, 20000, 20, 200), passed(3, 50, 50, 150));
    assert_findings(report, "starvation lock1");
    assert_text(report, "findings.0.victim.name", "t3");
}

Test(ranking, a_holder_that_is_held_up_once_does_not_hide_a_busy_lock) {
    struct sketch *sketch = SKETCH(held_up(1, 1, 1, 50, 0), held_up(1, 2, 4000, 1, 0));
    sketch->header.ended_ns = SKETCH_BEGAN_NS + 5000 * MS;
    sketch->details[1].buckets[mx_rec_bucket_of(20 * MS)] = 2;
    assert_findings(json_report(sketch_save(sketch)), "contended lock1");
    sketch->uses[2].total_ns = 4 * MS;
    assert_findings(json_report(sketch_save(sketch)), "slow-holder lock1");
}

Test(ranking, holds_that_a_fair_lock_would_leave_are_told_first) {
    json_t *mutex = at(REPORT({1, 1, 1, 1, 2100, .passes = 6, .hold_ms = 300}, {1, 2, .turns = 7}),
                       "mutexes.0");
    assert_text(mutex, "verdict", "starvation");
    assert_text(mutex, "evidence.0",
                "Long holds would remain under a fair lock, and so would waits of about 300 ms.");
    cr_assert(starts_with(text_at(mutex, "advice"), "Shorten those holds."));
    assert_lacks(json_dumps(REPORT(passed(1, 1, 1, 2100), {1, 2, .turns = 2000}), 0),
                 "would remain");
}

Test(ranking, a_busy_lock_that_is_mostly_free_lacks_cpus) {
    assert_text(REPORT(without_cpu(1, 900, 2)), "findings.0.cause", "no-cpu");
    assert_text(REPORT(held_up(1, 1, 900, 2, 0)), "findings.0.cause", "busy");
}

Test(shortage, is_one_finding_that_names_the_other_locks_and_leaves_the_gate_alone) {
    json_t *report = REPORT(without_cpu(1, 5, 30), without_cpu(2, 5, 40), held_up(3, 2, 5, 60, 0));
    assert_findings(report, "contended lock2");
    assert_text(report, "findings.0.cause", "no-cpu");
    assert_contains(text_at(report, "mutexes.0.evidence.0"), "short of CPU");
    assert_contains(text_at(report, "mutexes.0.evidence.1"),
                    "probably 60.0 ms for lock3; 30.0 ms for lock1.");
    assert_contains(text_at(named(report, "mutexes", "lock3"), "evidence.0"),
                    "counted under lock2");
    assert_exits_with(1, MXSHIM("report", "--fail-if-wait-over=50ms", recording_path()));
}

Test(shortage, is_not_guessed_without_a_sign_of_it) {
    struct row first = held_up(1, 1, 5, 40, 0), second = held_up(2, 1, 5, 30, 0);
    assert_findings(REPORT(first, second), "slow-holder lock1, slow-holder lock2");
    json_t *report = REPORT(first, second, without_cpu(3, 1, 12));
    assert_findings(report, "slow-holder lock1");
    cr_assert(json_is_null(at(report, "findings.0.cause")));
    assert_contains(text_at(report, "mutexes.0.evidence.0"), "probably");
}

Test(shortage, hides_no_stall_no_habit_of_long_holds_and_no_starvation) {
    assert_findings(REPORT(passed(1, 5, 5, 90), {1, 2, .turns = 9000}, held_up(2, 1, 1, 150, 0),
                           held_up(3, 1, 50, 20, 0), without_cpu(4, 5, 30)),
                    "starvation lock1, slow-holder lock2, slow-holder lock3, contended lock4");
}

Test(ranking, a_real_hot_lock_is_contended_and_splitting_it_leaves_no_finding) {
    json_t *truth = parse_json(RECORD(program_path("rivals"), "hot").out);
    json_t *report = json_report(recording_path());
    assert_text(report, "findings.0.name", "cache_lock");
    cr_assert_leq(number_at(report, "mutexes.0.total_wait_ns"), number_at(truth, "waited_ns"));
    /* An overloaded machine can stretch a hold into a long one. */
    if (number_at(truth, "longest_hold_ns") < 10 * (long long)MS) {
        assert_text(report, "findings.0.verdict", "contended");
        cr_assert(json_is_null(at(report, "findings.0.cure")));
        assert_contains(text_at(report, "mutexes.0.evidence.0"), "time waiting for this mutex");
    }
    RECORD(program_path("rivals"), "split");
    assert_findings(json_report(recording_path()), "");
}

Test(ranking, an_unfinished_wait_is_a_finding_and_counts_in_its_table) {
    struct sketch *sketch = sketch_new();
    sketch_block(sketch, VICTIM, 0, 0x4040);
    sketch_block(sketch, HOG, 0x4040, 0);
    sketch->threads[VICTIM].request.began_ns = SKETCH_ENDED_NS - 14 * MS;
    const char *text = MUST(cli_path(), "report", sketch_save(sketch)).out;
    cr_assert(starts_with(text, "SLOW HOLDER"), "%s", text);
    assert_contains(text, "victim      1   <0.1%       1       14.0 ms");
}

Test(ranking, run_says_where_json_is_to_be_had) {
    struct outcome run = MXSHIM("run", "--json", "true");
    assert_status(run, 2);
    assert_contains(run.err, "`mxshim run -o FILE`, then use `mxshim report --json FILE`");
}

/* What a report leads with. */
#include "tests/cli/driver.h"
#include "tests/cli/sketch.h"

#include <string.h>

static json_t *findings_of(const struct sketch *sketch) {
    return at(json_report(sketch_save(sketch)), "findings");
}

Test(findings, have_exactly_the_documented_keys) {
    struct sketch *sketch = sketch_new();
    sketch_wait(sketch, 400 * MS, 900, 400 * MS, MS);
    json_t *expected =
        parse_json("[{\"verdict\": \"starvation\", \"cause\": \"passed\", \"kind\": \"mutex\","
                   "  \"id\": \"app+0x4040\", \"name\": \"app+0x4040\","
                   "  \"victim\": {\"pid\": 1, \"tid\": 1, \"name\": \"victim\"},"
                   "  \"culprit\": {\"pid\": 1, \"tid\": 2, \"name\": \"hog\"},"
                   "  \"cure\": \"MX_ALGO=glibc,app+0x4040=bounded\", \"watch\": null}]");
    json_t *findings = findings_of(sketch);
    cr_assert(json_equal(findings, expected), "%s", json_dumps(findings, 0));
}

Test(findings, are_empty_when_all_is_quiet) {
    json_t *report = json_report(sketch_save(sketch_new()));
    cr_assert_eq(size_at(report, "findings"), 0);
    cr_assert_eq(size_at(report, "mutexes"), 1);
    assert_text(report, "summary.0", "No thread starved, or even had to wait, on a lock.");
}

Test(findings, give_no_cause_and_no_cure_for_a_slow_holder_that_nobody_watched) {
    struct sketch *sketch = sketch_new();
    sketch_wait(sketch, 400 * MS, 0, 400 * MS, 400 * MS);
    json_t *finding = at(findings_of(sketch), "0");
    assert_text(finding, "verdict", "slow-holder");
    assert_text(finding, "culprit.name", "hog");
    cr_assert(json_is_null(at(finding, "cause")) && json_is_null(at(finding, "cure")));
}

Test(findings, say_why_a_mutex_is_contended) {
    struct sketch *sketch = sketch_new();
    sketch_wait(sketch, 200 * MS, 3, 200 * MS, 6 * MS);
    assert_text(findings_of(sketch), "0.cause", "queue");
    sketch_wait(sketch, 200 * MS, 0, MS, MS);
    assert_text(findings_of(sketch), "0.cause", "no-cpu");
    sketch_new()->uses[VICTIM].failed_trylocks = 500;
    assert_text(findings_of(sketch), "0.cause", "busy");
}

Test(findings, are_ranked_by_verdict_before_length) {
    struct sketch *sketch = sketch_new();
    sketch_wait(sketch, 9000 * MS, 900, 9000 * MS, MS);
    sketch->groups[2] = sketch->groups[1];
    strcpy(sketch->groups[2].id, "app+0x1000");
    sketch_block(sketch, 3, 0x1000, 0x1000);
    sketch->threads[3].request.group = sketch->threads[3].holds[0].group = 2;
    json_t *findings = findings_of(sketch);
    cr_assert_eq(json_array_size(findings), 2);
    assert_text(findings, "0.verdict", "deadlock");
    assert_text(findings, "0.cause", "relock");
    assert_text(findings, "1.verdict", "starvation");
}

static size_t livelocks_in(json_t *report) {
    size_t count = 0;
    for (size_t i = 0; i < size_at(report, "findings"); i++) {
        const char *cause = json_string_value(at(report, format("findings.%zu.cause", i)));
        count += cause && strcmp(cause, "livelock") == 0;
    }
    return count;
}

/* A stall of a loaded machine is then no slow holder. */
static json_t *report_without_long_waits(void) {
    return parse_json(MUST(cli_path(), "report", "--json", "--long-wait=1h", recording_path()).out);
}

Test(livelock, scoped_lock_in_opposite_orders_under_a_fifo_lock_is_pointed_to_bounded) {
    json_t *truth = parse_json(RECORD("-a", "ticket", program_path("two_locks"), "opposite").out);
    json_t *report = report_without_long_waits(), *debit = named(report, "mutexes", "debit");
    cr_assert_eq(livelocks_in(report), 2);
    assert_number(debit, "failed_trylocks",
                  number_at(truth, "back_offs") -
                      number_at(named(report, "mutexes", "credit"), "failed_trylocks"));
    assert_contains(text_at(debit, "evidence.0"), "on this mutex and on credit");
    assert_contains(text_at(debit, "evidence.1"), "std::scoped_lock");
    assert_text(report, "findings.0.cure", "MX_ALGO=bounded");
}

Test(livelock, one_order_is_none) {
    RECORD("-a", "ticket", program_path("two_locks"), "ordered");
    json_t *report = report_without_long_waits();
    cr_assert_gt(number_at(report, "mutexes.0.contended"), 100);
    cr_assert_eq(livelocks_in(report), 0);
}

/* "hog" is refused by app+0x4040, and `thread` by app+0x1000. */
static struct sketch *backing_off(const char *algo, uint32_t thread) {
    struct sketch *sketch = sketch_new();
    strcpy(sketch->groups[1].algo, algo);
    sketch->groups[2] = sketch->groups[1];
    strcpy(sketch->groups[2].id, "app+0x1000");
    sketch->uses[HOG].contended = sketch->uses[HOG].failed_trylocks = 800;
    sketch->uses[3] = sketch->uses[HOG];
    sketch->uses[3].group = 2;
    sketch->uses[3].thread = thread;
    return sketch;
}

Test(livelock, takes_a_fifo_lock_and_the_same_threads_on_both_mutexes) {
    cr_assert_eq(livelocks_in(json_report(sketch_save(backing_off("mcs", HOG)))), 2);
    cr_assert_eq(livelocks_in(json_report(sketch_save(backing_off("mcs", VICTIM)))), 0);
    cr_assert_eq(livelocks_in(json_report(sketch_save(backing_off("bounded", HOG)))), 0);
}

Test(livelock, the_cure_changes_the_rules_that_chose_the_fifo_lock) {
    struct sketch *sketch = backing_off("mcs", HOG);
    sketch->rules[1] = (struct mx_rec_rule){1, 1, 1, .algo = "mcs", .id = "app+0x4040"};
    sketch->rules[2] = (struct mx_rec_rule){1, 1, 1, .algo = "mcs", .id = "app+0x1000"};
    sketch->rules[3] = (struct mx_rec_rule){1, 2, 1, .algo = "tas", .id = "app+0x10"};
    assert_text(findings_of(sketch), "0.cure",
                "MX_ALGO=glibc,app+0x4040=bounded,app+0x1000=bounded,app+0x10=tas");
}

Test(livelock, does_not_hide_a_hold_that_costs_more) {
    struct sketch *sketch = backing_off("mcs", HOG);
    sketch_wait(sketch, 400 * MS, 0, 400 * MS, 400 * MS);
    assert_text(findings_of(sketch), "0.verdict", "slow-holder");
    sketch->uses[VICTIM].total_ns = 5000 * MS;
    assert_text(findings_of(sketch), "0.cause", "livelock");
}

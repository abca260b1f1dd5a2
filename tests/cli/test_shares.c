/* Shares of held time, and the offer of `time-fair`. */
#include "tests/cli/driver.h"
#include "tests/cli/sketch.h"

#include <string.h>

/* The recorder may time a hold by the processor's counter, which drifts by far less than this. */
enum { CLOCK_ERROR_NS = 100000 };

static json_t *table_lock(void) {
    return named(json_report(recording_path()), "mutexes", "table_lock");
}

Test(shares, held_time_is_that_for_which_another_thread_waited) {
    for (const char *const *algo = LIST("glibc", "ticket", "time-fair"); *algo; algo++) {
        struct outcome run = RECORD("-a", *algo, program_path("unequal"), "staged");
        json_t *truth = parse_json(run.out), *mutex = table_lock();
        double total_ns = 0;
        for (const char *const *name = LIST("bulk", "quick"); *name; name++) {
            long long ns = number_at(named(mutex, "threads", *name), "contested_ns");
            cr_assert_geq(ns + CLOCK_ERROR_NS, number_at(at(truth, *name), "at_least_ns"));
            cr_assert_leq(ns - CLOCK_ERROR_NS, number_at(at(truth, *name), "at_most_ns"));
            total_ns += (double)ns;
        }
        json_t *quick = named(mutex, "threads", "quick");
        cr_assert_float_eq(json_real_value(at(quick, "held_share")),
                           (double)number_at(quick, "contested_ns") / total_ns, 1e-6);
        assert_contains(run.err, "share  held time (est.)");
    }
}

Test(shares, a_recording_without_held_times_shows_none) {
    char *path = source_path("tests/cli/fixtures/v1-starvation.mx");
    cr_assert(json_is_null(at(json_report(path), "mutexes.0.threads.0.held_share")));
    cr_assert_not(contains(MUST(cli_path(), "report", path).out, "held time"));
}

/* The two alternate for the whole 10 s: "hog" holds for 10 ms, and "victim" for 0.1 ms. */
static struct sketch *unequal_holds(const char *algo) {
    struct sketch *sketch = sketch_new();
    strcpy(sketch->header.algo, algo);
    strcpy(sketch->groups[1].algo, algo);
    sketch_wait(sketch, 10 * MS, 1, 10 * MS, 10 * MS);
    struct mx_rec_use *victim = &sketch->uses[VICTIM];
    victim->acquisitions = victim->contended = victim->waits = 1000;
    victim->total_ns = victim->total_held_ns = 9900 * MS;
    sketch->details[VICTIM].buckets[mx_rec_bucket_of(10 * MS)] = 1000;
    victim->contested_ns = victim->prompt_ns = 100 * MS;
    sketch->uses[HOG].contested_ns = 9900 * MS;
    return sketch;
}

static bool offers_time_fair(const struct sketch *sketch) {
    return contains(MUST(cli_path(), "report", sketch_save(sketch)).out, "=time-fair");
}

Test(shares, time_fair_is_the_cure_where_long_holds_crowd_out_a_thread_that_asks_at_once) {
    char *path = sketch_save(unequal_holds("ticket"));
    assert_text(json_report(path), "findings.0.cure", "MX_ALGO=ticket,app+0x4040=time-fair");
    assert_contains(MUST(cli_path(), "report", path).out,
                    "\"hog\" had 50% of the turns and about 99% of the time held while");
}

Test(shares, time_fair_is_not_offered_where_it_would_change_little) {
    cr_assert(offers_time_fair(unequal_holds("glibc")));
    cr_assert_not(offers_time_fair(unequal_holds("time-fair")), "it is in use");

    struct sketch *sketch = unequal_holds("glibc");
    sketch->uses[VICTIM].prompt_ns = 0;
    cr_assert_not(offers_time_fair(sketch), "the victim pauses");

    sketch = unequal_holds("glibc");
    sketch->uses[VICTIM].acquisitions = 10;
    cr_assert_not(offers_time_fair(sketch), "the holds are alike");

    sketch = unequal_holds("glibc");
    sketch->uses[VICTIM].acquisitions = 1000000;
    sketch->uses[VICTIM].contested_ns = sketch->uses[VICTIM].prompt_ns = 9000 * MS;
    cr_assert_not(offers_time_fair(sketch), "the time is shared evenly");

    sketch = unequal_holds("glibc");
    sketch->uses[VICTIM].acquisitions = 1000000;
    sketch->uses[VICTIM].contested_ns = sketch->uses[VICTIM].prompt_ns = 5500 * MS;
    cr_assert_not(offers_time_fair(sketch), "the shares differ by less than half");

    sketch = unequal_holds("glibc");
    sketch_wait(sketch, 9000 * MS, 0, 9000 * MS, 9000 * MS);
    cr_assert_not(offers_time_fair(sketch), "one hold is to blame");
}

Test(shares, a_thread_that_pauses_is_never_taken_to_ask_at_once) {
    RECORD("-a", "ticket", program_path("unequal"), "pausing");
    assert_number(named(table_lock(), "threads", "quick"), "prompt_ns", 0);
}

/* What a real run is diagnosed with depends on how busy the machine is, so the cure comes from a
 * sketch with the program's own ID. The program ends only once its clock shows even shares. */
Test(shares, the_pasted_cure_evens_out_the_held_time) {
    RECORD(program_path("unequal"), "pausing");
    struct sketch *sketch = unequal_holds("ticket");
    strcpy(sketch->groups[1].id, text_at(table_lock(), "id"));
    const char *cure = text_at(json_report(sketch_save(sketch)), "findings.0.cure");
    MUST("env", cure, cli_path(), "run", "-o", recording_path(), program_path("unequal"), "greedy");
    json_t *mutex = table_lock();
    assert_text(mutex, "algo", "time-fair");
    cr_assert_gt(number_at(named(mutex, "threads", "quick"), "prompt_ns"), 0);
}

Test(shares, a_waiter_that_was_set_aside_for_long_is_starved_and_cured_by_bounded) {
    for (const char *const *algo = LIST("malthusian", "cna"); *algo; algo++) {
        struct sketch *sketch = sketch_new();
        strcpy(sketch->groups[1].algo, *algo);
        sketch_wait(sketch, 400 * MS, 900, 400 * MS, MS);
        assert_text(json_report(sketch_save(sketch)), "findings.0.cure",
                    "MX_ALGO=glibc,app+0x4040=bounded");
        assert_contains(MUST(cli_path(), "report", sketch_save(sketch)).out, "MX_BYPASS");

        sketch_wait(sketch, 400 * MS, 1, 400 * MS, 300 * MS);
        cr_assert_not(contains(MUST(cli_path(), "report", sketch_save(sketch)).out, "MX_BYPASS"));
    }
}

Test(shares, a_wait_under_time_fair_is_a_finding_but_not_starvation) {
    struct sketch *sketch = sketch_new();
    strcpy(sketch->groups[1].algo, "time-fair");
    sketch_wait(sketch, 400 * MS, 900, 400 * MS, MS);
    char *path = sketch_save(sketch);
    assert_text(json_report(path), "findings.0.verdict", "contended");
    cr_assert_not(contains(MUST(cli_path(), "report", path).out, "=bounded"));
}

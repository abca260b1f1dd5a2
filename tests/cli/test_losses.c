/* What a recording did not see, and what the report and the gate may then claim. */
#include "tests/cli/driver.h"
#include "tests/cli/sketch.h"

static int gate(const struct sketch *sketch, const char *limit) {
    return MXSHIM("report", "--fail-if-wait-over", limit, sketch_save(sketch)).status;
}

static const char *printed(const struct sketch *sketch) {
    return MUST(cli_path(), "report", "--all", sketch_save(sketch)).out;
}

Test(losses, each_counter_is_reported_and_stops_the_gate_if_it_could_hide_a_long_wait) {
    for (int slot = 0; slot < MX_REC_DROP_SLOTS; slot++) {
        bool hides = slot >= MX_REC_DROP_CHILD && slot != MX_REC_DROP_ORDER &&
                     slot < MX_REC_FIRST_DETAIL_SLOT;
        struct sketch *sketch = sketch_new();
        sketch->header.dropped[slot] = 7;
        cr_assert_eq(gate(sketch, "1h"), hides ? 2 : 0, "counter %d", slot);
        json_t *loss = at(json_report(recording_path()), "losses.0");
        assert_number(loss, "count", 7);
        cr_assert_eq(json_is_true(at(loss, "may_hide_long_waits")), hides, "counter %d", slot);
        assert_contains(printed(sketch), text_at(loss, "text"));
    }
}

Test(losses, a_lost_call_withdraws_the_all_clear) {
    struct sketch *sketch = sketch_new();
    assert_contains(printed(sketch), "Nobody had to wait");
    cr_assert(json_is_true(at(json_report(recording_path()), "complete")));
    sketch->header.dropped[MX_REC_DROP_USE] = 1;
    const char *report = printed(sketch);
    assert_contains(report, "Nothing was found, but the recording is incomplete.");
    for (const char *const *claim = LIST("Nobody", "No thread starved", "never waited"); *claim;
         claim++)
        assert_lacks(report, *claim);
    cr_assert(json_is_false(at(json_report(recording_path()), "complete")));
}

Test(losses, a_mutex_is_not_called_free_if_its_holders_call_may_be_lost) {
    struct sketch *sketch = sketch_new();
    sketch_wait(sketch, 100 * MS, 0, 0, 0);
    assert_contains(printed(sketch), "the mutex was free");
    sketch->header.dropped[MX_REC_DROP_THREAD] = 1;
    assert_lacks(printed(sketch), "the mutex was free");
    assert_contains(printed(sketch), "why was not recorded");
}

Test(losses, a_wait_known_only_by_its_length_is_not_explained) {
    struct sketch *sketch = sketch_new();
    sketch_wait(sketch, 100 * MS, 0, 0, 0);
    sketch->uses[VICTIM].details = 0;
    assert_contains(printed(sketch), "\"victim\" waited 100 ms; why was not recorded.");
    cr_assert(json_is_null(at(json_report(recording_path()), "findings.0.cause")));
    cr_assert_eq(gate(sketch, "99ms"), 1);
}

Test(losses, a_known_failure_goes_before_a_doubt) {
    struct sketch *sketch = sketch_new();
    sketch_wait(sketch, 100 * MS, 0, 100 * MS, 100 * MS);
    sketch->header.unlisted_open = 1;
    cr_assert_eq(gate(sketch, "99ms"), 1);
    cr_assert_eq(gate(sketch, "100ms"), 2);
}

Test(losses, a_wait_that_is_in_no_table_still_fails_the_gate) {
    struct sketch *sketch = sketch_new();
    sketch->header.unlisted_ns = 30 * MS;
    cr_assert_eq(gate(sketch, "29ms"), 1);
    cr_assert_eq(gate(sketch, "30ms"), 0);
    assert_contains(printed(sketch), "The longest wait that is in no table took 30.0 ms.");
}

Test(losses, a_stray_wait_is_judged_like_any_other) {
    struct sketch *sketch = sketch_new();
    sketch_wait(sketch, 400 * MS, 900, 400 * MS, MS);
    struct mx_rec_wait wait = sketch->details[VICTIM].longest;
    wait.tid = 77;
    sketch_new()->strays[1] = (struct mx_rec_stray){1, .thread_name = "unlisted", .wait = wait};
    json_t *report = json_report(sketch_save(sketch));
    assert_text(report, "findings.0.verdict", "starvation");
    assert_text(report, "findings.0.victim.name", "unlisted");
    assert_number(report, "mutexes.0.acquisitions", 1002);
    cr_assert_eq(gate(sketch, "399ms"), 1);

    sketch->strays[1].wait.group = 0;
    report = json_report(sketch_save(sketch));
    assert_text(report, "findings.0.name", "(unidentified mutexes)");
    cr_assert(json_is_null(at(report, "findings.0.cure")));
}

Test(losses, a_stray_that_a_use_has_counted_is_not_counted_again) {
    struct sketch *sketch = sketch_new();
    sketch_wait(sketch, 400 * MS, 900, 400 * MS, MS);
    sketch->strays[1] = (struct mx_rec_stray){1, 1, .wait = sketch->details[VICTIM].longest};
    sketch->uses[VICTIM].details = 0;
    json_t *mutex = at(json_report(sketch_save(sketch)), "mutexes.0");
    assert_text(mutex, "verdict", "starvation");
    assert_number(mutex, "total_wait_ns", 400 * MS);
    assert_number(mutex, "acquisitions", 1001);
}

Test(losses, a_deadlock_is_found_through_a_far_hold_and_doubted_through_a_lost_one) {
    struct sketch *sketch = sketch_new();
    sketch_block(sketch, VICTIM, 0x10, 0x20);
    sketch_block(sketch, HOG, 0, 0x10);
    cr_assert_eq(gate(sketch, "1h"), 0);
    sketch->header.dropped[MX_REC_DROP_HOLD] = 1;
    cr_assert_eq(gate(sketch, "1h"), 2);
    sketch->far_holds[1] = (struct mx_rec_far_hold){1, HOG, {.address = 0x20, .group = 1}};
    cr_assert_eq(gate(sketch, "1h"), 1);
    cr_assert_eq(size_at(json_report(recording_path()), "deadlocks.0"), 2);
}

Test(losses, an_unfinished_wait_whose_end_nobody_saw_cannot_pass) {
    struct sketch *sketch = sketch_new();
    sketch_block(sketch, VICTIM, 0, 0x10);
    cr_assert_eq(gate(sketch, "1h"), 0);
    sketch->header.flags = 0;
    sketch->header.ended_ns = 0;
    cr_assert_eq(gate(sketch, "1h"), 2);
    assert_contains(printed(sketch), "A thread had just begun to wait when its process was last");
}

Test(losses, an_end_between_two_looks_stops_the_gate_only_if_the_limit_lies_between) {
    struct sketch *sketch = sketch_new();
    sketch->header.flags = 0;
    sketch->header.ended_by_ns = SKETCH_ENDED_NS + 100 * MS;
    cr_assert_eq(gate(sketch, "0"), 0);
    sketch_block(sketch, VICTIM, 0, 0x10);
    cr_assert_eq(gate(sketch, "499ms"), 1);
    cr_assert_eq(gate(sketch, "599ms"), 2);
    cr_assert_eq(gate(sketch, "600ms"), 0);
    assert_contains(printed(sketch), "An unfinished wait may have lasted up to 600 ms");
}

Test(losses, passes_outside_a_sample_are_not_put_down_to_other_threads) {
    struct sketch *sketch = sketch_new();
    sketch_wait(sketch, 400 * MS, 900, 400 * MS, MS);
    sketch->details[VICTIM].longest.passers[0].count = 600;
    assert_contains(printed(sketch), "Passes: 600 by \"hog\"; 300 by others.");
    sketch->details[VICTIM].longest.flags = MX_REC_ESTIMATED;
    assert_contains(printed(sketch), "Passes, approximately: 600 by \"hog\"; 300 not attributed.");
}

Test(losses, a_launch_is_one_unless_its_process_has_a_later_image) {
    struct sketch *sketch = sketch_new();
    sketch->launches[1] = (struct mx_rec_launch){1, 50, SKETCH_BEGAN_NS + MS, "helper"};
    cr_assert_eq(gate(sketch, "1h"), 2);
    assert_contains(printed(sketch), "1 program ran without being recorded (helper)");

    struct sketch child = *sketch;
    child.launches[1].live = 0;
    child.header.pid = 50;
    for (int late = 0; late <= 1; late++) {
        child.header.began_ns = SKETCH_BEGAN_NS + 2 * MS * late;
        write_file(format("%s.50", recording_path()), &child, sizeof child);
        cr_assert_eq(gate(sketch, "1h"), late ? 0 : 2);
    }
}

Test(losses, a_lock_of_a_kind_from_a_newer_library_is_one) {
    struct sketch *sketch = sketch_new();
    sketch->groups[1].kind = 100;
    cr_assert_eq(gate(sketch, "1h"), 2);
    assert_lacks(printed(sketch), "No lock of a watched kind was used");
}

Test(losses, the_waits_of_a_guest_are_seen) {
    static struct { struct sketch host, guest; } volume;
    volume.host = *sketch_new();
    volume.guest = volume.host;
    sketch_wait(&volume.guest, 400 * MS, 900, 400 * MS, MS);
    volume.host.header.volume_size = sizeof volume;
    volume.host.header.next_guest = sizeof volume.host;
    volume.guest.header.volume_size = 0;
    volume.guest.header.pid = 50;
    for (int id = 0; id < MX_REC_TABLE_COUNT; id++)
        volume.guest.header.tables[id].segments[0] += sizeof volume.host;
    write_file(recording_path(), &volume, sizeof volume);
    assert_number(json_report(recording_path()), "findings.0.victim.pid", 50);

    volume.guest.header.next_guest = sizeof volume.host;
    write_file(recording_path(), &volume, sizeof volume);
    assert_exits_with(2, MXSHIM("report", recording_path()));
}

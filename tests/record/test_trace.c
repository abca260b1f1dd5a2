#include "tests/record/recording.h"

static uint64_t count_events(struct recording recording, uint32_t kind, uint64_t from,
                             uint64_t to) {
    uint64_t count = 0;
    FOR_EACH(event, recording, events) {
        count += (!kind || event->live == kind) && from <= event->sequence && event->sequence < to;
    }
    return count;
}

static const struct mx_rec_event *find_wait(struct recording recording) {
    const struct mx_rec_event *found = NULL;
    FOR_EACH(event, recording, events) {
        if (event->live == MX_REC_EVENT_WAIT && is_mutex(recording, event->group)) found = event;
    }
    cr_assert(found);
    return found;
}

Test(trace, is_absent_unless_asked_for) {
    struct recording recording = record("waits", "passed", LIST("MX_TRACE=0"));
    assert_count(recording.header->tables[MX_REC_EVENTS].used, 0);
    assert_count(recording.header->flags & MX_REC_TRACED, 0);
}

Test(trace, has_every_hold_and_wait_of_a_short_run) {
    struct recording recording = record("waits", "passed", LIST("MX_TRACE=1"));
    uint64_t of_the_mutex = 0;
    FOR_EACH(event, recording, events) of_the_mutex += is_mutex(recording, event->group);
    assert_count(of_the_mutex, 1003);
    assert_count(count_events(recording, 0, 0, UINT64_MAX), recording.header->events_written);
    const struct mx_rec_event *wait = find_wait(recording);
    assert_count(wait->passes, 1000);
    assert_count(wait->tid, thread_named(recording, "victim")->tid);
    assert_contains(functions_in(recording, wait->stack), "draw");
}

Test(trace, holds_of_one_mutex_never_overlap) {
    struct recording recording = record("counts", "mixed", LIST("MX_TRACE=1", "MX_ALGO=bounded"));
    uint64_t holds = 0, free_since = 0;
    FOR_EACH(event, recording, events) {
        if (event->live != MX_REC_EVENT_HOLD) continue;
        cr_assert(free_since <= event->began_ns && event->began_ns <= event->ended_ns &&
                  event->stack);
        free_since = event->ended_ns;
        holds++;
    }
    assert_count(holds, printed_number(recording.run, "total"));
}

Test(trace, of_a_long_run_keeps_the_worst_wait_and_the_end_and_counts_the_rest) {
    struct recording recording = record("waits", "long-run", LIST("MX_TRACE=1"));
    uint64_t written = recording.header->events_written, worst = find_wait(recording)->sequence;
    assert_count(count_events(recording, 0, worst - 30000, worst + 8000), 38000);
    assert_count(count_events(recording, 0, written - 60000, written), 60000);
    cr_assert_lt(count_events(recording, 0, 0, UINT64_MAX), written / 4);
    uint64_t brief_holds = thread_named(recording, "main")->brief_holds;
    uint64_t of_other_kinds = written + brief_holds - (all_acquisitions(recording) + 1);
    cr_assert_lt(of_other_kinds, 8); /* two joins, and the semaphores that freeze the victim */
    cr_assert_gt(brief_holds, 0);
}

Test(trace, needs_a_recording_and_a_valid_value) {
    struct outcome run = child_run(scene_command("counts", "nothing", LIST("MX_TRACE=maybe")));
    assert_status(run, 2);
    assert_contains(run.err, "MX_TRACE");
    run = child_run(scene_command("counts", "nothing", LIST("MX_RECORD", "MX_TRACE=1")));
    assert_status(run, 2);
    assert_contains(run.err, "MX_RECORD");
}

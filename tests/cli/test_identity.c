/* A pid or a tid does not tell one process or thread from another. */
#include "tests/cli/driver.h"
#include "tests/cli/sketch.h"

#include <string.h>

enum { LATECOMER = 3, FOREIGN_NAMESPACE = 7 };

/* Makes the sketch that of another process, which began a little later. */
static struct sketch *another(struct sketch *sketch) {
    sketch->header.began_ns += MS;
    sketch->header.start_ticks++;
    return sketch;
}

/* "hog" holds for the first second and exits, and five seconds in, a new thread gets its tid. */
static struct sketch *with_reused_tid(void) {
    struct sketch *sketch = sketch_new();
    sketch_wait(sketch, 1000 * MS, 1, 1000 * MS, 1000 * MS);
    sketch->threads[HOG].flags = MX_REC_THREAD_EXITED;
    sketch->threads[LATECOMER] = (struct mx_rec_thread){
        .live = 1, .tid = HOG, .name = "latecomer", .began_ns = SKETCH_BEGAN_NS + 5000 * MS};
    return sketch;
}

static void trace_wait(struct sketch *sketch, uint32_t index, uint32_t tid, uint64_t at_ms) {
    sketch->header.flags |= MX_REC_TRACED;
    sketch->header.events_written = index;
    sketch->events[index] = (struct mx_rec_event){.live = MX_REC_EVENT_WAIT,
                                                  .tid = tid,
                                                  .group = 1,
                                                  .sequence = index - 1,
                                                  .began_ns = SKETCH_BEGAN_NS + at_ms * MS,
                                                  .ended_ns = SKETCH_BEGAN_NS + (at_ms + 100) * MS};
}

/* The events of the exported trace that have this name. */
static json_t *exported(const char *name) {
    char *trace = MUST(cli_path(), "report", "--trace-json", recording_path()).out;
    json_t *events = at(parse_json(trace), "traceEvents"), *found = json_array();
    for (size_t i = 0; i < json_array_size(events); i++)
        if (starts_with(text_at(json_array_get(events, i), "name"), name))
            json_array_append(found, json_array_get(events, i));
    return found;
}

Test(identity, a_thread_is_not_blamed_for_an_earlier_one_with_its_tid) {
    struct sketch *sketch = with_reused_tid();
    json_t *report = json_report(sketch_save(sketch));
    assert_text(report, "findings.0.culprit.name", "hog");
    assert_text(named(report, "mutexes.0.threads", "victim"), "longest_wait.passed_by.0.name",
                "hog");
    sketch->threads[HOG].live = sketch->uses[HOG].live = 0;
    sketch->header.dropped[MX_REC_DROP_FOLDED] = 1;
    assert_text(json_report(sketch_save(sketch)), "findings.0.culprit.name", "(exited threads)");
}

Test(identity, threads_with_one_tid_have_a_track_each) {
    struct sketch *sketch = with_reused_tid();
    trace_wait(sketch, 1, HOG, 10);
    trace_wait(sketch, 2, HOG, 6000);
    sketch_save(sketch);
    json_t *waits = exported("wait for"), *names = exported("thread_name");
    assert_number(waits, "0.tid", HOG);
    cr_assert_neq(number_at(waits, "1.tid"), HOG);
    assert_text(names, "0.args.name", "hog");
    assert_text(names, "1.args.name", "latecomer (tid 2)");
}

Test(identity, processes_with_one_pid_have_tracks_of_their_own) {
    struct sketch *sketch = sketch_new();
    trace_wait(sketch, 1, VICTIM, 10);
    sketch_save(sketch);
    sketch_append(another(sketch));
    json_t *waits = exported("wait for");
    cr_assert_neq(number_at(waits, "0.pid"), number_at(waits, "1.pid"));
    cr_assert_neq(number_at(waits, "0.tid"), number_at(waits, "1.tid"));
    assert_text(exported("process_name"), "1.args.name", "app (pid 1 #2)");
}

Test(identity, a_parent_is_of_its_childs_namespace) {
    struct sketch *sketch = sketch_new();
    sketch_save(sketch);
    another(sketch)->header.pid_namespace = FOREIGN_NAMESPACE;
    strcpy(sketch->threads[HOG].name, "stranger");
    sketch_append(sketch);
    another(sketch)->header.pid_namespace = 0;
    sketch->header.flags |= MX_REC_FORKED;
    sketch->header.parent_pid = VICTIM;
    sketch->header.pid = 9;
    sketch->threads[HOG].live = sketch->uses[HOG].live = 0;
    sketch_block(sketch, VICTIM, 0, 0x10);
    sketch->threads[VICTIM].request.owner_tid = HOG;
    sketch_append(sketch);
    json_t *report = json_report(recording_path());
    assert_text(report, "findings.0.cause", "fork");
    assert_text(report, "findings.0.culprit.name", "hog");
}

Test(identity, a_shared_lock_that_names_its_waiters_tid_is_no_relock) {
    struct sketch *sketch = sketch_new();
    sketch->groups[1].flags = MX_REC_PSHARED;
    sketch_block(sketch, VICTIM, 0, 0x10);
    sketch->threads[VICTIM].request.owner_tid = VICTIM;
    json_t *report = json_report(sketch_save(sketch));
    cr_assert_eq(size_at(report, "deadlocks"), 0);
    assert_contains(json_dumps(report, 0), "That hold was not recorded");
}

Test(identity, a_private_lock_is_not_held_by_a_process_that_came_later_than_the_wait) {
    struct sketch *sketch = sketch_new();
    sketch_block(sketch, VICTIM, 0, 0x10);
    sketch->threads[VICTIM].request.owner_tid = 9;
    for (int is_late = 0; is_late < 2; is_late++) {
        sketch_save(sketch);
        static struct sketch other;
        other = *sketch;
        other.header.began_ns = is_late ? SKETCH_ENDED_NS - MS : SKETCH_BEGAN_NS + MS;
        other.header.pid = other.threads[VICTIM].tid = 9;
        other.threads[VICTIM].request.address = 0;
        sketch_append(&other);
        char *findings = json_dumps(at(json_report(recording_path()), "findings"), 0);
        cr_assert_eq(contains(findings, "not-shared"), !is_late, "%s", findings);
    }
}

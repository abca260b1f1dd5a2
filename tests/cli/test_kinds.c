/* Verdicts, cures and the gate on locks that are not mutexes. */
#include "tests/cli/driver.h"
#include "tests/cli/sketch.h"

#include <string.h>

#define KINDS program_path("kinds")

static json_t *starvation_on(const char *kind) {
    json_t *finding = at(json_report(recording_path()), "findings.0");
    assert_text(finding, "verdict", "starvation");
    assert_text(finding, "kind", kind);
    assert_text(finding, "victim.name", "victim");
    assert_exits_with(1, MXSHIM("report", "--fail-if-wait-over", "100ms", recording_path()));
    return finding;
}

/* A loaded machine can stretch any hold, so a twin may still have a slow holder. */
static void assert_nobody_starved(void) {
    json_t *findings = at(json_report(recording_path()), "findings");
    for (size_t i = 0; i < json_array_size(findings); i++)
        cr_assert_str_neq(text_at(json_array_get(findings, i), "verdict"), "starvation");
}

static json_t *cured(json_t *finding, const char *scene) {
    return parse_json(MUST("env", text_at(finding, "cure"), "MX_READER_PATIENCE_MS=20000",
                           cli_path(), "run", "-o", recording_path(), KINDS, scene)
                          .out);
}

static void assert_phase_fair_cures(const char *scene, const char *mode, const char *culprit) {
    json_t *before = parse_json(RECORD(KINDS, scene).out), *finding = starvation_on("rwlock");
    assert_text(finding, "name", "table_lock");
    assert_text(finding, "culprit.name", culprit);
    json_t *report = json_report(recording_path());
    assert_text(named(report, "rwlocks.0.threads", "victim"), "mode", mode);
    cr_assert_eq(size_at(report, "mutexes"), 0);
    assert_number(before, "turns", 200);

    json_t *after = cured(finding, scene);
    assert_number(after, "turns", 1);
    cr_assert_lt(number_at(after, "wait_ns"), number_at(before, "wait_ns") / 2);
    assert_text(json_report(recording_path()), "rwlocks.0.algo", "phase-fair");
    assert_nobody_starved();
}

Test(kinds, a_starved_writer_is_found_and_cured) {
    assert_phase_fair_cures("writer", "write", "reader");
}

Test(kinds, a_starved_reader_is_found_and_cured) {
    assert_phase_fair_cures("reader", "read", "writer");
}

Test(kinds, readers_alone_are_quiet_and_the_all_clear_says_what_it_covers) {
    struct outcome run = RECORD("--fail-if-wait-over", "1ms", KINDS, "writer", "healthy");
    assert_contains(run.err, "No thread starved, or even had to wait, on a lock.");
    assert_contains(run.err, "Mutexes, rwlocks, spinlocks, semaphores, condvars and joins are");
}

Test(kinds, a_semaphore_used_as_a_lock_can_starve) {
    for (const char *const *scene = LIST("semaphore", "unfinished"); *scene; scene++) {
        RECORD(KINDS, *scene);
        json_t *finding = starvation_on("semaphore");
        assert_text(finding, "culprit.name", "main");
        cr_assert(json_is_null(at(finding, "cure")));
        assert_number(json_report(recording_path()), "semaphores.0.max_passed", 200);
    }
    RECORD(KINDS, "semaphore", "healthy");
    assert_nobody_starved();
}

Test(kinds, a_lock_built_from_a_condvar_can_starve_and_tickets_cure_it) {
    struct outcome run = RECORD(KINDS, "condvar");
    json_t *finding = starvation_on("condvar");
    assert_text(finding, "culprit.name", "main");
    cr_assert(json_is_null(at(finding, "cure")));
    assert_contains(run.err, "give each thread a ticket");
    json_t *after = parse_json(RECORD(KINDS, "condvar", "healthy").out);
    assert_number(after, "turns", 0);
    cr_assert_lt(number_at(after, "wait_ns"), number_at(parse_json(run.out), "wait_ns") / 2);
    assert_nobody_starved();
}

Test(kinds, long_spinning_is_cured_by_parking) {
    json_t *before = parse_json(RECORD(KINDS, "spin").out);
    json_t *finding = at(json_report(recording_path()), "findings.0");
    assert_text(finding, "kind", "spinlock");
    assert_text(finding, "cure", "MX_ALGO=glibc,spinlock=park");
    cr_assert_lt(number_at(cured(finding, "spin"), "cpu_ns"), number_at(before, "cpu_ns") / 2);
    cr_assert(json_is_null(at(json_report(recording_path()), "findings.0.cure")));
}

Test(kinds, a_herd_is_named_by_its_broadcast_and_a_signal_cures_it) {
    struct outcome run = RECORD(KINDS, "herd");
    json_t *condvar = named(json_report(recording_path()), "condvars", "changed");
    assert_number(condvar, "broadcasts", 400);
    assert_text(condvar, "verdict", "contended");
    assert_text(condvar, "culprit.name", "main");
    assert_contains(text_at(condvar, "evidence.0"),
                    site_of("post_task", "kinds.c", "the herd's broadcast"));
    assert_text(named(json_report(recording_path()), "findings", "changed"), "cause", "herd");
    json_t *after = parse_json(RECORD(KINDS, "herd", "healthy").out);
    cr_assert_lt(number_at(after, "wake_ups"), number_at(parse_json(run.out), "wake_ups") / 4);
    assert_text(named(json_report(recording_path()), "condvars", "changed"), "verdict", "quiet");
}

Test(kinds, waits_for_work_are_shown_but_raise_nothing_and_pass_the_gate) {
    RECORD("--fail-if-wait-over", "50ms", KINDS, "idle");
    json_t *report = json_report(recording_path());
    cr_assert_eq(size_at(report, "findings"), 0);
    for (const char *const *kind = LIST("semaphores.0", "condvars.0", "joins.0"); *kind; kind++) {
        cr_assert_gt(number_at(at(report, *kind), "work_wait_ns"), 50 * (long long)MS, "%s", *kind);
        assert_number(at(report, *kind), "max_wait_ns", 0);
        assert_text(at(report, *kind), "threads.0.mode", "work");
    }
}

Test(kinds, a_cure_keeps_the_defaults_of_the_other_kinds) {
    struct sketch *sketch = sketch_new();
    strcpy(sketch->header.rw_algo, "task-fair");
    strcpy(sketch->header.spin_algo, "park");
    sketch_wait(sketch, 412 * MS, 1970, 400 * MS, 1 * MS);
    assert_text(json_report(sketch_save(sketch)), "findings.0.cure",
                "MX_ALGO=glibc,rwlock=task-fair,spinlock=park,app+0x4040=bounded");
}

Test(kinds, a_fair_rwlock_starves_a_writer_only_by_escapes) {
    struct sketch *sketch = sketch_new();
    sketch->groups[1].kind = MX_REC_RWLOCK;
    strcpy(sketch->groups[1].algo, "phase-fair");
    sketch_wait(sketch, 412 * MS, 1970, 400 * MS, 1 * MS);
    assert_text(json_report(sketch_save(sketch)), "findings.0.verdict", "contended");
    sketch->uses[HOG].mode = MX_REC_SHARED;
    sketch->uses[HOG].escapes = 900;
    json_t *rwlock = at(json_report(sketch_save(sketch)), "rwlocks.0");
    assert_text(rwlock, "verdict", "starvation");
    assert_number(rwlock, "escapes", 900);
    assert_contains(text_at(rwlock, "advice"), "MX_READER_PATIENCE_MS");
}

Test(kinds, a_writer_that_readers_pass_until_it_gives_up_is_offered_a_fair_rwlock) {
    struct sketch *sketch = sketch_new();
    sketch->groups[1].kind = MX_REC_RWLOCK;
    sketch_wait(sketch, 400 * MS, 3, 400 * MS, 300 * MS);
    cr_assert(json_is_null(at(json_report(sketch_save(sketch)), "findings.0.cure")));
    sketch->uses[VICTIM].timeouts = 1;
    assert_contains(text_at(json_report(sketch_save(sketch)), "findings.0.cure"), "=phase-fair");
    sketch->uses[HOG].mode = MX_REC_SHARED;
    sketch->uses[HOG].escapes = 3;
    strcpy(sketch->groups[1].algo, "phase-fair");
    assert_contains(text_at(json_report(sketch_save(sketch)), "rwlocks.0.advice"), "PATIENCE");
}

Test(kinds, a_semaphore_that_began_at_0_is_for_work_although_another_of_its_id_began_at_1) {
    struct sketch *sketch = sketch_new();
    sketch->groups[1].kind = MX_REC_SEMAPHORE;
    sketch->groups[2] = sketch->groups[1];
    sketch->groups[2].flags = MX_REC_BINARY;
    sketch_block(sketch, VICTIM, 0, 0x10);
    sketch->threads[VICTIM].request.mode = MX_REC_SHARED;
    assert_exits_with(0, MXSHIM("report", "--fail-if-wait-over", "1ms", sketch_save(sketch)));
}

Test(kinds, a_long_hold_of_a_semaphore_is_slow_unless_it_may_be_a_join_in_python) {
    struct sketch *sketch = sketch_new();
    sketch->groups[1].kind = MX_REC_SEMAPHORE;
    sketch->groups[1].posts = MX_REC_PAIRED;
    sketch_wait(sketch, 400 * MS, 0, 400 * MS, 400 * MS);
    assert_text(json_report(sketch_save(sketch)), "semaphores.0.verdict", "slow-holder");
    strcpy(sketch->groups[1].id, "heap@python3.11+0x10.abcdef");
    assert_text(json_report(sketch_save(sketch)), "semaphores.0.verdict", "quiet");
    assert_contains(json_string_value(at(json_report(sketch_save(sketch)), "notes.0")),
                    "waited 400 ms behind one hold");
    sketch_wait(sketch, 400 * MS, 200, 400 * MS, 2 * MS);
    assert_text(json_report(sketch_save(sketch)), "semaphores.0.verdict", "starvation");
}

Test(kinds, a_condvar_that_its_waiters_never_signal_is_no_lock) {
    struct sketch *sketch = sketch_new();
    sketch->groups[1].kind = MX_REC_CONDVAR;
    sketch_wait(sketch, 400 * MS, 200, 400 * MS, 0);
    sketch->uses[VICTIM].acquisitions = 30;
    sketch->uses[HOG].mode = MX_REC_FOR_WORK;
    assert_number(json_report(sketch_save(sketch)), "condvars.0.max_wait_ns", 0);
    sketch->uses[HOG].thread = VICTIM;
    sketch->uses[HOG].signals = 30;
    assert_text(json_report(sketch_save(sketch)), "condvars.0.verdict", "starvation");
}

Test(kinds, an_idle_worker_that_was_woken_in_vain_twice_waited_for_work) {
    struct sketch *sketch = sketch_new();
    sketch->groups[1].kind = MX_REC_CONDVAR;
    sketch->uses[HOG].mode = MX_REC_FOR_WORK;
    sketch_wait(sketch, 900 * MS, 2, 900 * MS, 0);
    json_t *report = json_report(sketch_save(sketch));
    cr_assert_eq(size_at(report, "findings"), 0);
    assert_number(report, "condvars.0.max_wait_ns", 0);
    sketch_wait(sketch, 900 * MS, 20, 900 * MS, 0);
    assert_text(json_report(sketch_save(sketch)), "condvars.0.verdict", "starvation");
}

Test(kinds, compare_says_which_setting_swaps_a_program_s_rwlocks) {
    struct outcome run =
        MXSHIM("compare", "-n", "1", "-a", "glibc", "-a", "ticket", KINDS, "writer", "healthy");
    assert_contains(run.out, "rwlock=phase-fair");
    assert_lacks(run.out, "cannot matter");
}

/* The wait-for graph: each way to hang gets its answer, and its healthy twin none. */
#include "tests/cli/driver.h"
#include "tests/cli/sketch.h"

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static struct child settle(const char *algo, const char *scene, const char *twin) {
    struct child child = child_start((struct command){
        .argv = LIST(program_path("hangs"), scene, twin),
        .env = LIST(format("MX_ALGO=%s", algo), format("MX_RECORD=%s", recording_path())),
        .preload = shim_path()});
    cr_assert(child_await_output(&child, "settled"));
    return child;
}

static json_t *report_and_kill(struct child child) {
    json_t *report = json_report(recording_path());
    kill(child.pid, SIGKILL);
    child_finish(&child);
    return report;
}

static json_t *report_on(const char *scene) {
    json_t *twin = report_and_kill(settle("glibc", scene, "healthy"));
    cr_assert_eq(size_at(twin, "findings"), 0, "%s", json_dumps(at(twin, "findings"), 0));
    cr_assert_eq(size_at(twin, "deadlocks"), 0);
    MUST("sh", "-c", "rm \"$0\"*", recording_path());
    return report_and_kill(settle("glibc", scene, NULL));
}

static void assert_says(json_t *report, const char *words) {
    assert_contains(json_dumps(report, 0), words);
}

static json_t *assert_deadlock(const char *scene, const char *cause, size_t threads) {
    json_t *report = report_on(scene);
    assert_text(report, "findings.0.verdict", "deadlock");
    assert_text(report, "findings.0.cause", cause);
    cr_assert_eq(size_at(report, "deadlocks"), 1);
    cr_assert_eq(size_at(report, "deadlocks.0"), threads);
    return report;
}

static json_t *assert_abandoned(const char *scene, const char *cause, const char *advice) {
    json_t *report = report_on(scene);
    cr_assert_eq(size_at(report, "findings"), 1);
    assert_text(report, "findings.0.verdict", "abandoned");
    assert_text(report, "findings.0.cause", cause);
    assert_text(report, "findings.0.victim.name", "user");
    assert_text(report, "findings.0.culprit.name", "leaver");
    assert_says(report, advice);
    return report;
}

static void assert_taken_at(json_t *report, const char *function, const char *marker) {
    assert_says(report, format("it took it at %s", site_of(function, "hangs.c", marker)));
}

Test(hangs, a_second_read_behind_a_waiting_writer) {
    json_t *report = assert_deadlock("reread", "reread", 2);
    assert_text(report, "findings.0.culprit.name", "reader");
    assert_contains(text_at(named(report, "deadlocks.0", "reader"), "text"),
                    "behind the waiting writer \"writer\"");
    cr_assert(json_is_null(at(named(report, "deadlocks.0", "writer"), "holds")));
}

Test(hangs, a_writer_waits_for_every_reader) {
    json_t *report = assert_deadlock("rw_cycle", "cycle", 2);
    assert_contains(text_at(named(report, "deadlocks.0", "reader"), "text"),
                    "holds table and waits for first");
}

Test(hangs, a_reader_that_asks_to_write) { assert_deadlock("upgrade", "upgrade", 1); }

Test(hangs, a_join_under_a_mutex_that_the_thread_needs) {
    json_t *report = assert_deadlock("join_held", "join", 2);
    cr_assert_eq(size_at(report, "findings"), 1);
    assert_contains(MUST(cli_path(), "report", recording_path()).out,
                    "\"joiner\" holds first and waits to join \"user\" at join_user()");
}

Test(hangs, a_cycle_through_a_semaphore) { assert_deadlock("semaphore_cycle", "cycle", 2); }

Test(hangs, two_processes_that_map_their_mutexes_at_different_addresses) {
    json_t *report = assert_deadlock("two_processes", "cycle", 2);
    cr_assert_neq(number_at(report, "deadlocks.0.0.pid"), number_at(report, "deadlocks.0.1.pid"));
}

Test(hangs, a_handler_that_locks_what_its_thread_holds) {
    assert_lacks(text_at(assert_deadlock("in_handler", "signal-handler", 1), "mutexes.0.advice"),
                 "make the mutex recursive");
}

Test(hangs, a_handler_that_interrupts_a_tight_loop) {
    assert_deadlock("in_call", "signal-handler", 1);
}

Test(hangs, a_handler_inside_a_lock_call_needs_no_listed_hold) {
    struct sketch *sketch = sketch_new();
    sketch_block(sketch, VICTIM, 0, 0x10);
    cr_assert_eq(size_at(json_report(sketch_save(sketch)), "deadlocks"), 0);
    sketch->threads[VICTIM].request.flags = MX_REC_INTERRUPTING;
    assert_text(json_report(sketch_save(sketch)), "findings.0.cause", "signal-handler");
    sketch_block(sketch, HOG, 0x10, 0);
    cr_assert_eq(size_at(json_report(sketch_save(sketch)), "deadlocks"), 0);
}

Test(hangs, a_holder_that_exited) {
    assert_taken_at(assert_abandoned("thread_exited", "thread-exited", "cleanup handler"), "leave",
                    "never undone");
}

Test(hangs, a_holder_whose_process_died) {
    assert_taken_at(assert_abandoned("process_died", "process-died", "robust mutex"), "open_store",
                    "taken to the grave");
}

Test(hangs, a_lock_is_not_taken_for_the_one_that_was_mapped_at_its_address_before) {
    assert_taken_at(assert_abandoned("remapped", "process-died", "robust mutex"), "open_store",
                    "taken to the grave");
}

static bool was_found_gone(uint32_t pid) {
    const struct mx_rec_header *copy = (const void *)read_file(recording_path(), NULL);
    int live = open(format("/proc/%u/fd/%u", copy->pid, copy->live_fd), O_RDONLY | O_CLOEXEC);
    struct mx_rec_header header = {0};
    do cr_assert_eq(pread(live, &header, sizeof header, (off_t)header.next_guest), sizeof header);
    while (header.pid != pid && header.next_guest);
    close(live);
    return header.pid == pid && header.ended_by_ns;
}

Test(hangs, run_notes_that_the_holder_died_before_the_waiter, .timeout = 60) {
    struct child child =
        child_start((struct command){.argv = LIST(cli_path(), "run", "-o", recording_path(),
                                                  program_path("hangs"), "outlived")});
    cr_assert(child_await_output(&child, "settled"));
    char *pids = read_file(format("/proc/self/fd/%d", child.out_fd), NULL);
    pid_t waiter = (pid_t)strtol(pids, &pids, 10);
    uint32_t holder = (uint32_t)strtoul(pids, NULL, 10);
    while (!was_found_gone(holder)) usleep(1000);
    usleep(20000); /* the wait has to outlast the holder by a long wait */
    kill(waiter, SIGKILL);
    child_finish(&child);
    struct outcome run = MUST(cli_path(), "report", "--json", recording_path());
    assert_text(parse_json(run.out), "findings.0.cause", "process-died");
}

Test(hangs, a_semaphore_whose_holder_died) {
    assert_abandoned("semaphore_died", "process-died", "robust mutex");
}

Test(hangs, a_holder_that_fork_left_behind) {
    assert_taken_at(assert_abandoned("fork_held", "fork", "pthread_atfork"), "hold_over_fork",
                    "held at the fork");
}

Test(hangs, a_holder_that_fork_left_behind_and_only_the_mutex_names) {
    assert_abandoned("fork_unlisted", "fork", "where it took it was not recorded");
}

Test(hangs, an_abandoned_lock_fails_the_gate_at_any_limit) {
    struct sketch *sketch = sketch_new();
    sketch_block(sketch, VICTIM, 0, 0x10);
    sketch_block(sketch, HOG, 0x10, 0);
    assert_exits_with(0, MXSHIM("report", "--fail-if-wait-over", "1h", sketch_save(sketch)));
    sketch->threads[HOG].flags = MX_REC_THREAD_EXITED;
    assert_exits_with(1, MXSHIM("report", "--fail-if-wait-over", "1h", sketch_save(sketch)));
}

Test(hangs, the_culprit_is_at_the_end_of_the_chain) {
    json_t *report = report_on("chain");
    assert_text(named(report, "findings", "first"), "culprit.name", "main");
    assert_text(named(report, "findings", "second"), "culprit.name", "main");
    assert_says(report, "is itself waiting for second");
}

Test(hangs, another_process_can_starve_a_waiter) {
    json_t *report = report_on("passed");
    assert_text(report, "findings.0.verdict", "starvation");
    assert_text(report, "findings.0.victim.name", "user");
    assert_text(report, "findings.0.culprit.name", "main");
    cr_assert(json_is_null(at(report, "findings.0.cure")));
    assert_number(report, "mutexes.0.max_passed", 40);
}

Test(hangs, a_process_shared_lock_has_one_row_with_the_threads_of_every_process) {
    json_t *report = report_on("passed"), *lock = at(report, "mutexes.0");
    json_t *user = named(lock, "threads", "user"), *passer = named(lock, "threads", "main");
    cr_assert_neq(number_at(user, "pid"), number_at(passer, "pid"));
    assert_number(lock, "pid", number_at(user, "pid"));
    cr_assert_geq(number_at(passer, "acquisitions"), 40);
    assert_number(lock, "acquisitions",
                  number_at(user, "acquisitions") + number_at(passer, "acquisitions"));
    for (size_t i = 1; i < size_at(report, "mutexes"); i++)
        cr_assert_str_neq(text_at(report, format("mutexes.%zu.id", i)), text_at(lock, "id"));
}

Test(hangs, a_holder_that_was_not_recorded_is_said_to_be_so) {
    json_t *report = report_and_kill(settle("glibc", "unrecorded", NULL));
    assert_says(report, "That hold was not recorded");
    assert_lacks(json_dumps(report, 0), "was free for");
    cr_assert(json_is_null(at(report, "findings.0.culprit")));
}

static size_t cycles_in(const struct sketch *sketch) {
    return size_at(json_report(sketch_save(sketch)), "deadlocks");
}

Test(hangs, locks_of_one_name_in_a_cycle_are_told_apart_by_address) {
    struct sketch *sketch = sketch_new();
    sketch_block(sketch, VICTIM, 0x10, 0x20);
    sketch_block(sketch, HOG, 0x20, 0x10);
    json_t *report = json_report(sketch_save(sketch));
    assert_says(report, "(the one at 0x10) and waits for");
    assert_says(report, "(the one at 0x20) and waits for");
}

Test(hangs, a_hold_on_memory_that_has_been_replaced_is_not_one_on_the_new_lock) {
    json_t *report = report_and_kill(settle("glibc", "replaced", NULL));
    assert_text(report, "findings.0.victim.name", "user");
    assert_text(report, "findings.0.cause", "process-died");
}

Test(hangs, a_reader_escapes_a_waiting_writer_under_a_fair_rwlock) {
    struct sketch *sketch = sketch_new();
    sketch->groups[1].kind = MX_REC_RWLOCK;
    sketch_block(sketch, VICTIM, 0, 0x10);
    sketch_block(sketch, HOG, 0x10, 0x10);
    sketch->threads[HOG].holds[0].mode = sketch->threads[HOG].request.mode = MX_REC_SHARED;
    cr_assert_eq(cycles_in(sketch), 1);
    strcpy(sketch->groups[1].algo, "phase-fair");
    cr_assert_eq(cycles_in(sketch), 0);
}

Test(hangs, any_holder_of_a_counting_semaphore_can_end_a_wait) {
    struct sketch *sketch = sketch_new();
    sketch->groups[2] = (struct mx_rec_group){.live = 1,
                                              .origin = MX_REC_STATIC,
                                              .algo = "glibc",
                                              .id = "app+0x5000",
                                              .kind = MX_REC_SEMAPHORE,
                                              .posts = MX_REC_PAIRED};
    struct mx_rec_hold slot = {.address = 0x20, .group = 2, .mode = MX_REC_SHARED};
    sketch_block(sketch, VICTIM, 0x10, 0x20);
    sketch->threads[VICTIM].request.group = 2;
    sketch->threads[VICTIM].request.mode = MX_REC_SHARED;
    sketch_block(sketch, HOG, 0, 0x10);
    sketch_block(sketch, 3, 0, 0);
    sketch->threads[HOG].holds[0] = sketch->threads[3].holds[0] = slot;
    cr_assert_eq(cycles_in(sketch), 0);
    sketch->threads[3].request.address = 0x10;
    cr_assert_eq(cycles_in(sketch), 1);
    sketch->groups[2].posts |= MX_REC_SIGNALLED;
    cr_assert_eq(cycles_in(sketch), 0);
}

Test(hangs, a_cycle_of_joins_alone_is_a_finding) {
    struct sketch *sketch = sketch_new();
    sketch->groups[2] = (struct mx_rec_group){.live = 1,
                                              .origin = MX_REC_FIRST_LOCK,
                                              .algo = "glibc",
                                              .id = "app+0x5000",
                                              .kind = MX_REC_JOIN};
    for (uint32_t tid = 1; tid <= 3; tid++) {
        sketch_block(sketch, tid, 0, tid % 3 + 1);
        sketch->threads[tid].request.group = 2;
        sketch->threads[tid].request.mode = MX_REC_FOR_WORK;
    }
    assert_text(json_report(sketch_save(sketch)), "findings.0.cause", "join");
    assert_contains(MUST(cli_path(), "report", recording_path()).out, "a cycle of 3 threads");
}

#include "tests/inspect/subject.h"

#include <signal.h>

TestSuite(hangs, .fini = end_subject);

Test(hangs, a_cycle_is_found_through_every_kind_of_mutex) {
    for (const char *const *kind = LIST("normal", "recursive", "errorcheck", "adaptive", "robust",
                                        "shared", "inherit", "robust inherit");
         *kind; kind++) {
        json_t *found = inspect(SUBJECT("hung", "cycle", *kind));
        assert_cycle(found);
        assert_finding(found, "deadlock", "cycle");
        json_t *left = named(found, "threads", "left");
        assert_text(left, "holds.0.name", "first_lock");
        assert_text(left, "waits_for.name", "second_lock");
        cr_assert(json_is_true(at(found, "complete")), "%s", *kind);
    }
}

Test(hangs, stacks_are_whole_however_the_program_was_built) {
    for (const char *const *build = LIST("hung", "hung-O0", "hung-framed", "hung-static"); *build;
         build++) {
        json_t *found = inspect(SUBJECT(*build, "cycle"));
        assert_cycle(found);
        cr_assert(starts_with(functions_of(found, "left"), "forwards enter "), "%s", *build);
        cr_assert(starts_with(functions_of(found, "right"), "backwards enter "), "%s: %s", *build,
                  functions_of(found, "right"));
    }
}

Test(hangs, a_static_program_has_every_kind_of_wait_told_apart) {
    for (const char *const *scene = LIST("rwlock-cycle", "join-cycle", "condvar-cycle"); *scene;
         scene++)
        assert_cycle(inspect(SUBJECT("hung-static", *scene)));
    assert_cycle(inspect(SUBJECT("hung-static", "cycle", "robust")));
}

Test(hangs, a_stripped_program_gets_the_verdict_with_offsets) {
    char *stripped = scratch_path("bare");
    MUST("strip", "-o", stripped, program_path("hung"));
    json_t *found = inspect(start_subject((struct command){.argv = LIST(stripped, "cycle")}));
    assert_cycle(found);
    cr_assert(starts_with(text_at(found, "findings.0.name"), "bare+0x"));
}

Test(hangs, a_stripped_static_program_gets_no_all_clear) {
    char *stripped = scratch_path("bare");
    MUST("strip", "-o", stripped, program_path("hung-static"));
    json_t *found = inspect(start_subject((struct command){.argv = LIST(stripped, "cycle")}));
    assert_text(found, "losses.0.kind", "unreadable-waits");
    assert_number(found, "losses.0.count", 2);
}

Test(hangs, a_program_that_was_deleted_keeps_its_names) {
    char *copy = scratch_path("doomed");
    MUST("cp", program_path("hung"), copy);
    int pid = start_subject((struct command){.argv = LIST(copy, "cycle")});
    MUST("rm", copy);
    json_t *found = inspect(pid);
    assert_cycle(found);
    assert_contains(functions_of(found, "left"), "forwards ");
}

Test(hangs, the_text_says_who_holds_what_and_claims_no_more_than_was_seen) {
    char *text = inspect_as_text(SUBJECT("hung", "cycle"));
    assert_contains(text, "DEADLOCK  a cycle of 2 threads");
    assert_contains(text, "holds first_lock and waits for second_lock, held by \"right\"\n"
                          "    forwards() hung.c:");
    assert_contains(text, "has been waiting at least ");
    assert_lacks(text, "passed");
    assert_lacks(text, "turns");
}

Test(hangs, a_timeout_closes_no_cycle_even_after_a_stop) {
    int pid = SUBJECT("hung", "cycle", "timed");
    for (int round = 0; round < 2; round++) {
        json_t *found = inspect(pid);
        cr_assert_eq(size_at(found, "deadlocks"), 0);
        json_t *left = named(found, "threads", "left");
        cr_assert(json_is_true(at(left, "timed")));
        assert_text(left, "holder.name", "right");
        assert_contains(text_at(found, "findings.0.advice"),
                        "a cycle that only a timeout can break");
        stop_and_continue(pid);
    }
}

Test(hangs, signals_do_not_hide_a_cycle) {
    int pid = SUBJECT("hung", "signalled-cycle");
    json_t *found = inspect(pid);
    /* If the machine kept the woken thread from sleeping again, nothing may be claimed. */
    if (json_is_true(at(named(found, "threads", "right"), "lasting")))
        assert_cycle(found);
    else
        cr_assert_eq(size_at(found, "deadlocks"), 0);
}

Test(hangs, a_thread_may_wait_for_itself) {
    assert_finding(inspect(SUBJECT("hung", "relock")), "deadlock", "relock");
    json_t *found = inspect(SUBJECT("hung-O0", "handler"));
    assert_finding(found, "deadlock", "signal-handler");
    assert_contains(functions_of(found, "left"), "get_interrupted enter ");
}

Test(hangs, a_cycle_may_run_through_a_writer_a_join_or_a_condvars_relock) {
    for (const char *const *mode = LIST("read", "write"); *mode; mode++) {
        json_t *found = inspect(SUBJECT("hung", "rwlock-cycle", *mode));
        assert_cycle(found);
        assert_text(named(found, "threads", "left"), "state", *mode);
        assert_text(named(found, "threads", "left"), "waits_for.name", "table_lock");
    }
    json_t *found = inspect(SUBJECT("hung", "join-cycle"));
    assert_cycle(found);
    assert_finding(found, "deadlock", "join");
    for (const char *const *kind = LIST("normal", "robust"); *kind; kind++) {
        found = inspect(SUBJECT("hung", "condvar-cycle", *kind));
        assert_cycle(found);
        assert_contains(text_at(named(found, "threads", "left"), "text"), "after a condvar wait");
    }
}

Test(hangs, a_condvars_relock_that_the_kernel_refused_is_not_taken_for_idling) {
    assert_cycle(inspect(SUBJECT("hung", "refused-relock", "inherit")));
}

Test(hangs, the_standard_librarys_locks_are_glibcs) {
    json_t *found = inspect(SUBJECT("standard", "-"));
    assert_finding(found, "deadlock", "cycle");
    char *cycle = json_dumps(at(found, "deadlocks.0"), 0);
    assert_contains(cycle, "to read catalog at browse() standard.cc:");
    assert_contains(cycle, "at restock() standard.cc:");
}

Test(hangs, a_holder_that_has_exited_abandoned_its_lock) {
    for (const char *const *kind = LIST("normal", "recursive", "shared", "inherit"); *kind;
         kind++) {
        json_t *found = inspect(SUBJECT("hung", "abandoned", *kind));
        assert_finding(found, "abandoned", "thread-exited");
        assert_text(found, "findings.0.victim.name", "waiter");
    }
}

Test(hangs, a_blocked_holder_is_shown_in_its_call_and_is_not_disturbed) {
    for (const char *const *kind = LIST("normal", "inherit", "robust"); *kind; kind++) {
        json_t *found = inspect(SUBJECT("hung", "blocked", *kind));
        assert_finding(found, "slow-holder", "blocked");
        assert_text(found, "findings.0.culprit.name", "holder");
        assert_contains(text_at(named(found, "threads", "holder"), "system_call"), "epoll_");
        assert_contains(functions_of(found, "holder"), "poll_while_holding ");
        assert_lacks(json_dumps(at(found, "findings"), 0), "of that hold");
        assert_lacks(subject_output(), "Interrupted");
    }
}

Test(hangs, a_holder_that_gets_no_cpu_beside_a_waiter_of_higher_rank_is_an_inversion) {
    json_t *found = parse_json(MUST(cli_path(), "inspect", "--json", "--long-wait=100ms",
                                    format("%d", SUBJECT("hung", "outranked")))
                                   .out);
    assert_finding(found, "slow-holder", "priority-inversion");
    assert_contains(text_at(found, "findings.0.advice"), "PTHREAD_PRIO_INHERIT");
}

Test(hangs, a_computing_holder_has_a_stack_and_goes_on) {
    int pid = SUBJECT("hung", "computing");
    json_t *found = parse_json(MUST(cli_path(), "inspect", "--json", format("%d", pid)).out);
    assert_finding(found, "slow-holder", NULL);
    const char *cause = text_at(found, "findings.0.cause");
    cr_assert(contains("computing preempted", cause), "%s", cause);
    assert_contains(functions_of(found, "holder"), "crunch ");
    assert_contains(text_at(found, "findings.0.advice"), "No unlock was seen");
    kill(pid, SIGUSR2);
    cr_assert(child_await_output(subject(), "still computing"));
}

Test(hangs, a_holder_that_computes_in_a_system_call_is_not_stopped_for_its_stack) {
    int pid = SUBJECT("hung", "computing", "in-kernel");
    json_t *found = parse_json(MUST(cli_path(), "inspect", "--json", format("%d", pid)).out);
    assert_finding(found, "slow-holder", NULL);
    cr_assert_str_empty(functions_of(found, "holder"));
    assert_contains(json_dumps(at(found, "notes"), 0), "A running holder has no stack here");
    kill(pid, SIGUSR2);
    cr_assert(child_await_output(subject(), "still computing"));
}

Test(hangs, readers_and_overwritten_owners_are_said_to_be_unknown) {
    json_t *found = inspect(SUBJECT("hung", "behind-reader"));
    assert_no_findings(found);
    assert_text(found, "losses.0.kind", "unknown-readers");
    assert_contains(text_at(found, "summary.0"), "not every wait could be explained");
    assert_contains(text_at(named(found, "threads", "writer"), "text"), "1 unknown reader");
    found = inspect(SUBJECT("hung", "overwritten"));
    assert_no_findings(found);
    assert_text(found, "losses.0.kind", "unknown-holders");
}

Test(hangs, a_thousand_threads_are_all_seen_and_shown_as_one) {
    int pid = SUBJECT("hung", "crowd", "1000");
    json_t *found = inspect(pid);
    assert_cycle(found);
    cr_assert_eq(size_at(found, "threads"), 1003);
    char *text = inspect_as_text(pid);
    assert_contains(text, "Each of 1,000 threads (");
    cr_assert_lt(count_of(text, "\n"), 60);
}

TestSuite(healthy, .fini = end_subject);

Test(healthy, other_futexes_are_listed_as_what_they_are) {
    json_t *found = inspect(SUBJECT("healthy", "idle"));
    assert_no_findings(found);
    for (const char *const *name = LIST("condvar", "semaphore", "barrier"); *name; name++)
        assert_text(named(found, "threads", *name), "state", *name);
    assert_text(named(found, "threads", "joiner"), "holder.name", "condvar");
    assert_text(named(found, "threads", "stream"), "state", "libc-lock");
    assert_text(named(found, "threads", "lookalike"), "state", "futex");
    assert_text(found, "losses.0.kind", "other-locks");
}

Test(healthy, a_joins_state_is_not_taken_for_a_tid) {
    assert_text(named(inspect(SUBJECT("healthy", "join-by-state")), "threads", "joiner"),
                "holder.name", "condvar");
}

Test(healthy, a_hot_lock_is_no_hang) {
    int pid = SUBJECT("healthy", "hot");
    json_t *found = parse_json(MUST(cli_path(), "inspect", "--json", format("%d", pid)).out);
    assert_no_findings(found);
    for (size_t i = 0; i < size_at(found, "threads"); i++) {
        json_t *thread = json_array_get(at(found, "threads"), i);
        if (!contains(text_at(thread, "text"), "holds lock and waits for lock")) continue;
        assert_number(thread, "holder.tid", number_at(thread, "tid"));
    }
}

TestSuite(family, .fini = end_subject);

Test(family, a_cycle_is_followed_into_another_process) {
    for (const char *const *kind = LIST("shared", "shared robust"); *kind; kind++) {
        int pid = SUBJECT("family", "shared-cycle", *kind);
        json_t *found = inspect(pid);
        assert_finding(found, "deadlock", "cycle");
        cr_assert_eq(size_at(found, "processes"), 2);
        assert_number(named(found, "threads", "child"), "holder.pid", pid);
        assert_text(named(found, "threads", "parent"), "holder.name", "child");
    }
}

Test(family, a_holder_in_another_process_may_be_slow_or_dead) {
    json_t *found = inspect(SUBJECT("family", "shared-hold", "shared"));
    assert_finding(found, "slow-holder", "blocked");
    assert_text(found, "findings.0.culprit.name", "child");
    for (const char *const *kind = LIST("shared dead", "shared dead zombie"); *kind; kind++)
        assert_finding(inspect(SUBJECT("family", "shared-hold", *kind)), "abandoned",
                       "process-died");
}

Test(family, a_fork_keeps_only_the_holds_of_the_thread_that_forked) {
    assert_finding(inspect(SUBJECT("family", "forked", "other")), "abandoned", "fork");
    assert_finding(inspect(SUBJECT("family", "forked", "other thread")), "abandoned", "fork");
    assert_finding(inspect(SUBJECT("family", "forked", "own")), "deadlock", "relock");
    json_t *found = inspect(SUBJECT("family", "forked", "own thread"));
    assert_finding(found, "slow-holder", NULL);
    assert_text(found, "findings.0.culprit.name", "child");
}

Test(family, owners_are_those_of_the_processs_own_pid_namespace) {
    for (const char *const *kind = LIST("normal", "shared"); *kind; kind++) {
        int pid = SUBJECT("family", "nested", *kind);
        if (!pid) cr_skip_test("pid namespaces are not allowed here");
        json_t *found = inspect(pid);
        assert_finding(found, "slow-holder", NULL);
        assert_text(found, "findings.0.culprit.name", "holder");
        cr_assert_gt(number_at(found, "findings.0.culprit.tid"), 3);
    }
}

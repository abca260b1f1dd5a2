#include "tests/record/recording.h"

static const struct mx_rec_details *victims_details(struct recording recording) {
    return details_of(recording, group_printed_as(recording, "mutex"), "victim");
}

static const struct mx_rec_use *victims_use(struct recording recording) {
    return use_of(recording, group_printed_as(recording, "mutex"), "victim");
}

static uint64_t passes_by(struct recording recording, const struct mx_rec_passer *passers,
                          const char *name) {
    for (unsigned i = 0; i < MX_REC_WAIT_PASSERS; i++)
        if (passers[i].tid == thread_named(recording, name)->tid) return passers[i].count;
    return 0;
}

static void assert_passed_by_the_pair(struct recording recording, const struct mx_rec_wait *wait) {
    assert_count(wait->passes, 1000);
    assert_count(passes_by(recording, wait->passers, "hog"), 700);
    assert_count(passes_by(recording, wait->passers, "piglet"), 300);
    assert_contains(functions_in(recording, wait->passers[0].stack), "step");
    assert_contains(functions_in(recording, wait->stack), "draw");
}

Test(waits, name_who_passed_how_often_and_where) {
    struct recording recording = record("waits", "passed", NULL);
    const struct mx_rec_details *details = victims_details(recording);
    assert_passed_by_the_pair(recording, &details->longest);
    assert_count(details->longest.outcome, MX_REC_ACQUIRED);
    assert_count(victims_use(recording)->max_passes, 1000);
    assert_count(details->passers[0].count, 700);
    cr_assert_geq(mx_wait_ns(&details->longest), printed_number(recording.run, "at_least_ns"));
    cr_assert_leq(mx_wait_ns(&details->longest), printed_number(recording.run, "at_most_ns"));
    assert_count(details->buckets[mx_rec_bucket_of(mx_wait_ns(&details->longest))], 1);
}

Test(waits, in_progress_can_be_read_while_hung_and_after_sigkill) {
    struct child child = start_hanging("waits", "passed-for-ever");
    struct recording hung = read_recording(scratch_path("r.mx")), dead = kill_and_read(&child);
    assert_passed_by_the_pair(hung, open_wait_of(hung, "victim"));
    assert_passed_by_the_pair(dead, open_wait_of(dead, "victim"));
    assert_count(dead.header->flags & MX_REC_EXITED, 0);
}

Test(waits, in_progress_count_the_present_holder_as_a_passer) {
    struct child child = start_hanging("waits", "passed-and-kept-out");
    assert_count(open_wait_of(kill_and_read(&child), "victim")->passes, 1001);
    struct outcome report = child_run(
        (struct command){.argv = LIST(cli_path(), "report", "--json", scratch_path("r.mx"))});
    assert_contains(report.out, "\"max_passed\": 1001");
}

Test(waits, add_up_many_short_holds) {
    struct recording recording = record("waits", "passed-for-long", NULL);
    const struct mx_rec_wait *wait = &victims_details(recording)->longest;
    assert_count(wait->passes, printed_number(recording.run, "turns"));
    cr_assert_geq(wait->held_ns, printed_number(recording.run, "held_ns") / 2);
    cr_assert_leq(wait->held_ns, mx_wait_ns(wait) * 2);
}

Test(waits, a_hog_is_named_even_after_a_crowd_has_passed) {
    struct recording recording = record("waits", "passed-by-a-crowd", NULL);
    const struct mx_rec_wait *wait = &victims_details(recording)->longest;
    assert_count(wait->passes, 580);
    assert_count(passes_by(recording, wait->passers, "hog"), 500);
}

Test(waits, share_out_more_passes_than_the_turnstile_remembers) {
    struct recording recording = record("waits", "passed-in-turns", NULL);
    const struct mx_rec_wait *wait = &victims_details(recording)->longest;
    assert_count(wait->passes, 4000);
    cr_assert(wait->flags & MX_REC_ESTIMATED);
    cr_assert_float_eq((double)passes_by(recording, wait->passers, "hog"), 3000, 200);
    cr_assert_float_eq((double)passes_by(recording, wait->passers, "piglet"), 1000, 200);
}

Test(waits, count_every_pass_while_threads_fight_over_a_hot_mutex) {
    struct recording recording = record("waits", "passed-by-a-storm", NULL);
    const struct mx_rec_wait *wait = &victims_details(recording)->longest;
    assert_count(wait->passes, 4 * 200000);
    uint64_t waits = 0, in_buckets = 0;
    FOR_EACH(use, recording, uses) {
        if (!is_mutex(recording, use->group)) continue;
        waits += use->waits;
        assert_count(use->contended, use->waits);
        for (unsigned i = 0; i < MX_REC_BUCKETS; i++)
            in_buckets += recording.details[use->details].buckets[i];
    }
    assert_count(in_buckets, waits);
    FOR_EACH(turnstile, recording, turnstiles)
    assert_count(turnstile->key % (1 << MX_REC_WAITER_BITS), 0);
}

Test(waits, find_one_long_hold_among_very_many_brief_ones) {
    struct recording recording = record("waits", "slow-among-brief", NULL);
    const struct mx_rec_wait *wait = &victims_details(recording)->longest;
    assert_count(wait->passes, 200002);
    assert_count(wait->blame_tid, thread_named(recording, "slow")->tid);
    assert_contains(functions_in(recording, wait->blame_stack), "keep_others_waiting");
    cr_assert_geq(wait->blame_ns, printed_number(recording.run, "held_ns"));
}

Test(waits, are_not_passed_by_entries_to_other_mutexes_of_the_group) {
    struct recording recording = record("waits", "siblings", NULL);
    const struct mx_rec_group *group = group_from(recording, "make_mutexes");
    assert_count(group->instances, 5000);
    assert_count(details_of(recording, group, "victim")->longest.passes, 3);
}

Test(waits, blame_the_longest_holder_and_its_call_site) {
    struct recording recording = record("waits", "slow-holder", NULL);
    const struct mx_rec_wait *wait = &victims_details(recording)->longest;
    assert_count(wait->passes, 1);
    assert_count(wait->blame_tid, thread_named(recording, "slow")->tid);
    assert_contains(functions_in(recording, wait->blame_stack), "dawdle");
    cr_assert_geq(wait->blame_ns, printed_number(recording.run, "held_ns"));
    cr_assert(wait->blame_ns <= wait->held_ns && wait->held_ns <= mx_wait_ns(wait));

    uint64_t waited = 0, blamed = 0;
    FOR_EACH(site, recording, sites) {
        if (site->stack == wait->stack) waited += site->wait_ns;
        if (site->stack == wait->blame_stack) blamed += site->blamed_ns;
    }
    assert_count(waited, mx_wait_ns(wait));
    assert_count(blamed, wait->blame_ns);
}

Test(waits, that_time_out_are_measured_and_blame_the_holder) {
    struct recording recording = record("waits", "timeout", NULL);
    const struct mx_rec_wait *wait = &victims_details(recording)->longest;
    assert_count(wait->outcome, MX_REC_TIMED_OUT);
    assert_count(wait->flags, MX_REC_TIMED);
    cr_assert_geq(wait->ended_ns, printed_number(recording.run, "deadline_ns"));
    assert_count(wait->blame_tid, recording.run.pid);
    assert_count(wait->blame_ns, mx_wait_ns(wait));
    assert_contains(functions_in(recording, wait->blame_stack), "timeout");
}

Test(waits, show_a_deadlock_between_two_mutexes_of_one_group) {
    struct child child = start_hanging("waits", "deadlock");
    struct recording recording = kill_and_read(&child);
    const struct mx_rec_thread *left = thread_named(recording, "left");
    const struct mx_rec_thread *right = thread_named(recording, "right");
    assert_count(left->hold_count, 1);
    assert_count(left->holds[0].address, printed_number(recording.run, "left"));
    assert_count(right->holds[0].address, printed_number(recording.run, "right"));
    assert_count(left->request.address, right->holds[0].address);
    assert_count(right->request.address, left->holds[0].address);
    assert_count(left->request.owner_tid, right->tid);
    assert_count(left->request.group, right->request.group);
    assert_contains(functions_in(recording, left->holds[0].stack), "cross");
}

Test(waits, go_on_after_a_signal_handler_has_had_a_wait_of_its_own) {
    struct recording recording = record("waits", "signal-during-wait", NULL);
    const struct mx_rec_wait *outer = &victims_details(recording)->longest;
    const struct mx_rec_wait *inner =
        &details_of(recording, group_printed_as(recording, "inner"), "victim")->longest;
    cr_assert(outer->began_ns < inner->began_ns && inner->ended_ns < outer->ended_ns);
    assert_count(victims_use(recording)->waits, 1);
    assert_count(thread_named(recording, "victim")->request.address, 0);
}

Test(waits, lose_no_count_to_handlers_that_interrupt_the_recorder) {
    struct recording recording = record("waits", "signals-at-random", NULL);
    cr_assert_gt(recording.header->dropped[MX_REC_DROP_NESTED], 0);
    assert_count(all_acquisitions(recording) + recording.header->dropped[MX_REC_DROP_NESTED],
                 printed_number(recording.run, "total"));
    assert_count(thread_named(recording, "main")->hold_count, 0);
}

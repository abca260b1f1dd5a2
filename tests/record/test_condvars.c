#include "tests/record/recording.h"

static const struct mx_rec_use *use_by(struct recording recording, const char *name) {
    return use_of(recording, group_printed_as(recording, "mutex"), name);
}

static const struct mx_rec_wait *longest_wait(struct recording recording, const char *name) {
    return &details_of(recording, group_printed_as(recording, "mutex"), name)->longest;
}

static void assert_held_up_by_main(struct recording recording, const struct mx_rec_wait *wait) {
    cr_assert(wait->flags & MX_REC_RELOCK);
    cr_assert_geq(wait->began_ns, printed_number(recording.run, "signalled_ns"));
    cr_assert_geq(mx_wait_ns(wait), printed_number(recording.run, "held_ns") * 9 / 10);
    assert_count(wait->blame_tid, recording.header->pid);
}

Test(condvars, stay_glibcs_when_recorded_and_when_a_rule_swaps_another_mutex) {
    struct recording recording = record("condvars", "held-up", NULL);
    assert_count(printed_number(recording.run, "glibc_waits"), 1);
    const char *rule = format("MX_ALGO=glibc,%s=ticket", printed(recording.run, "other"));
    recording = record("condvars", "held-up", LIST(rule));
    cr_assert_str_eq(group_printed_as(recording, "other")->algo, "ticket");
    assert_count(printed_number(recording.run, "glibc_waits"), 1);
}

Test(condvars, have_their_relock_timed_from_the_signal) {
    struct recording recording = record("condvars", "held-up", NULL);
    const struct mx_rec_wait *wait = longest_wait(recording, "sleeper");
    assert_held_up_by_main(recording, wait);
    assert_count(use_by(recording, "sleeper")->acquisitions,
                 1 + printed_number(recording.run, "sleeper.relocks"));
    cr_assert(starts_with(functions_in(recording, wait->stack), "sleep_on_condvar"));
    assert_contains(functions_in(recording, wait->blame_stack), "wake_and_hold");
}

Test(condvars, have_every_relock_after_a_broadcast_timed) {
    struct recording recording = record("condvars", "herd", NULL);
    unsigned count = 0;
    FOR_EACH(details, recording, details) {
        if (!is_mutex(recording, details->longest.group)) continue;
        assert_held_up_by_main(recording, &details->longest);
        count++;
    }
    assert_count(count, 8);
}

Test(condvars, show_a_relock_that_never_ends) {
    struct child child = start_hanging("condvars", "held-up-for-ever");
    struct recording recording = kill_and_read(&child);
    const struct mx_rec_sleep *sleep = &thread_named(recording, "sleeper")->sleep;
    assert_count(sleep->state % MX_REC_PHASES, MX_REC_WOKEN);
    assert_count(sleep->mutex, thread_named(recording, "main")->holds[0].address);
    cr_assert_geq(sleep->woken_ns, printed_number(recording.run, "signalled_ns"));
}

Test(condvars, count_neither_the_sleep_nor_a_slow_wake_up_as_a_wait) {
    struct recording recording = record("condvars", "not-held-up", NULL);
    assert_count(use_by(recording, "sleeper")->acquisitions, 2);
    assert_count(use_by(recording, "sleeper")->waits, 0);
}

Test(condvars, do_not_take_a_thread_that_sleeps_on_for_a_waiter) {
    struct child child = start_hanging("condvars", "one-of-two");
    struct recording recording = kill_and_read(&child);
    assert_held_up_by_main(recording, longest_wait(recording, "first"));
    assert_count(use_by(recording, "second")->waits, 0);
    assert_count(thread_named(recording, "second")->sleep.state % MX_REC_PHASES, MX_REC_ASLEEP);
}

Test(condvars, have_their_relock_timed_from_the_deadline) {
    struct recording recording = record("condvars", "held-past-deadline", NULL);
    const struct mx_rec_wait *wait = longest_wait(recording, "sleeper");
    cr_assert_geq(wait->began_ns, printed_number(recording.run, "deadline_ns"));
    cr_assert_geq(mx_wait_ns(wait), 27000000);
    assert_count(wait->blame_tid, recording.header->pid);
}

Test(condvars, forget_a_sleeper_that_is_cancelled) {
    struct recording recording = record("condvars", "cancelled", NULL);
    const struct mx_rec_thread *leaver = thread_named(recording, "leaver");
    assert_count(leaver->sleep.state % MX_REC_PHASES, MX_REC_AWAKE);
    assert_count(leaver->hold_count, 0);
    assert_count(use_by(recording, "leaver")->acquisitions, 2);
    assert_held_up_by_main(recording, longest_wait(recording, "sleeper"));
}

Test(condvars, have_their_relock_timed_from_a_cancellation) {
    struct recording recording = record("condvars", "cancelled-while-held", NULL);
    assert_held_up_by_main(recording, longest_wait(recording, "leaver"));
}

Test(condvars, have_their_relock_timed_behind_many_brief_holds_after_the_deadline) {
    struct recording recording = record("condvars", "hogged-past-deadline", NULL);
    const struct mx_rec_wait *wait = longest_wait(recording, "sleeper");
    cr_assert_geq(mx_wait_ns(wait), 250000000);
    assert_count(wait->passers[0].tid, recording.header->pid);
}

Test(condvars, that_are_reused_with_another_mutex_keep_the_two_apart) {
    struct recording recording = record("condvars", "reused", NULL);
    assert_held_up_by_main(recording, longest_wait(recording, "sleeper"));
    assert_count(recording.header->dropped[MX_REC_DROP_RELOCK], 1);
}

Test(condvars, that_are_process_shared_say_that_their_relocks_are_not_timed) {
    struct child child = start_hanging("condvars", "shared");
    struct recording recording = kill_and_read(&child);
    assert_count(thread_named(recording, "sleeper")->hold_count, 0);
    assert_count(thread_named(recording, "main")->hold_count, 1);
    assert_count(acquisitions_of(recording, group_printed_as(recording, "other")), 2);
    assert_count(recording.header->dropped[MX_REC_DROP_RELOCK], 2);
}

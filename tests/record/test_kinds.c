#include "tests/record/recording.h"

#include <stdio.h>

#include <string.h>

static const struct mx_rec_use *use_in_mode(struct recording recording, const char *key,
                                            const char *thread, uint32_t mode) {
    static const struct mx_rec_use none;
    FOR_EACH(use, recording, uses) {
        if (strcmp(recording.groups[use->group].id, printed(recording.run, key)) == 0 &&
            strcmp(recording.threads[use->thread].name, thread) == 0 && use->mode == mode)
            return use;
    }
    return &none;
}

static struct recording child_of(struct recording parent) {
    return read_recording(scratch_path(format("r.mx.%s", printed(parent.run, "child"))));
}

Test(kinds, give_glibcs_results_and_are_counted) {
    assert_status(child_run((struct command){.argv = LIST(program_path("kinds"), "results")}), 0);
    for (const char *const *setting =
             LIST("MX_TRACE=0", "MX_TRACE=1", "MX_ALGO=rwlock=phase-fair,spinlock=park");
         *setting; setting++) {
        struct recording recording = record("kinds", "results", LIST(*setting));
        const struct mx_rec_use *use = use_in_mode(recording, "rwlock", "main", MX_REC_EXCLUSIVE);
        cr_assert(use->acquisitions == 1 && use->timeouts == 1);
        use = use_in_mode(recording, "rwlock", "main", MX_REC_SHARED);
        cr_assert(use->acquisitions == 1 && use->failed_trylocks == 1 && use->waits == 0);
        use = use_in_mode(recording, "spinlock", "main", MX_REC_EXCLUSIVE);
        cr_assert(use->acquisitions == 1 && use->failed_trylocks == 1);
        use = use_in_mode(recording, "semaphore", "main", MX_REC_EXCLUSIVE);
        cr_assert(use->acquisitions == 1 && use->failed_trylocks == 1);
        bool swapped = starts_with(*setting, "MX_ALGO");
        cr_assert_str_eq(group_printed_as(recording, "rwlock")->algo,
                         swapped ? "phase-fair" : "glibc");
        cr_assert_str_eq(group_printed_as(recording, "spinlock")->algo, swapped ? "park" : "glibc");
        assert_count(group_printed_as(recording, "semaphore")->kind, MX_REC_SEMAPHORE);
    }
}

Test(kinds, an_rwlock_lists_every_reader_and_the_writer_that_waits) {
    struct child child = start_hanging("kinds", "readers-stay");
    struct recording recording = kill_and_read(&child);
    const struct mx_rec_request *request = &thread_named(recording, "writer")->request;
    assert_count(request->mode, MX_REC_EXCLUSIVE);
    assert_count(recording.groups[request->group].kind, MX_REC_RWLOCK);
    for (const char *const *name = LIST("first", "second"); *name; name++) {
        const struct mx_rec_hold *hold = thread_named(recording, *name)->holds;
        cr_assert(hold->address == request->address && hold->mode == MX_REC_SHARED);
    }
}

Test(kinds, a_writer_counts_every_reader_that_passes_and_blames_the_longest) {
    struct recording recording = record("kinds", "readers-pass", NULL);
    const struct mx_rec_wait *wait =
        &details_of(recording, group_printed_as(recording, "rwlock"), "writer")->longest;
    assert_count(wait->passes, 10000);
    assert_count(wait->blame_tid, recording.header->pid);
    assert_contains(functions_in(recording, wait->blame_stack), "readers_pass");
}

/* Each has 11 turns, of which the first may come in a rush with the other's. */
Test(kinds, a_reader_that_comes_straight_back_is_named_for_its_own_passes) {
    struct recording recording = record("kinds", "readers-alternate", NULL);
    const struct mx_rec_wait *wait =
        &details_of(recording, group_printed_as(recording, "rwlock"), "writer")->longest;
    assert_count(wait->passes, 22);
    for (int i = 0; i < 2; i++) cr_assert_geq(wait->passers[i].count, 10);
}

Test(kinds, a_semaphore_is_a_lock_only_where_the_thread_that_waited_posts) {
    struct recording recording = record("kinds", "semaphore-as-lock", NULL);
    const struct mx_rec_use *use = use_in_mode(recording, "semaphore", "waiter", MX_REC_EXCLUSIVE);
    assert_count(use->waits, 1);
    assert_count(recording.details[use->details].longest.blame_tid, recording.header->pid);
    assert_count(group_printed_as(recording, "semaphore")->posts, MX_REC_PAIRED);

    recording = record("kinds", "semaphore-for-work", NULL);
    assert_count(use_in_mode(recording, "semaphore", "waiter", MX_REC_SHARED)->waits, 0);
    assert_count(use_in_mode(recording, "semaphore", "waiter", MX_REC_FOR_WORK)->waits, 1);
    assert_count(use_in_mode(recording, "semaphore", "main", MX_REC_FOR_WORK)->signals, 1);
}

Test(kinds, a_consumer_does_not_pile_up_holds) {
    struct recording recording = record("kinds", "consumes-many-semaphores", NULL);
    assert_count(thread_named(recording, "main")->hold_count, 1);
    assert_count(recording.far_holds_used, 0);
}

Test(kinds, a_hold_ends_when_its_lock_is_initialised_or_destroyed) {
    for (const char *const *scene = LIST("remakes-held-locks", "remakes-held-locks-in-a-crowd");
         *scene; scene++) {
        remove(scratch_path("r.mx"));
        struct recording recording = record("kinds", *scene, NULL);
        for (const char *const *name = LIST("holder", "reader"); *name; name++) {
            assert_count(thread_named(recording, *name)->hold_count, 1);
            assert_count(thread_named(recording, *name)->holds[0].address, 0);
        }
    }
}

Test(kinds, a_join_names_the_thread_that_it_waits_for) {
    struct child child = start_hanging("kinds", "joins-for-ever");
    struct recording recording = kill_and_read(&child);
    const struct mx_rec_request *request = &thread_named(recording, "joiner")->request;
    assert_count(request->address, printed_number(recording.run, "sleeper"));
    assert_count(request->mode, MX_REC_FOR_WORK);
    assert_count(recording.groups[request->group].kind, MX_REC_JOIN);
}

Test(kinds, a_condvar_counts_its_sleeps_and_who_ended_them) {
    struct recording recording = record("condvars", "herd", NULL);
    uint64_t sleeps = 0, broadcasts = 0;
    FOR_EACH(use, recording, uses) {
        if (recording.groups[use->group].kind != MX_REC_CONDVAR) continue;
        assert_count(use->mode, MX_REC_FOR_WORK);
        sleeps += use->waits;
        broadcasts += use->broadcasts;
        uint32_t waker = recording.details[use->details].longest.blame_stack;
        if (use->waits) assert_contains(functions_in(recording, waker), "wake_and_hold");
    }
    cr_assert(sleeps == 8 && broadcasts == 1);
}

Test(kinds, a_forked_child_knows_what_other_threads_held) {
    struct recording parent = record("kinds", "forks-while-held", NULL), child = child_of(parent);
    assert_count(child.inherited_used, 2);
    cr_assert_str_eq(child.inherited[1].thread_name, "holder");
    assert_count(child.inherited[1].hold.address, printed_number(parent.run, "mutex"));
    assert_contains(functions_in(child, child.inherited[1].hold.stack), "stay");
}

static uint64_t place_in_file(struct recording recording) {
    return recording.spells[1].address - recording.mappings[1].start + recording.mappings[1].offset;
}

Test(kinds, a_shared_mutex_is_the_same_wherever_it_is_mapped_and_has_all_its_turns_timed) {
    struct recording parent = record("kinds", "shares-a-mutex", NULL), child = child_of(parent);
    cr_assert_neq(parent.spells[1].address, child.spells[1].address);
    cr_assert(parent.mappings[1].inode && parent.mappings[1].inode == child.mappings[1].inode);
    assert_count(place_in_file(parent), 1 << 16);
    assert_count(place_in_file(child), 1 << 16);
    uint64_t turns = 0;
    FOR_EACH(spell, child, spells) turns += spell->turns;
    assert_count(turns, 1000);
}

#include "tests/record/recording.h"

#include <pthread.h>
#include <string.h>
#include <sys/stat.h>

static void assert_file_is_small(void) {
    struct stat status;
    cr_assert_eq(stat(scratch_path("r.mx"), &status), 0);
    cr_assert_lt(status.st_blocks * 512, 1 << 20);
}

Test(limits, a_million_heap_mutexes_make_two_groups) {
    struct recording recording = record("limits", "heap-mutexes", NULL);
    const struct mx_rec_group *initialised = group_from(recording, "use_initialised");
    const struct mx_rec_group *zeroed = group_from(recording, "use_zeroed");
    assert_count(recording.groups_used, 4);
    assert_count(initialised->origin, MX_REC_INIT);
    assert_count(zeroed->origin, MX_REC_FIRST_LOCK);
    assert_count(zeroed->instances, 500000);
    assert_count(acquisitions_of(recording, initialised), 500000);
    assert_file_is_small();
}

Test(limits, too_many_static_mutexes_leave_room_for_contended_and_heap_ones) {
    struct recording recording = record("limits", "static-mutexes", NULL);
    assert_count(all_acquisitions(recording), 140003);
    cr_assert_gt(recording.header->dropped[MX_REC_DROP_GROUP], 0);
    assert_count(acquisitions_of(recording, group_with_id(recording, "others")),
                 recording.header->dropped[MX_REC_DROP_GROUP] + 1);
    assert_count(use_of(recording, group_printed_as(recording, "mutex"), "victim")->waits, 1);
    assert_count(acquisitions_of(recording, group_from(recording, "use_initialised")), 1);
}

Test(limits, endless_threads_are_folded_but_the_one_that_waited_stays) {
    struct recording recording = record("limits", "short-lived-threads", NULL);
    const struct mx_rec_group *group = group_printed_as(recording, "mutex");
    assert_count(acquisitions_of(recording, group), 2 + 5000 * 3 + 7);
    assert_count(use_of(recording, group, "last")->acquisitions, 7);
    assert_count(use_of(recording, group, "victim")->waits, 1);
    cr_assert_lt(recording.threads_used, 300);
    uint64_t rows = 0;
    FOR_EACH(thread, recording, threads) rows += thread->tid != 0;
    assert_count(rows + recording.header->dropped[MX_REC_DROP_FOLDED], 5003);
}

Test(limits, folding_loses_no_count_while_other_threads_run) {
    struct recording recording = record("limits", "thread-churn", NULL);
    cr_assert_gt(recording.header->dropped[MX_REC_DROP_FOLDED], 0);
    assert_count(all_acquisitions(recording), 8 * 400 * 50);
}

Test(limits, folded_threads_keep_their_waits) {
    struct recording recording = record("limits", "short-lived-waiters", NULL);
    uint64_t timeouts = 0, in_buckets = 0;
    FOR_EACH(use, recording, uses) {
        if (!is_mutex(recording, use->group)) continue;
        timeouts += use->timeouts;
        for (unsigned i = 0; i < MX_REC_BUCKETS; i++)
            in_buckets += recording.details[use->details].buckets[i];
    }
    assert_count(timeouts, 6000);
    assert_count(in_buckets, 6000);
    cr_assert_lt(recording.details_used, 300);
}

static uint64_t calls_dropped(struct recording recording) {
    return recording.header->dropped[MX_REC_DROP_THREAD] +
           recording.header->dropped[MX_REC_DROP_USE];
}

Test(limits, thousands_of_threads_and_of_pairs_lose_nothing) {
    for (const char *const *scene = LIST("threads-at-once", "pairs"); *scene; scene++) {
        struct recording recording = record("limits", *scene, NULL);
        assert_count(all_acquisitions(recording), printed_number(recording.run, "total") + 2);
        assert_count(use_of(recording, group_printed_as(recording, "mutex"), "victim")->waits, 1);
    }
}

static const struct mx_rec_stray *stray_of(struct recording recording, const char *thread_name) {
    FOR_EACH(stray, recording, strays) {
        if (strcmp(stray->thread_name, thread_name) == 0) return stray;
    }
    cr_assert_fail("%s has no stray wait", thread_name);
    return NULL;
}

Test(limits, a_full_file_counts_each_call_that_it_drops_and_still_keeps_a_wait) {
    for (const char *const *scene = LIST("threads-at-once", "pairs"); *scene; scene++) {
        struct recording recording = record_in_small_file("limits", *scene);
        cr_assert_gt(calls_dropped(recording), 0);
        assert_count(all_acquisitions(recording) + calls_dropped(recording),
                     printed_number(recording.run, "total") + 2);
        cr_assert_gt(mx_wait_ns(&stray_of(recording, "victim")->wait), 0);
        assert_count(recording.header->unlisted_open, 0);
    }
}

Test(limits, waits_with_no_place_are_no_longer_than_the_header_says_or_than_the_strays) {
    struct recording recording = record_in_small_file("limits", "contended-pairs");
    cr_assert_gt(recording.header->unlisted_ns, 0);
    unsigned strays = 0;
    FOR_EACH(stray, recording, strays) {
        cr_assert_geq(mx_wait_ns(&stray->wait), recording.header->unlisted_ns);
        strays++;
    }
    assert_count(strays, 32);
}

Test(limits, hundreds_of_holds_are_all_listed_until_they_end) {
    struct recording recording = record("limits", "holds", NULL);
    const struct mx_rec_thread *self = thread_named(recording, "main");
    uint64_t first = printed_number(recording.run, "first"), listed = 0;
    for (uint32_t i = 0; i < self->hold_count; i++) {
        cr_assert(!self->holds[i].address ||
                  (self->holds[i].address - first) % (3 * sizeof(pthread_mutex_t)) == 0);
        listed += self->holds[i].address != 0;
    }
    FOR_EACH(far, recording, far_holds) {
        cr_assert(!far->hold.address ||
                  (far->hold.address - first) % (3 * sizeof(pthread_mutex_t)) == 0);
        listed += far->hold.address != 0;
    }
    assert_count(listed, 200);
    cr_assert_leq(recording.far_holds_used, 600);
}

Test(limits, a_long_wait_has_its_details_after_too_many_short_ones) {
    struct recording recording = record("limits", "contended-pairs", NULL);
    uint64_t waits = 0, in_buckets = 0;
    FOR_EACH(use, recording, uses) waits += use->waits;
    FOR_EACH(details, recording, details) {
        for (unsigned i = 0; i < MX_REC_BUCKETS; i++) in_buckets += details->buckets[i];
    }
    cr_assert_geq(waits, 50001);
    cr_assert_lt(in_buckets, waits);
    assert_count(in_buckets + recording.header->dropped[MX_REC_DROP_DETAILS], waits);
    const struct mx_rec_details *details =
        details_of(recording, group_printed_as(recording, "mutex"), "victim");
    assert_count(details->longest.blame_tid, recording.header->pid);
}

Test(limits, too_many_stacks_give_way_to_shorter_ones) {
    struct recording recording = record("limits", "stacks", NULL);
    cr_assert_gt(recording.header->dropped[MX_REC_DROP_STACK], 0);
    uint64_t with_stack = 0;
    FOR_EACH(site, recording, sites) with_stack += site->stack ? site->waits : 0;
    assert_count(with_stack, 1 << 16);
}

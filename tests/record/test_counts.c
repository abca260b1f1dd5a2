#include "algos/table.h"
#include "tests/record/recording.h"

#include <string.h>

#define NAME_OF(identifier, name, ...) name,
static const char *const algorithms[] = {"glibc", MX_ALGORITHMS(NAME_OF) NULL};

static void assert_nothing_held(struct recording recording) {
    FOR_EACH(thread, recording, threads) {
        for (uint32_t i = 0; i < thread->hold_count; i++) assert_count(thread->holds[i].address, 0);
        assert_count(thread->request.address, 0);
    }
}

static void check_thread(struct recording recording, const char *name) {
    const struct mx_rec_use *use = use_of(recording, group_printed_as(recording, "mutex"), name);
    assert_count(use->acquisitions, printed_number(recording.run, format("%s.acquired", name)));
    assert_count(use->failed_trylocks, printed_number(recording.run, format("%s.busy", name)));
    assert_count(use->timeouts, printed_number(recording.run, format("%s.timed_out", name)));

    const struct mx_rec_details *details = &recording.details[use->details];
    uint64_t in_buckets = 0;
    for (unsigned i = 0; i < MX_REC_BUCKETS; i++) in_buckets += details->buckets[i];
    assert_count(use->waits, use->contended + use->timeouts);
    assert_count(in_buckets, use->waits);
}

Test(counts, match_the_programs_own_under_every_algorithm) {
    for (const char *const *algo = algorithms; *algo; algo++) {
        struct recording recording = record("counts", "mixed", LIST(format("MX_ALGO=%s", *algo)));
        const struct mx_rec_group *group = group_printed_as(recording, "mutex");
        cr_assert_str_eq(recording.header->algo, *algo);
        cr_assert_str_eq(group->algo, *algo);
        assert_count(acquisitions_of(recording, group), printed_number(recording.run, "total"));
        for (int i = 0; i < 4; i++) check_thread(recording, format("t%d", i));
        assert_nothing_held(recording);
        for (unsigned i = 0; i < MX_REC_DROP_SLOTS; i++)
            assert_count(recording.header->dropped[i], 0);
    }
}

Test(counts, cover_recursion_and_c11_but_not_refused_calls) {
    for (const char *const *algo = LIST("MX_ALGO=glibc", "MX_ALGO=ticket"); *algo; algo++) {
        struct recording recording = record("counts", "types", LIST(*algo));
        assert_count(acquisitions_of(recording, group_printed_as(recording, "recursive")), 3);
        assert_count(thread_named(recording, "main")->hold_count, 1);

        const struct mx_rec_use *use =
            use_of(recording, group_printed_as(recording, "checked"), "main");
        assert_count(use->acquisitions, 1);
        assert_count(use->waits, 0);

        use = use_of(recording, group_printed_as(recording, "c11"), "main");
        assert_count(use->acquisitions, 1);
        assert_count(use->failed_trylocks, 1);
        assert_count(use->timeouts, 1);
    }
}

Test(counts, cover_a_robust_mutex_without_changing_it) {
    struct recording recording = record("counts", "robust", LIST("MX_ALGO=ticket"));
    const struct mx_rec_group *group = group_from(recording, "make_robust");
    cr_assert_str_eq(group->algo, "glibc");
    cr_assert(group->flags & MX_REC_ROBUST);
    assert_count(acquisitions_of(recording, group), 8);
    assert_count(use_of(recording, group, "waiter")->contended, 1);
    cr_assert_lt(printed_number(recording.run, "kind_after"), 1024);
    assert_nothing_held(recording);
}

Test(counts, a_hold_ends_when_another_thread_unlocks) {
    struct recording recording = record("counts", "unlocked-by-another", NULL);
    assert_count(all_acquisitions(recording), 1);
    assert_nothing_held(recording);
}

Test(counts, threads_have_their_latest_names) {
    struct recording recording = record("counts", "named-late", NULL);
    assert_count(thread_named(recording, "late")->flags, MX_REC_THREAD_EXITED);
    assert_count(thread_named(recording, "renamed main")->tid, recording.run.pid);
}

Test(counts, include_fischers_broken_timing) {
    struct recording recording =
        record("counts", "until-timing-breaks", LIST("MX_ALGO=fischer", "MX_FISCHER_DELAY_NS=0"));
    cr_assert_gt(recording.header->fischer_violations, 0);
}

Test(counts, every_duration_falls_between_its_buckets_floors) {
    for (unsigned bucket = 1; bucket < MX_REC_BUCKETS; bucket++) {
        assert_count(mx_rec_bucket_of(mx_rec_bucket_floor(bucket)), bucket);
        assert_count(mx_rec_bucket_of(mx_rec_bucket_floor(bucket) - 1), bucket - 1);
    }
    assert_count(mx_rec_bucket_of(UINT64_MAX), MX_REC_BUCKETS - 1);
}

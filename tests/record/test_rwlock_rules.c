#include "tests/record/recording.h"

#include <stdio.h>
#include <string.h>

/* Longer than a test may last, so that no reader gets in by waiting. */
#define PATIENT "MX_READER_PATIENCE_MS=60000"

static struct recording play(const char *scene, const char *algo, const char *patience) {
    remove(scratch_path("r.mx"));
    return record("rwlock_rules", scene,
                  LIST(format("MX_ALGO=%s", algo), "MX_WAIT=park", patience));
}

static void assert_fair_ones(struct outcome run, const char *expected) {
    assert_status(run, 0);
    cr_assert_str_empty(run.err);
    char *fair = "";
    for (const char *const *name = LIST("first", "second", "apple", "pear"); *name; name++)
        if (printed_number(run, format("%s.fair", *name))) fair = format("%s%s ", fair, *name);
    cr_assert_str_eq(fair, expected, "these were fair: %s\n%s", fair, run.summary);
}

static void assert_rule_changes_only(const char *id, const char *expected) {
    const char *algo = format("glibc,%s=phase-fair", id);
    const char *const *unrecorded =
        LIST("MX_RECORD", "MX_WAIT=park", PATIENT, format("MX_ALGO=%s", algo));
    assert_fair_ones(child_run(scene_command("rwlock_rules", "fairness", unrecorded)), expected);

    struct recording recording = play("fairness", algo, PATIENT);
    assert_fair_ones(recording.run, expected);
    cr_assert_str_eq(group_with_id(recording, id)->algo, "phase-fair");
    FOR_EACH(group, recording, groups) {
        if (group->kind == MX_REC_RWLOCK && strcmp(group->id, id) != 0)
            cr_assert_str_eq(group->algo, "glibc");
    }
}

/* On the rwlock `first`, by every thread or by those of one name. */
static uint64_t escapes(struct recording recording, const char *thread_name) {
    const char *id = group_printed_as(recording, "first")->id;
    uint64_t total = 0;
    FOR_EACH(use, recording, uses) {
        if (strcmp(recording.groups[use->group].id, id) == 0 &&
            (!thread_name || strcmp(recording.threads[use->thread].name, thread_name) == 0))
            total += use->escapes;
    }
    return total;
}

Test(rwlock_rules, change_one_static_rwlock) {
    struct recording earlier = play("fairness", "glibc", PATIENT);
    assert_fair_ones(earlier.run, "");
    assert_rule_changes_only(group_printed_as(earlier, "first")->id, "first ");
}

Test(rwlock_rules, change_one_heap_rwlock_by_an_id_from_another_run) {
    struct recording earlier = play("fairness", "glibc", PATIENT);
    const char *id = NULL;
    FOR_EACH(group, earlier, groups) {
        if (group->kind == MX_REC_RWLOCK &&
            contains(functions_in(earlier, group->stack), "make_apple"))
            id = group->id;
    }
    cr_assert(id);
    assert_rule_changes_only(id, "apple ");
}

Test(escapes, count_each_second_read_that_passes_a_writer) {
    struct recording recording = play("read-again", "rwlock=phase-fair", PATIENT);
    assert_count(escapes(recording, "main"), 3);
    assert_count(escapes(recording, NULL), 3);
}

Test(escapes, count_a_reader_whose_patience_ran_out) {
    struct recording recording =
        play("join-a-reader", "rwlock=phase-fair", "MX_READER_PATIENCE_MS=20");
    assert_count(escapes(recording, "reader"), 1);
    assert_count(escapes(recording, NULL), 1);
}

Test(escapes, are_not_counted_on_an_rwlock_of_glibc) {
    assert_count(escapes(play("read-again", "glibc", PATIENT), NULL), 0);
}

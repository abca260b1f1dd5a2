#include "tests/record/recording.h"

#include <stdio.h>

Test(stored, a_lock_from_another_run_joins_a_group_of_this_one) {
    for (const char *const *algo = LIST("MX_ALGO=glibc", "MX_ALGO=ticket,rwlock=task-fair"); *algo;
         algo++) {
        const char *const *env = LIST(format("STORE=%s", scratch_path("store")), *algo);
        remove(scratch_path("store"));
        remove(scratch_path("r.mx"));
        record("stored", "leave", env);
        remove(scratch_path("r.mx"));
        struct recording recording = record("stored", "take-up", env);
        assert_count(acquisitions_of(recording, group_printed_as(recording, "mutex")), 5);
        assert_count(acquisitions_of(recording, group_printed_as(recording, "rwlock")), 5);
        uint64_t mutex_turns = 0, rwlock_turns = 0;
        FOR_EACH(use, recording, uses) {
            const struct mx_rec_group *group = &recording.groups[use->group];
            if (!group->live || group->origin != MX_REC_FIRST_LOCK) continue;
            *(group->kind == MX_REC_MUTEX ? &mutex_turns : &rwlock_turns) += use->acquisitions;
        }
        assert_count(mutex_turns, 50);
        assert_count(rwlock_turns, 20);
    }
}

/* The algorithms that borrow a room, with more threads than a first room has seats. */
#include <stdlib.h>

#include "tests/shim/run.h"

#define FOR_EACH_OF(lock_, ...)                                         \
    for (const char *const *name_ = LIST(__VA_ARGS__); *name_; name_++) \
        for (const struct lock *(lock_) = lock_named(*name_); (lock_); (lock_) = NULL)
#define BAKERIES "bakery", "bakery-label", "bakery-bw"
#define WITH_ROOMS BAKERIES, "tas-fair", "filter", "peterson", "lamport-fast", "fischer"
#define FOR_EACH_CROWD(size_) for (const int *(size_) = crowds; *(size_); (size_)++)

/* These threads wait, and one more holds the lock. */
static const int crowds[] = {8, 63, 255, 0};

/* Returns what the procedure printed. */
static const char *run(const struct lock *lock, const char *procedure, int crowd,
                       const char *argument, const char *setting) {
    struct outcome outcome = run_under(
        lock,
        (struct command){.argv = SCENARIO_ARGV(lock, procedure, format("%d", crowd), argument),
                         .env = LIST("MX_WAIT=park",
                                     format("MX_RECORD=%s", scratch_path("seats.mx")), setting)});
    assert_status(outcome, 0);
    return outcome.out;
}

static void expect_rooms(const struct lock *lock, int crowd, const char *setting, int seats,
                         const char *door) {
    const char *found = run(lock, "seats/a_crowd_gathers_and_circulates", crowd, NULL, setting);
    cr_expect_str_eq(found, format("%d %d %s\n", seats, seats, door), "%s, %d waiting: %s",
                     lock->algo, crowd, found);
}

Test(seats, n_follows_the_crowd_at_once_and_nobody_meets_the_door) {
    FOR_EACH_OF(lock, WITH_ROOMS) {
        expect_rooms(lock, 7, NULL, 8, "seated");
        expect_rooms(lock, 8, NULL, 16, "seated");
        expect_rooms(lock, 63, NULL, 64, "seated");
        expect_rooms(lock, 255, NULL, 256, "seated");
    }
}

Test(seats, mx_seats_fixes_n_at_any_number) {
    FOR_EACH_OF(lock, WITH_ROOMS) {
        expect_rooms(lock, 3, "MX_SEATS=1", 1, "door");
        expect_rooms(lock, 2, "MX_SEATS=3", 3, "seated");
        expect_rooms(lock, 13, "MX_SEATS=13", 13, "door");
        expect_rooms(lock, 69, "MX_SEATS=70", 70, "seated");
        expect_rooms(lock, 2, "MX_SEATS=1024", 1024, "seated");
    }
}

Test(seats, the_bakeries_keep_arrival_order_from_room_to_room) {
    FOR_EACH_OF(lock, BAKERIES) {
        FOR_EACH_CROWD(size) run(lock, "fairness/enter_in_arrival_order", *size, "timed", NULL);
        run(lock, "fairness/enter_in_arrival_order", 20, "timed", "MX_SEATS=5");
    }
}

Test(seats, under_tas_fair_each_other_thread_passes_a_waiter_once_at_most) {
    FOR_EACH_CROWD(size) {
        const char *passes =
            run(lock_named("tas-fair"), "fairness/count_passes", *size, NULL, NULL);
        cr_expect(*passes && strtol(passes, NULL, 10) <= *size + 1, "%d ahead: %s", *size, passes);
    }
}

Test(seats, the_unfair_locks_stay_unfair_in_a_crowd) {
    FOR_EACH_OF(lock, "lamport-fast", "fischer") {
        FOR_EACH_CROWD(size) run(lock, "seats/the_last_of_a_crowd_is_passed", *size, NULL, NULL);
    }
}

Test(seats, a_lock_that_stays_lightly_used_shrinks) {
    FOR_EACH_OF(lock, WITH_ROOMS) {
        run(lock, "seats/a_lock_that_is_never_idle_shrinks", 40, NULL, NULL);
    }
}

Test(seats, timeouts_during_one_hold_do_not_pile_up_rooms) {
    FOR_EACH_OF(lock, "bakery", "lamport-fast") {
        run(lock, "seats/no_room_shrinks_behind_an_older_one", 12, NULL, NULL);
    }
}

Test(seats, a_room_that_cannot_grow_still_serves_everyone) {
    FOR_EACH_OF(lock, WITH_ROOMS) {
        run(lock, "seats/with_no_memory_for_a_larger_room_a_crowd_uses_the_door", 20, NULL, NULL);
    }
}

Test(seats, with_no_memory_for_mx_seats_a_lock_takes_a_small_room) {
    run_scenario(lock_named("peterson"),
                 "scale/a_program_with_no_address_space_left_can_still_lock", "MX_SEATS=100");
}

Test(seats, the_door_and_odd_sizes_exclude_under_every_way_of_asking) {
    FOR_EACH_OF(lock, WITH_ROOMS) {
        for (const char *const *seats = LIST("MX_SEATS=3", "MX_SEATS=11"); *seats; seats++)
            run_scenario(lock, "exclusion/a_crowd_mixes_timeouts_trylocks_and_locks", *seats);
    }
}

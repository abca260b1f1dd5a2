/* The library touches a lock's memory only where glibc would, also while it records or shakes. */
#include "tests/shim/run.h"

#include <stdio.h>

static void run_every_way(const char *scenario) {
    static const struct lock ways[] = {
        {.algo = "glibc"}, {.algo = "ticket,rwlock=phase-fair,spinlock=park", .swapped = true}};
    const char *recording = scratch_path("r.mx"), *record = format("MX_RECORD=%s", recording);
    run_scenario(&(struct lock){0}, scenario, NULL);
    for (const struct lock *lock = ways; lock < ways + 2; lock++) {
        run_scenario(lock, scenario, NULL);
        for (const char *const *more = LIST("MX_TRACE=1", "MX_LOCK_ORDER=1", "MX_SHAKE=1"); *more;
             more++) {
            remove(recording);
            struct outcome run =
                run_under(lock, (struct command){.argv = SCENARIO_ARGV(lock, scenario),
                                                 .env = LIST(record, *more)});
            cr_expect(run.status == 0, "%s", run.summary);
        }
    }
}

Test(untouched, by_a_destroy_that_does_nothing_in_glibc) {
    run_every_way("untouched/destroy_what_has_been_unmapped");
}

Test(untouched, by_writes_where_glibc_only_reads) {
    run_every_way("untouched/make_calls_that_only_read");
}

Test(untouched, once_another_thread_may_unmap_it) {
    run_every_way("untouched/unmap_the_moment_it_is_allowed");
}

/* Which posix_spawn the shim passes a call on to. */
#include "tests/shim/run.h"

static const char scenario[] = "spawn/each_version_treats_a_bare_script_in_its_own_way";

static struct outcome run_before(const char *library) {
    const struct lock *lock = lock_named("ticket");
    return run_under(
        lock, (struct command){.argv = SCENARIO_ARGV(lock, scenario),
                               .preload = format("%s %s", shim_path(), program_path(library))});
}

Test(spawn, a_program_gets_the_version_that_it_was_built_for) { run_under_every_lock(scenario); }

Test(spawn, it_does_so_where_dlsym_gives_the_oldest_version) {
    expect_silent_success(run_before("libold_dlsym.so"));
}

Test(spawn, a_wrapper_that_is_preloaded_later_sees_the_call) {
    assert_contains(run_before("libspawn_wrapper.so").err, "wrapped\n");
}

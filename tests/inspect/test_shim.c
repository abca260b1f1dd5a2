/* Processes that have the library loaded. */
#include "algos/table.h"
#include "tests/inspect/subject.h"

TestSuite(shim, .fini = end_subject);

#define SWAPPED(algo, ...)                                                          \
    start_subject((struct command){.argv = LIST(program_path("hung"), __VA_ARGS__), \
                                   .env = LIST(format("MX_ALGO=%s", algo)),         \
                                   .preload = shim_path()})

Test(shim, a_cycle_is_found_under_every_algorithm) {
#define NAME(id, name, ...) name,
    static const char *const names[] = {MX_ALGORITHMS(NAME) NULL};
    for (const char *const *algo = names; *algo; algo++) {
        char *text = inspect_as_text(SWAPPED(*algo, "crowd", "3"));
        assert_contains(text, "DEADLOCK  a cycle of 2 threads");
        assert_contains(text, ", swapped)");
        assert_contains(text, "waits for second_lock, held by \"right\"\n    forwards() hung.c:");
        assert_contains(text, "Each of 3 threads");
    }
}

Test(shim, the_other_hangs_are_found_too) {
    const char *algo = "bounded,rwlock=phase-fair";
    assert_cycle(inspect(SWAPPED(algo, "rwlock-cycle", "read")));
    assert_cycle(inspect(SWAPPED(algo, "rwlock-cycle", "write")));
    assert_cycle(inspect(SWAPPED(algo, "join-cycle")));
    assert_cycle(inspect(SWAPPED(algo, "condvar-cycle")));
    assert_cycle(inspect(SWAPPED(algo, "cycle", "robust")));
    assert_finding(inspect(SWAPPED(algo, "handler")), "deadlock", "signal-handler");
    assert_finding(inspect(SWAPPED(algo, "abandoned")), "abandoned", "thread-exited");
    assert_finding(inspect(SWAPPED(algo, "blocked")), "slow-holder", "blocked");
    assert_text(inspect(SWAPPED(algo, "behind-reader")), "losses.0.kind", "unknown-readers");
    char *text = inspect_as_text(SWAPPED(algo, "cycle", "timed"));
    assert_lacks(text, "DEADLOCK");
    assert_contains(text, "with a timeout");
}

Test(shim, idle_threads_raise_nothing) {
    for (const char *const *algo = LIST("MX_ALGO=glibc", "MX_ALGO=ticket"); *algo; algo++) {
        int pid = start_subject((struct command){.argv = LIST(program_path("healthy"), "idle"),
                                                 .env = LIST(*algo),
                                                 .preload = shim_path()});
        assert_contains(read_file(format("/proc/%d/maps", pid), NULL), "libmxshim");
        json_t *found = inspect(pid);
        assert_no_findings(found);
        assert_text(named(found, "threads", "condvar"), "state", "condvar");
        assert_text(named(found, "threads", "semaphore"), "state", "semaphore");
    }
}

Test(shim, a_recorded_process_is_referred_to_its_recording) {
    for (const char *const *algo = LIST("glibc", "mcs"); *algo; algo++) {
        for (const char *const *scene = LIST("cycle", "join-cycle", "condvar-cycle"); *scene;
             scene++) {
            char *path = scratch_path(format("%s-%s.mx", *algo, *scene));
            json_t *found = inspect(start_subject((struct command){
                .argv = LIST(program_path("hung"), *scene),
                .env = LIST(format("MX_ALGO=%s", *algo), format("MX_RECORD=%s", path)),
                .preload = shim_path()}));
            assert_cycle(found);
            assert_contains(text_at(found, "notes.0"), format("`mxshim report %s`", path));
            assert_lacks(json_dumps(at(found, "threads"), 0), "libmxshim");
        }
    }
}

Test(shim, a_note_that_another_thread_left_on_the_stack_is_no_wait) {
    for (const char *const *whose = LIST("own", "other"); *whose; whose++) {
        json_t *found = inspect(start_subject(
            (struct command){.argv = LIST(program_path("healthy"), "used-stack", *whose),
                             .env = LIST("MX_ALGO=ticket"),
                             .preload = shim_path()}));
        /* The first shows that the notes are where the command looks. */
        const char *state = text_at(named(found, "threads", "condvar"), "state");
        cr_assert_eq(starts_with(state, "condvar"), starts_with(*whose, "other"), "%s: %s", *whose,
                     state);
    }
}

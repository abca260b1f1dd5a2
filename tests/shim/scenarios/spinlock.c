/* Spinlocks, in whose scenarios `expect_swapped` means spinlock=park. */
#include "tests/shim/kit/scenario.h"

#include <sys/mman.h>

#define SPINLOCK_SCENARIO(name) DEFINE_SCENARIO(name, "run_under_every_spinlock")

static pthread_spinlock_t spinlock;

/* glibc's values are never further from zero than there are threads. */
static void hold(pthread_spinlock_t *held, bool by_shim) {
    OK(pthread_spin_lock(held));
    CHECK_EQ(*held < -(1 << 22), by_shim);
    note_implementation_checked();
}

static int spin_once(void *wanted) {
    OK(pthread_spin_lock(wanted));
    return pthread_spin_unlock(wanted);
}

SPINLOCK_SCENARIO(a_trylock_fails_only_while_it_is_held) {
    OK(pthread_spin_init(&spinlock, PTHREAD_PROCESS_PRIVATE));
    hold(&spinlock, expect_swapped);
    CHECK_EQ(pthread_spin_trylock(&spinlock), EBUSY);
    OK(pthread_spin_unlock(&spinlock));
    OK(pthread_spin_unlock(&spinlock)); /* harmless, as in glibc */
    OK(pthread_spin_trylock(&spinlock));
    CHECK_EQ(pthread_spin_trylock(&spinlock), EBUSY);
    OK(pthread_spin_unlock(&spinlock));
    OK(pthread_spin_destroy(&spinlock));
}

SPINLOCK_SCENARIO(one_that_is_shared_or_was_never_initialised_stays_glibcs) {
    OK(pthread_spin_unlock(&spinlock));
    hold(&spinlock, false);
    OK(pthread_spin_init(&spinlock, PTHREAD_PROCESS_SHARED));
    hold(&spinlock, false);
    CHECK_EQ(pthread_spin_trylock(&spinlock), EBUSY);
    OK(pthread_spin_unlock(&spinlock));
    OK(pthread_spin_trylock(&spinlock));
}

enum { COUNTERS = 4, TURNS = 20000 };
static volatile int count;

static int count_up(void *unused) {
    (void)unused;
    for (int turn = 0; turn < TURNS; turn++) {
        hold(&spinlock, expect_swapped);
        int seen = count;
        if (turn % 4000 == 0) nap(100 * US);
        count = seen + 1;
        OK(pthread_spin_unlock(&spinlock));
    }
    return 0;
}

SPINLOCK_SCENARIO(no_update_is_lost) {
    struct task *tasks[COUNTERS];
    OK(pthread_spin_init(&spinlock, PTHREAD_PROCESS_PRIVATE));
    for (int i = 0; i < COUNTERS; i++) tasks[i] = task_start(count_up, NULL);
    tasks_join(tasks, COUNTERS);
    CHECK_EQ(count, COUNTERS * TURNS);
}

/* A sleeper also looks once a second by itself. Were that all, these rounds would time out. */
PROCEDURE(waiters_sleep_and_are_woken) {
    OK(pthread_spin_init(&spinlock, PTHREAD_PROCESS_PRIVATE));
    for (int round = 0; round < 100; round++) {
        struct task *waiters[2];
        hold(&spinlock, true);
        tasks_start_blocked(waiters, 2, spin_once, (void *)&spinlock);
        OK(pthread_spin_unlock(&spinlock));
        tasks_join(waiters, 2);
    }
}

PROCEDURE(a_private_one_is_shared_with_a_child) {
    pthread_spinlock_t *shared =
        mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    CHECK(shared != MAP_FAILED);
    OK(pthread_spin_init(shared, PTHREAD_PROCESS_PRIVATE));
    for (int round = 0; round < 100; round++) {
        hold(shared, true);
        int uncontended = *shared;
        pid_t child = fork();
        if (child == 0) _exit(spin_once((void *)shared));
        AWAIT(*shared != uncontended);
        OK(pthread_spin_unlock(shared));
        expect_success_of(child);
    }
}

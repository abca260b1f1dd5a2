/* An rwlock's return codes, exclusion and lifetime, which are the same as glibc's. */
#include "tests/shim/kit/rwlocks.h"

#include <dlfcn.h>
#include <sys/mman.h>

#include "shim/base/platform.h"

static pthread_rwlock_t rwlock;

static const clockid_t clocks[] = {CLOCK_REALTIME, CLOCK_MONOTONIC};

static void make_rwlock(pthread_rwlock_t *made, int kind, int pshared) {
    pthread_rwlockattr_t attributes;
    OK(pthread_rwlockattr_init(&attributes));
    OK(pthread_rwlockattr_setkind_np(&attributes, kind));
    OK(pthread_rwlockattr_setpshared(&attributes, pshared));
    memset(made, 0xA5, sizeof *made);
    OK(pthread_rwlock_init(made, &attributes));
}

RWLOCK_SCENARIO(every_initialiser_and_kind_gives_a_free_lock) {
    exercise_rwlock(&rwlock);
    exercise_rwlock(&(pthread_rwlock_t)PTHREAD_RWLOCK_INITIALIZER);
    exercise_rwlock(&(pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP);
    for (int kind = 0; kind <= PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP; kind++) {
        make_rwlock(&rwlock, kind, PTHREAD_PROCESS_PRIVATE);
        OK(exercise_rwlock(&rwlock));
        OK(pthread_rwlock_destroy(&rwlock));
    }
}

static void check_and_unlock(int error) {
    OK(error);
    check_write_held(&rwlock, expect_swapped);
    OK(pthread_rwlock_unlock(&rwlock));
}

RWLOCK_SCENARIO(every_way_to_write_reaches_the_same_implementation) {
    const struct timespec long_ago = {-1, 0};
    check_and_unlock(pthread_rwlock_wrlock(&rwlock));
    check_and_unlock(pthread_rwlock_timedwrlock(&rwlock, &long_ago));
    check_and_unlock(pthread_rwlock_clockwrlock(&rwlock, CLOCK_MONOTONIC, &long_ago));
    const char *names[] = {"pthread_rwlock_wrlock", "__pthread_rwlock_wrlock",
                           "pthread_rwlock_trywrlock", "__pthread_rwlock_trywrlock"};
    for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
        int (*old)(pthread_rwlock_t *) = dlvsym(RTLD_DEFAULT, names[i], MX_OLDEST_VERSION);
        CHECK(old);
        check_and_unlock(old(&rwlock));
    }
}

RWLOCK_SCENARIO(the_writer_is_told_that_it_would_wait_for_itself) {
    OK(pthread_rwlock_wrlock(&rwlock));
    CHECK_EQ(read_once(&rwlock), EDEADLK);
    CHECK_EQ(write_once(&rwlock), EDEADLK);
    CHECK_EQ(read_briefly(&rwlock), EDEADLK);
    CHECK_EQ(write_briefly(&rwlock), EDEADLK);
    CHECK_EQ(try_read_once(&rwlock), EBUSY);
    CHECK_EQ(try_write_once(&rwlock), EBUSY);
    check_and_unlock(0);
}

RWLOCK_SCENARIO(readers_share_and_keep_writers_out) {
    OK(pthread_rwlock_rdlock(&rwlock));
    OK(elsewhere(read_once, &rwlock));
    OK(elsewhere(try_read_once, &rwlock));
    OK(elsewhere(read_briefly, &rwlock));
    CHECK_EQ(try_write_once(&rwlock), EBUSY);
    CHECK_EQ(write_briefly(&rwlock), ETIMEDOUT);
    OK(elsewhere(unlock_rwlock, &rwlock)); /* any thread may drop a read hold */
    OK(exercise_rwlock(&rwlock));
}

RWLOCK_SCENARIO(a_bad_time_or_clock_is_refused_even_on_a_free_lock) {
    const struct timespec bad[] = {{0, -1}, {0, SECOND}}, good = {0};
    for (int i = 0; i < 2; i++) {
        CHECK_EQ(pthread_rwlock_timedrdlock(&rwlock, &bad[i]), EINVAL);
        CHECK_EQ(pthread_rwlock_timedwrlock(&rwlock, &bad[i]), EINVAL);
    }
    CHECK_EQ(pthread_rwlock_clockrdlock(&rwlock, CLOCK_BOOTTIME, &good), EINVAL);
    CHECK_EQ(pthread_rwlock_clockwrlock(&rwlock, CLOCK_BOOTTIME, &good), EINVAL);
    OK(pthread_rwlock_wrlock(&rwlock));
    CHECK_EQ(pthread_rwlock_timedrdlock(&rwlock, &bad[0]), EINVAL); /* before EDEADLK */
    check_and_unlock(0);
}

static int time_out_in_every_way(void *unused) {
    (void)unused;
    errno = EDOM;
    for (int i = 0; i < 4; i++) {
        clockid_t clock = clocks[i / 2];
        __auto_type lock = i % 2 ? pthread_rwlock_clockwrlock : pthread_rwlock_clockrdlock;
        const struct timespec *deadline = AFTER(clock, 3 * MS);
        CHECK_EQ(lock(&rwlock, clock, deadline), ETIMEDOUT);
        CHECK(has_passed(clock, deadline));
        CHECK_EQ(lock(&rwlock, clock, &(struct timespec){-1, 0}), ETIMEDOUT);
    }
    CHECK_EQ(errno, EDOM);
    return 0;
}

RWLOCK_SCENARIO_FOR_EVERY_WAIT(a_timeout_comes_after_its_deadline_and_leaves_no_trace) {
    OK(pthread_rwlock_wrlock(&rwlock));
    OK(elsewhere(time_out_in_every_way, NULL));
    OK(pthread_rwlock_unlock(&rwlock));
    OK(exercise_rwlock(&rwlock));
}

/* Both implementations count readers from bit 3 of the first word, which saves taking 2^28 holds.
 */
RWLOCK_SCENARIO(one_reader_too_many_is_told_to_try_again) {
    const unsigned others = ((1U << 28) - 3) << 3;
    OK(pthread_rwlock_rdlock(&rwlock));
    rwlock.__data.__readers += others;
    OK(pthread_rwlock_rdlock(&rwlock));
    CHECK_EQ(read_once(&rwlock), EAGAIN);
    CHECK_EQ(try_read_once(&rwlock), EAGAIN);
    CHECK_EQ(read_briefly(&rwlock), EAGAIN);
    rwlock.__data.__readers -= others;
    OK(pthread_rwlock_unlock(&rwlock));
    OK(pthread_rwlock_unlock(&rwlock));
    OK(exercise_rwlock(&rwlock));
}

enum { MIXERS = 5, TURNS = 150 };
static atomic_int readers_inside, writers_inside, writes_done;
static int writes_counted;

static int lock_somehow(bool writes, int way) {
    if (way == 0) return (writes ? pthread_rwlock_trywrlock : pthread_rwlock_tryrdlock)(&rwlock);
    if (way > 1) return (writes ? pthread_rwlock_wrlock : pthread_rwlock_rdlock)(&rwlock);
    return (writes ? pthread_rwlock_clockwrlock : pthread_rwlock_clockrdlock)(
        &rwlock, CLOCK_MONOTONIC, AFTER(CLOCK_MONOTONIC, 50 * US));
}

static int mix(void *unused) {
    (void)unused;
    unsigned seed = (unsigned)gettid();
    for (int turn = 0; turn < TURNS; turn++) {
        bool writes = rand_r(&seed) % 3 == 0;
        int error = lock_somehow(writes, rand_r(&seed) % 4);
        if (error == EBUSY || error == ETIMEDOUT) continue;
        OK(error);
        atomic_int *kind = writes ? &writers_inside : &readers_inside;
        ++*kind;
        int counted = writes_counted;
        if (turn % 4 == 0) nap(20 * US); /* lets the others pile up, even on one core */
        CHECK_EQ(writers_inside, writes);
        CHECK(!writes || readers_inside == 0);
        if (writes) writes_counted = counted + 1, writes_done++;
        --*kind;
        OK(pthread_rwlock_unlock(&rwlock));
    }
    return 0;
}

static void mix_in_many_threads(void) {
    struct task *tasks[MIXERS];
    OK(pthread_rwlock_wrlock(&rwlock));
    tasks_start_blocked(tasks, MIXERS, mix, NULL);
    OK(pthread_rwlock_unlock(&rwlock));
    tasks_join(tasks, MIXERS);
    CHECK_EQ(writes_counted, writes_done);
    OK(exercise_rwlock(&rwlock));
}

RWLOCK_SCENARIO_FOR_EVERY_WAIT(a_writer_is_alone_among_every_kind_of_call) {
    mix_in_many_threads();
}

PROCEDURE(exclusion_under_a_given_patience) { mix_in_many_threads(); }

static int write_and_unmap(void *page) {
    OK(write_once(page));
    unmap_page(page);
    return 0;
}

/* On one CPU the thread that is woken tends to run at once, in the middle of the unlock. */
RWLOCK_SCENARIO(the_next_holder_may_unmap_the_lock_at_once) {
    confine_to_one_cpu();
    for (int round = 0; round < 20; round++) {
        pthread_rwlock_t *mapped = map_page();
        OK(exercise_rwlock(mapped));
        OK((round % 2 ? pthread_rwlock_wrlock : pthread_rwlock_rdlock)(mapped));
        struct task *next = task_start_blocked(write_and_unmap, mapped);
        OK(pthread_rwlock_unlock(mapped));
        OK(task_join(next));
    }
}

RWLOCK_SCENARIO(a_process_shared_rwlock_stays_glibcs) {
    pthread_rwlock_t *shared =
        mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    CHECK(shared != MAP_FAILED);
    make_rwlock(shared, PTHREAD_RWLOCK_DEFAULT_NP, PTHREAD_PROCESS_SHARED);
    OK(pthread_rwlock_wrlock(shared));
    check_write_held(shared, false);
    CHECK_EQ(elsewhere(try_read_once, shared), EBUSY);
    CHECK_EQ(elsewhere(write_briefly, shared), ETIMEDOUT);
    pid_t child = fork();
    if (child == 0) _exit(read_once(shared));
    AWAIT(*(volatile unsigned *)&shared->__data.__readers >> 3 == 1);
    OK(pthread_rwlock_unlock(shared));
    expect_success_of(child);
    OK(exercise_rwlock(&rwlock));
}

static int finish_inherited_hold(void *unused) {
    (void)unused;
    CHECK_EQ(elsewhere(try_write_once, &rwlock), EBUSY);
    struct task *writer = task_start_blocked(write_once, &rwlock);
    OK(pthread_rwlock_unlock(&rwlock));
    OK(task_join(writer));
    return exercise_rwlock(&rwlock);
}

static int initialise_again(void *unused) {
    (void)unused;
    OK(pthread_rwlock_init(&rwlock, NULL));
    return exercise_rwlock(&rwlock);
}

/* Under glibc the child would hand the lock to a waiter that it does not have. */
PATIENT_RWLOCK_SCENARIO(a_forked_child_inherits_holds_but_no_waiters) {
    for (int writes = 0; writes < 2; writes++) {
        OK((writes ? pthread_rwlock_wrlock : pthread_rwlock_rdlock)(&rwlock));
        struct task *waiters[] = {task_start_blocked(write_once, &rwlock),
                                  task_start(read_once, &rwlock)};
        task_settle(waiters[1]);
        in_child(fork, initialise_again, NULL);
        if (expect_swapped) in_child(fork, finish_inherited_hold, NULL);
        if (expect_swapped) in_child(_Fork, finish_inherited_hold, NULL);
        OK(pthread_rwlock_unlock(&rwlock));
        tasks_join(waiters, 2);
    }
    OK(exercise_rwlock(&rwlock));
}

static int write_with_asynchronous_cancellation(void *unused) {
    (void)unused;
    OK(pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL));
    return write_once(&rwlock);
}

RWLOCK_SCENARIO(only_asynchronous_cancellation_ends_a_wait) {
    OK(pthread_rwlock_wrlock(&rwlock));
    struct task *reader = task_start_blocked(read_once, &rwlock);
    struct task *writer = task_start_blocked(write_with_asynchronous_cancellation, NULL);
    OK(pthread_cancel(reader->thread));
    OK(pthread_cancel(writer->thread));
    CHECK_EQ(task_join(writer), TASK_CANCELLED);
    OK(pthread_rwlock_unlock(&rwlock));
    OK(task_join(reader));
    /* glibc goes on counting the writer. */
    if (!expect_swapped) OK(pthread_rwlock_init(&rwlock, NULL));
    OK(exercise_rwlock(&rwlock));
}

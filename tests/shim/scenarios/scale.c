/* Many threads, many mutexes, and the memory they leave behind. */
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>

#include "tests/shim/kit/scenario.h"

#define KB 1024L
#define MB (1024 * KB)

static struct guarded shared;

/* One of the kernel's figures, in bytes. */
static long memory(const char *path, const char *field) {
    char status[4096] = "";
    int fd = open(path, O_RDONLY);
    CHECK(fd >= 0 && read(fd, status, sizeof status - 1) > 0);
    close(fd);
    const char *line = strstr(status, field);
    CHECK(line);
    return strtol(line + strlen(field), NULL, 10) * KB;
}

/* The figure in /proc/self/status is only approximate. Huge pages are turned off because the kernel
 * may fill one in at any moment. */
static long resident(void) {
    OK(prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0));
    return memory("/proc/self/smaps_rollup", "Anonymous:");
}

static pthread_mutex_t *many_mutexes(long count) {
    pthread_mutex_t *mutexes = malloc(count * sizeof(pthread_mutex_t));
    CHECK(mutexes);
    explicit_bzero(mutexes, count * sizeof(pthread_mutex_t)); /* resident before any measurement */
    return mutexes;
}

SCENARIO(a_million_mutexes_used_once_add_under_4_mb) {
    enum { COUNT = 1000000 };
    pthread_mutex_t *mutexes = many_mutexes(COUNT);
    OK(elsewhere(visit, &shared)); /* no single-threaded shortcuts from here on */
    long before = resident();
    for (long i = 0; i < COUNT; i++) OK(lock_and_unlock(&mutexes[i]));
    CHECK_LE(resident() - before, 4 * MB - 1);
    free(mutexes);
}

enum { HELD = 50000 };

static int find_all_taken(void *mutexes) {
    for (long i = 0; i < HELD; i++)
        CHECK_EQ(pthread_mutex_trylock((pthread_mutex_t *)mutexes + i), EBUSY);
    return 0;
}

SCENARIO(one_thread_can_hold_tens_of_thousands_of_mutexes) {
    pthread_mutex_t *mutexes = many_mutexes(HELD);
    for (long i = 0; i < HELD; i++) HOLD(&mutexes[i]);
    OK(elsewhere(find_all_taken, mutexes));
    struct task *waiter = task_start_blocked(lock_and_unlock, &mutexes[HELD - 1]);
    for (long i = 0; i < HELD; i++) OK(pthread_mutex_unlock(&mutexes[i]));
    OK(task_join(waiter));
    for (long i = 0; i < HELD; i++) OK(try_and_unlock(&mutexes[i]));
    free(mutexes);
}

SCENARIO(thousands_of_threads_can_wait_at_once) {
    enum { WAITERS = 2000 };
    static struct task *waiters[WAITERS];
    HOLD(&shared.mutex);
    for (int i = 0; i < WAITERS; i++) waiters[i] = task_start(visit, &shared);
    for (int i = 0; i < WAITERS; i++) task_settle(waiters[i]);
    for (int i = 0; i < WAITERS; i++) CHECK(!waiters[i]->done);
    OK(pthread_mutex_unlock(&shared.mutex));
    tasks_join(waiters, WAITERS);
}

static void run_generations(int count) {
    enum { AT_ONCE = 50 };
    struct task *tasks[AT_ONCE];
    while (count--) {
        HOLD(&shared.mutex);
        for (int i = 0; i < AT_ONCE; i++) tasks[i] = task_start(visit, &shared);
        OK(pthread_mutex_unlock(&shared.mutex));
        tasks_join(tasks, AT_ONCE);
    }
}

SCENARIO(threads_can_come_and_go_without_end) {
    run_generations(4);
    long before = resident();
    run_generations(84); /* 4200 threads, beyond any likely table of thread slots */
    CHECK_LE(resident() - before, 512 * KB);
}

static int time_out_often(void *count) {
    OK(prctl(PR_SET_TIMERSLACK, 1));
    for (int i = 0; i < *(int *)count; i++)
        CHECK_EQ(pthread_mutex_timedlock(&shared.mutex, AFTER(CLOCK_REALTIME, 3 * US)), ETIMEDOUT);
    return 0;
}

static void time_out_in_two_threads(int count) {
    struct task *tasks[] = {task_start(time_out_often, &count), task_start(time_out_often, &count)};
    tasks_join(tasks, 2);
}

/* A queue that only marks the places of those who left grows for as long as the hold lasts. */
SCENARIO(endless_timeouts_behind_a_long_hold_use_no_memory) {
    HOLD(&shared.mutex);
    struct task *patient = task_start_blocked(visit, &shared);
    time_out_in_two_threads(100);
    long before = resident();
    time_out_in_two_threads(4000);
    CHECK_LE(resident() - before, 64 * KB);
    OK(pthread_mutex_unlock(&shared.mutex));
    OK(task_join(patient));
    OK(try_and_unlock(&shared.mutex));
}

SCENARIO(mutexes_that_were_waited_for_keep_no_memory) {
    enum { COUNT = 4000 };
    pthread_mutex_t *mutexes = many_mutexes(COUNT);
    OK(prctl(PR_SET_TIMERSLACK, 1));
    long before = 0;
    for (long i = 0; i < COUNT; i++) {
        if (i == 100) before = resident();
        HOLD(&mutexes[i]);
        CHECK_EQ(pthread_mutex_timedlock(&mutexes[i], AFTER(CLOCK_REALTIME, 3 * US)), ETIMEDOUT);
        OK(pthread_mutex_unlock(&mutexes[i]));
    }
    CHECK_LE(resident() - before, 64 * KB);
    free(mutexes);
}

static void use_up_address_space(void) {
    rlim_t limit = memory("/proc/self/status", "VmSize:"); /* the stack has 128 kB already */
    OK(setrlimit(RLIMIT_AS, &(struct rlimit){limit, limit}));
    while (mmap(NULL, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED) continue;
}

/* Before it runs out, the program holds more mutexes at a time, one step after another. So in some
 * step the pool has nothing left but its reserve. */
SCENARIO(a_program_with_no_address_space_left_can_still_lock) {
    enum { MORE = 400 };
    pthread_mutex_t *mutexes = many_mutexes(HELD);
    OK(elsewhere(visit, &shared));
    for (long held = 0; held < 5000; held += MORE / 2) {
        pid_t child = fork();
        if (child == 0) {
            for (long i = 0; i < held; i++) HOLD(&mutexes[i]);
            use_up_address_space();
            for (long i = held; i < held + MORE; i++) HOLD(&mutexes[i]);
            CHECK_EQ(lock_briefly_and_unlock(&mutexes[0]), ETIMEDOUT);
            for (long i = 0; i < held + MORE; i++) OK(pthread_mutex_unlock(&mutexes[i]));
            _exit(try_and_unlock(&mutexes[0]));
        }
        expect_success_of(child);
    }
    free(mutexes);
}

PROCEDURE(hold_mutexes_with_no_memory_left) {
    pthread_mutex_t *mutexes = many_mutexes(HELD);
    OK(elsewhere(visit, &shared));
    use_up_address_space();
    for (long i = 0; i < HELD; i++) HOLD(&mutexes[i]);
    OK(find_all_taken(mutexes));
    free(mutexes);
}

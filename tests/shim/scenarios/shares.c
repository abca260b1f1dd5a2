/* How `time-fair` divides the held time, by the threads' own clocks, and what it never does to a
 * thread that has had more than its share. */
#include <sys/syscall.h>

#include "tests/shim/kit/sandbox.h"
#include "tests/shim/kit/scenario.h"

enum { MOST_WORKERS = 8, LONG_HOLD_US = 1000, HOLDS_PER_SPELL = 30, TURNS_PER_LIFE = 500 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER, inner = PTHREAD_MUTEX_INITIALIZER;

static void work_for(int64_t ns) {
    for (int64_t end = now() + ns; now() < end;) continue;
}

static void hold(pthread_mutex_t *held, int64_t ns) {
    HOLD(held);
    work_for(ns);
    OK(pthread_mutex_unlock(held));
}

struct worker {
    int64_t hold_ns, held_ns; /* the second is guarded by the mutex */
    atomic_bool is_asking;
};

static struct worker workers[MOST_WORKERS], *const hog = workers;
static int worker_count;
static bool nests;
static atomic_bool was_even;

/* Whether each of the others has held between two thirds and three halves of what the hog has. */
static bool end_spell(void) {
    bool is_even = true;
    for (int i = worker_count; i-- > 0;) {
        int64_t ns = workers[i].held_ns;
        is_even &= 3 * ns >= 2 * hog->held_ns && 2 * ns <= 3 * hog->held_ns;
        workers[i].held_ns = 0;
    }
    return is_even;
}

/* What the others take while the hog is not even asking is no credit to the lock. */
static void take_a_turn(struct worker *self) {
    self->is_asking = true;
    HOLD(&mutex);
    self->is_asking = false;
    if (nests)
        hold(&inner, self->hold_ns);
    else
        work_for(self->hold_ns);
    if (self == hog || hog->is_asking) self->held_ns += self->hold_ns;
    if (hog->held_ns == HOLDS_PER_SPELL * hog->hold_ns && end_spell()) was_even = true;
    OK(pthread_mutex_unlock(&mutex));
}

static int live_briefly(void *worker) {
    for (int turn = 0; turn < TURNS_PER_LIFE && !was_even; turn++) take_a_turn(worker);
    return 0;
}

static int work(void *worker) {
    while (!was_even) take_a_turn(worker);
    return 0;
}

static int work_through_new_threads(void *worker) {
    while (!was_even) OK(elsewhere(live_briefly, worker));
    return 0;
}

/* It ends with the first spell in which the time was shared evenly. On a busy machine that need not
 * be the first, since no lock can serve a thread that has no CPU. With equal turns it never ends.
 *
 * Arguments: plain, nested (each turn takes a second mutex too) or brief (each of the hog's rivals
 * is a succession of threads); then each rival's hold in microseconds. */
PROCEDURE(await_even_shares) {
    nests = strcmp(scenario_arguments[0], "nested") == 0;
    task_body *body = strcmp(scenario_arguments[0], "brief") == 0 ? work_through_new_threads : work;
    hog->hold_ns = LONG_HOLD_US * US;
    for (worker_count = 1; scenario_arguments[worker_count]; worker_count++) {
        CHECK(worker_count < MOST_WORKERS);
        workers[worker_count].hold_ns = strtol(scenario_arguments[worker_count], NULL, 10) * US;
    }
    struct task *rivals[MOST_WORKERS];
    for (int i = 1; i < worker_count; i++) rivals[i - 1] = task_start(body, &workers[i]);
    OK(work(hog));
    tasks_join(rivals, worker_count - 1);
}

/* Leaves this thread far ahead of one that has come and gone. */
static void run_up_a_debt(void) {
    HOLD(&mutex);
    struct task *rival = task_start_blocked(lock_and_unlock, &mutex);
    nap(50 * MS);
    OK(pthread_mutex_unlock(&mutex));
    OK(task_join(rival));
}

/* Under MX_WAIT=park any wait is a system call, which the filter makes fatal. */
PROCEDURE(a_thread_in_debt_is_not_held_back_once_alone) {
    run_up_a_debt();
    allow_only((const int[]){SYS_exit_group, SYS_write, SYS_clock_gettime, -1});
    for (int i = 0; i < 20; i++) {
        OK(try_and_unlock(&mutex));
        OK(lock_briefly_and_unlock(&mutex));
        hold(&mutex, MS);
    }
    _exit(0);
}

static atomic_bool may_stop;

static int relock_until_told(void *unused) {
    (void)unused;
    while (!may_stop) hold(&mutex, 10 * US);
    return 0;
}

/* The rival keeps the mutex busy, and has a claim to it for longer than the deadline allows. */
PROCEDURE(a_thread_in_debt_still_times_out_or_enters) {
    HOLD(&mutex);
    struct task *rival = task_start_blocked(relock_until_told, NULL);
    nap(50 * MS);
    OK(pthread_mutex_unlock(&mutex));
    int error = lock_briefly_and_unlock(&mutex);
    CHECK(error == 0 || error == ETIMEDOUT);
    OK(lock_and_unlock(&mutex));
    may_stop = true;
    OK(task_join(rival));
}

static int relock_often_and_leave(void *unused) {
    (void)unused;
    for (int i = 0; i < 100; i++) hold(&mutex, 10 * US);
    return 0;
}

/* Its last unlock keeps the mutex for it, and nobody wakes the waiter. */
PROCEDURE(a_slice_ends_when_its_thread_stays_away) {
    for (int round = 0; round < 5; round++) {
        HOLD(&mutex);
        struct task *rival = task_start_blocked(relock_often_and_leave, NULL);
        nap(5 * MS);
        OK(pthread_mutex_unlock(&mutex));
        OK(lock_and_unlock(&mutex));
        OK(task_join(rival));
    }
}

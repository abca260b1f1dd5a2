/* Who gets in next. These run under MX_WAIT=park, where a sleeping thread is one that has queued.
 */
#include "tests/shim/kit/scenario.h"

enum { MAX_WAITERS = 300, ENDLESS = 1000 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static long entries; /* guarded by the mutex */

static long argument(int index) {
    long value = strtol(scenario_arguments[index], NULL, 10);
    CHECK_LE(value, MAX_WAITERS);
    return value;
}

static int leave_with_rank(void) {
    CHECK_HELD(&mutex);
    int rank = entries++;
    OK(pthread_mutex_unlock(&mutex));
    return rank;
}

/* Returns how many entries came before this one. */
static int enter(void *deadline) {
    OK(deadline ? pthread_mutex_timedlock(&mutex, deadline) : pthread_mutex_lock(&mutex));
    return leave_with_rank();
}

static int enter_cancellably(void *deadline) {
    OK(pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL));
    return enter(deadline);
}

static int give_up_soon(void *unused) {
    (void)unused;
    return pthread_mutex_timedlock(&mutex, AFTER(CLOCK_REALTIME, 10 * MS));
}

static int settle_and_count_done(struct task **tasks, int count) {
    int done = 0;
    for (int i = 0; i < count; i++) {
        task_settle(tasks[i]);
        done += tasks[i]->done;
    }
    return done;
}

/* A thread may also sleep, not yet queued, while one that gives up is editing the queue. So the
 * sleep counts only if nobody left meanwhile. */
static void await_queued(struct task *waiter, struct task **leavers, int count) {
    int gone = settle_and_count_done(leavers, count), gone_before;
    do {
        gone_before = gone;
        task_settle(waiter);
        gone = settle_and_count_done(leavers, count);
    } while (gone != gone_before);
}

/* Arguments: the number of waiters, then plain, timed (every other waiter has a deadline) or
 * leavers (between the waiters stand others who give up). */
PROCEDURE(enter_in_arrival_order) {
    int count = argument(0);
    bool timed = strcmp(scenario_arguments[1], "timed") == 0;
    int leaver_count = strcmp(scenario_arguments[1], "leavers") == 0 ? count : 0;
    struct timespec *far_off = AFTER(CLOCK_REALTIME, NEVER);
    struct task *waiters[MAX_WAITERS], *leavers[MAX_WAITERS];
    HOLD(&mutex);
    for (int i = 0; i < count; i++) {
        if (leaver_count) task_settle(leavers[i] = task_start(give_up_soon, NULL));
        waiters[i] = task_start_blocked(enter, timed && i % 2 == 0 ? far_off : NULL);
        if (leaver_count) await_queued(waiters[i], leavers, i + 1);
    }
    for (int i = 0; i < leaver_count; i++) CHECK_EQ(task_join(leavers[i]), ETIMEDOUT);
    for (int i = 0; i < count; i++) task_settle(waiters[i]);
    OK(pthread_mutex_unlock(&mutex));
    CHECK_EQ(enter(NULL), count); /* the holder that asks again goes to the back */
    for (int i = 0; i < count; i++) CHECK_EQ(task_join(waiters[i]), i);
}

/* Prints the order in which so many waiters enter, each by its place in the order of arrival. */
PROCEDURE(print_order_of_entry) {
    int count = argument(0), order[MAX_WAITERS];
    struct task *waiters[MAX_WAITERS];
    HOLD(&mutex);
    tasks_start_blocked(waiters, count, enter, NULL);
    OK(pthread_mutex_unlock(&mutex));
    for (int i = 0; i < count; i++) order[task_join(waiters[i])] = i;
    for (int i = 0; i < count; i++) printf("%d", order[i]);
}

/* Such a waiter wakes now and then to look for a request, which must not cost it its place. */
PROCEDURE(cancellable_waiters_enter_in_arrival_order) {
    HOLD(&mutex);
    struct task *waiters[] = {task_start_blocked(enter_cancellably, NULL),
                              task_start_blocked(enter_cancellably, AFTER(CLOCK_REALTIME, NEVER)),
                              task_start_blocked(enter, NULL)};
    nap(100 * MS);
    OK(pthread_mutex_unlock(&mutex));
    for (int i = 0; i < 3; i++) CHECK_EQ(task_join(waiters[i]), i);
}

static atomic_bool victim_entered;

static int be_the_victim(void *unused) {
    (void)unused;
    OK(pthread_mutex_lock(&mutex));
    victim_entered = true;
    return leave_with_rank();
}

static int hog(void *unused) {
    while (!victim_entered) enter(unused);
    return 0;
}

/* Prints how many entries pass a waiter that has the given number of threads queued ahead of it.
 * They and the holder all lock again as fast as they can. */
PROCEDURE(count_passes) {
    int ahead = argument(0);
    struct task *hogs[MAX_WAITERS];
    HOLD(&mutex);
    tasks_start_blocked(hogs, ahead, hog, NULL);
    struct task *victim = task_start_blocked(be_the_victim, NULL);
    OK(pthread_mutex_unlock(&mutex));
    OK(hog(NULL));
    printf("%d\n", task_join(victim));
    tasks_join(hogs, ahead);
}

/* Prints how often trylock passes a waiter that is never scheduled, up to ENDLESS. The argument is
 * how many milliseconds each of those holds lasts. */
PROCEDURE(count_passes_of_a_stopped_waiter) {
    int64_t hold = argument(0) * MS;
    HOLD(&mutex);
    struct task *victim = task_start_blocked(be_the_victim, NULL);
    task_freeze(victim);
    OK(pthread_mutex_unlock(&mutex));
    while (entries < ENDLESS && pthread_mutex_trylock(&mutex) == 0) {
        if (hold) nap(hold);
        leave_with_rank();
    }
    task_thaw();
    printf("%d\n", task_join(victim));
}

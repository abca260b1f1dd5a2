/* What a blocked thread does under each value of MX_WAIT. */
#include <signal.h>
#include <sys/syscall.h>

#include "tests/shim/kit/sandbox.h"
#include "tests/shim/kit/scenario.h"

static struct mailbox mailbox;
static pthread_mutex_t *const mutex = &mailbox.mutex;

static int64_t cpu_time_of(struct task **tasks, int count) {
    int64_t total = 0;
    for (int i = 0; i < count; i++) {
        clockid_t clock;
        OK(pthread_getcpuclockid(tasks[i]->thread, &clock));
        total += clock_ns(clock);
    }
    return total;
}

/* A waiter that polls, however gently, never lets this end. Only under `bounded` may waiters wake
 * by themselves, ten times a second, so there they may use a fiftieth of a CPU. */
static void await_complete_rest(struct task **tasks, int count) {
    const char *algo = getenv("MX_ALGO");
    int64_t allowed = algo && strcmp(algo, "bounded") == 0 ? 500 * US : 0, used;
    do {
        for (int i = 0; i < count; i++) AWAIT(task_is_asleep(tasks[i]));
        used = cpu_time_of(tasks, count);
        nap(25 * MS);
    } while (cpu_time_of(tasks, count) - used > allowed);
}

PROCEDURE(long_waits_come_to_rest) {
    struct task *waiters[CROWD + 1];
    waiters[CROWD] = task_start_blocked(take_token, &mailbox);
    HOLD(mutex);
    for (int i = 0; i < CROWD; i++)
        waiters[i] = task_start(i % 2 ? lock_and_unlock : lock_patiently_and_unlock, mutex);
    await_complete_rest(waiters, CROWD + 1);
    OK(pthread_mutex_unlock(mutex));
    post_tokens(&mailbox, 1);
    tasks_join(waiters, CROWD + 1);
}

static atomic_long yields;

static void count_yield(int number) {
    (void)number;
    yields++;
}

/* Turns this thread's sched_yield calls into signals, however the library makes them. */
static void count_yields(void) {
    OK(sigaction(SIGSYS, &(struct sigaction){.sa_handler = count_yield}, NULL));
    trap_system_call(SYS_sched_yield);
}

static int lock_counting_yields(void *timed) {
    count_yields();
    return timed ? lock_patiently_and_unlock(mutex) : lock_and_unlock(mutex);
}

static void watch_a_busy_waiter(void) {
    HOLD(mutex);
    struct task *waiter = task_start(lock_counting_yields, NULL);
    AWAIT(cpu_time_of(&waiter, 1) > 5 * MS); /* never, if it sleeps */
    OK(pthread_mutex_unlock(mutex));
    OK(task_join(waiter));
}

PROCEDURE(a_waiter_keeps_its_cpu) {
    watch_a_busy_waiter();
    CHECK_EQ(yields, 0);
}

PROCEDURE(a_waiter_offers_its_cpu) {
    watch_a_busy_waiter();
    CHECK(yields > 0);
}

/* With MX_BYPASS=0, the newcomer grants the mutex to a head that cannot run. */
static long yields_behind_a_grant(bool timed) {
    HOLD(mutex);
    struct task *head = task_start_blocked(lock_and_unlock, mutex);
    task_freeze(head);
    OK(pthread_mutex_unlock(mutex));
    yields = 0;
    struct task *newcomer = task_start_blocked(lock_counting_yields, timed ? &timed : NULL);
    long count = yields;
    task_thaw();
    OK(task_join(head));
    OK(task_join(newcomer));
    return count;
}

PROCEDURE(only_an_untimed_newcomer_offers_its_cpu) {
    CHECK_EQ(yields_behind_a_grant(true), 0);
    CHECK(yields_behind_a_grant(false) > 0);
}

static int wait_briefly_counting_yields(void *unused) {
    (void)unused;
    HOLD(mutex);
    count_yields();
    mailbox.waiters++;
    while (!mailbox.tokens) pthread_cond_timedwait(&mailbox.cond, mutex, AFTER(CLOCK_REALTIME, MS));
    OK(pthread_mutex_unlock(mutex));
    return 0;
}

static void await_sleep(struct task *task) { AWAIT(task_is_asleep(task)); }

/* A yield costs a whole period under SCHED_DEADLINE. The relock of a condvar's timed wait has no
 * deadline of its own, but is part of that wait. */
PROCEDURE(timed_waits_never_yield) {
    struct task *waiters[CROWD];
    HOLD(mutex);
    for (int i = 0; i < CROWD; i++)
        await_sleep(waiters[i] = task_start(lock_counting_yields, mutex));
    CHECK_EQ(yields, 0);
    OK(pthread_mutex_unlock(mutex));
    tasks_join(waiters, CROWD); /* their unlocks may yield */

    yields = 0;
    struct task *waiter = task_start(wait_briefly_counting_yields, NULL);
    hold_with_waiters(&mailbox, 1);
    struct timespec *timed_out = AFTER(CLOCK_REALTIME, 2 * MS);
    AWAIT(has_passed(CLOCK_REALTIME, timed_out));
    await_sleep(waiter);
    CHECK_EQ(yields, 0);
    mailbox.tokens = 1;
    OK(pthread_mutex_unlock(mutex));
    OK(task_join(waiter));
}

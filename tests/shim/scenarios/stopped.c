/* A waiter is stopped in a signal handler, and the others need the mutex meanwhile. */
#include <signal.h>

#include "tests/shim/kit/scenario.h"

static struct guarded shared;
static pthread_mutex_t *const mutex = &shared.mutex;
static atomic_bool in_handler;

static void log_a_farewell(void) {
    in_handler = true;
    OK(lock_and_unlock(mutex));
}

static void on_interrupt(int number) {
    (void)number;
    exit(0); /* NOLINT(bugprone-signal-handler): programs do it, and that is the test */
}

PROCEDURE(exit_from_a_handler_in_a_waiter) {
    OK(atexit(log_a_farewell));
    OK(sigaction(SIGINT, &(struct sigaction){.sa_handler = on_interrupt}, NULL));
    HOLD(mutex);
    struct task *waiter = task_start_blocked(lock_only, mutex);
    OK(pthread_kill(waiter->thread, SIGINT));
    AWAIT(in_handler);
    task_settle(waiter);
    OK(pthread_mutex_unlock(mutex));
    for (;;) pause();
}

static struct task *stop_a_waiter(task_body *body) {
    HOLD(mutex);
    struct task *waiter = task_start_blocked(body, mutex);
    task_freeze(waiter);
    return waiter;
}

static void resume(struct task *waiter) {
    task_thaw();
    OK(task_join(waiter));
    OK(exercise(mutex));
}

/* If each of these entries had to wait for a grant to lapse, they would take hours. */
static int enter_often(void *unused) {
    (void)unused;
    for (int i = 0; i < 20000; i++) OK(visit(&shared));
    return 0;
}

PROCEDURE(newcomers_pass_at_full_speed) {
    struct task *waiter = stop_a_waiter(lock_and_unlock), *others[4];
    OK(pthread_mutex_unlock(mutex));
    for (int i = 0; i < 4; i++) others[i] = task_start(enter_often, NULL);
    tasks_join(others, 4);
    resume(waiter);
}

/* No newcomer and no further unlock comes to help them. */
PROCEDURE(those_already_waiting_pass) {
    struct task *waiter = stop_a_waiter(lock_and_unlock), *others[CROWD];
    for (int i = 0; i < CROWD; i++)
        others[i] = task_start_blocked(i % 2 ? lock_and_unlock : lock_patiently_and_unlock, mutex);
    OK(pthread_mutex_unlock(mutex));
    tasks_join(others, CROWD);
    resume(waiter);
}

PROCEDURE(threads_that_never_wait_long_pass) {
    task_body *const ways[] = {try_and_unlock, lock_briefly_and_unlock};
    for (int way = 0; way < 2; way++) {
        struct task *waiter = stop_a_waiter(lock_and_unlock);
        OK(pthread_mutex_unlock(mutex));
        for (int i = 0; i < 5000; i++) AWAIT(ways[way](mutex) == 0);
        resume(waiter);
    }
}

static int entries; /* guarded by the mutex */

static int enter(void *unused) {
    (void)unused;
    HOLD(mutex);
    int rank = entries++;
    OK(pthread_mutex_unlock(mutex));
    return rank;
}

PROCEDURE(the_waiter_is_next_once_it_is_back) {
    struct task *waiter = stop_a_waiter(enter);
    OK(pthread_mutex_unlock(mutex));
    OK(enter_often(NULL));
    HOLD(mutex);
    struct task *later = task_start_blocked(enter, NULL);
    task_thaw();
    task_settle(waiter);
    OK(pthread_mutex_unlock(mutex));
    CHECK(enter(NULL) > 0);
    CHECK_EQ(task_join(waiter), 0);
    task_join(later);
}

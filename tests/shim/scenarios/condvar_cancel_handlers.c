/* Until glibc 2.41, a thread's cancellation is asynchronous while it sleeps in a condvar wait, and
 * so in a signal handler that interrupts the wait. Since then it stays as the program set it. A
 * semaphore's wait is always glibc's own, and shows which holds here. */
#include <semaphore.h>
#include <signal.h>

#include "tests/shim/kit/scenario.h"

static struct mailbox mailbox;
static atomic_int type_in_handler;
static atomic_bool is_in_handler, may_leave_handler, has_left_handler;

static void linger(int number) {
    (void)number;
    int type;
    pthread_setcanceltype(PTHREAD_CANCEL_DEFERRED, &type);
    pthread_setcanceltype(type, NULL);
    type_in_handler = type;
    is_in_handler = true;
    while (!may_leave_handler) sched_yield();
    has_left_handler = true;
}

static int wait_on_semaphore(void *unused) {
    (void)unused;
    sem_t empty;
    OK(sem_init(&empty, false, 0));
    for (;;) sem_wait(&empty);
    return 0;
}

static void unlock(void *mutex) {
    CHECK_HELD(mutex);
    OK(pthread_mutex_unlock(mutex));
}

static int wait_on_condvar(void *deadline) {
    HOLD(&mailbox.mutex);
    pthread_cleanup_push(unlock, &mailbox.mutex);
    for (;;)
        OK(deadline ? pthread_cond_timedwait(&mailbox.cond, &mailbox.mutex, deadline)
                    : pthread_cond_wait(&mailbox.cond, &mailbox.mutex));
    pthread_cleanup_pop(true);
    return 0;
}

static int wait_asynchronously(void *deadline) {
    OK(pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL));
    return wait_on_condvar(deadline);
}

/* Returns the type of cancellation that the handler ran with. */
static int cancel_in_handler(task_body *body, void *argument) {
    OK(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = linger}, NULL));
    is_in_handler = may_leave_handler = has_left_handler = false;
    struct task *waiter = task_start(body, argument);
    AWAIT(task_is_asleep(waiter));
    OK(pthread_kill(waiter->thread, SIGUSR1));
    AWAIT(is_in_handler);
    OK(pthread_cancel(waiter->thread));
    may_leave_handler = type_in_handler == PTHREAD_CANCEL_DEFERRED;
    CHECK_EQ(task_join(waiter), TASK_CANCELLED);
    CHECK_EQ(has_left_handler, may_leave_handler);
    return type_in_handler;
}

PARKED_SCENARIO(a_handler_is_cancelled_half_way_only_if_glibc_would_do_so) {
    int usual = cancel_in_handler(wait_on_semaphore, NULL);
    CHECK_EQ(cancel_in_handler(wait_on_condvar, NULL), usual);
    CHECK_EQ(cancel_in_handler(wait_on_condvar, AFTER(CLOCK_REALTIME, NEVER)), usual);
    CHECK_EQ(cancel_in_handler(wait_asynchronously, NULL), PTHREAD_CANCEL_ASYNCHRONOUS);
}

/* Real-time threads on one CPU, where the order in which they run is certain. */
#include <sched.h>

#include "tests/shim/kit/scenario.h"

enum { WAITERS = 3, NOT_PERMITTED = 77 };

static struct mailbox mailbox;
static int order[WAITERS], served; /* guarded by the mutex */

static int set_priority(int priority) {
    return pthread_setschedparam(pthread_self(), SCHED_FIFO, &(struct sched_param){priority});
}

static int wait_at_priority(void *priority) {
    OK(set_priority(*(int *)priority));
    HOLD(&mailbox.mutex);
    while (!mailbox.tokens) OK(pthread_cond_wait(&mailbox.cond, &mailbox.mutex));
    mailbox.tokens--;
    order[served++] = *(int *)priority;
    return pthread_mutex_unlock(&mailbox.mutex);
}

static void wake_and_check_order(bool everyone) {
    int priorities[WAITERS] = {2, 4, 3};
    struct task *waiters[WAITERS];
    served = 0;
    for (int i = 0; i < WAITERS; i++)
        waiters[i] = task_start_blocked(wait_at_priority, &priorities[i]);
    for (int left = WAITERS; left > 0; left -= everyone ? WAITERS : 1) {
        HOLD(&mailbox.mutex);
        mailbox.tokens += everyone ? WAITERS : 1;
        OK(pthread_mutex_unlock(&mailbox.mutex));
        OK(everyone ? pthread_cond_broadcast(&mailbox.cond) : pthread_cond_signal(&mailbox.cond));
    }
    tasks_join(waiters, WAITERS);
    for (int i = 0; i < WAITERS; i++) CHECK_EQ(order[i], 4 - i);
}

PROCEDURE(condvars_wake_the_highest_first) {
    confine_to_one_cpu();
    if (set_priority(4) == EPERM) exit(NOT_PERMITTED);
    OK(set_priority(1));
    wake_and_check_order(false);
    wake_and_check_order(true);
    /* Inheritance keeps the mutex glibc's, but the condvar has become the shim's. */
    make_mutex(&mailbox.mutex, &(struct kind){.type = PTHREAD_MUTEX_NORMAL, .inherit = true});
    wake_and_check_order(true);
}

/* Signal handlers that use a condvar, or leave a wait on one. POSIX allows neither, but glibc does.
 */
#include <setjmp.h>
#include <signal.h>

#include "tests/shim/kit/scenario.h"

static struct mailbox mailbox;
static sigjmp_buf way_out;

static void jump(int number) { siglongjmp(way_out, number); }

__attribute__((noinline)) static void overwrite_the_stack(void) {
    char bytes[16384];
    explicit_bzero(bytes, sizeof bytes);
}

static int wait_until_a_jump(void *deadline) {
    if (!sigsetjmp(way_out, true)) {
        HOLD(&mailbox.mutex);
        for (;;)
            OK(deadline ? pthread_cond_timedwait(&mailbox.cond, &mailbox.mutex, deadline)
                        : pthread_cond_wait(&mailbox.cond, &mailbox.mutex));
    }
    CHECK_HELD(&mailbox.mutex);
    overwrite_the_stack();
    OK(pthread_cond_signal(&mailbox.cond));
    return pthread_mutex_unlock(&mailbox.mutex);
}

static void interrupt_each_kind_of_wait(task_body *body, void (*handler)(int)) {
    OK(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = handler}, NULL));
    for (int way = 0; way < 4; way++) {
        struct timespec *far_off = AFTER(CLOCK_REALTIME, NEVER);
        make_cond(&mailbox.cond, CLOCK_REALTIME, way & 1);
        struct task *waiter = task_start_blocked(body, way & 2 ? far_off : NULL);
        OK(pthread_kill(waiter->thread, SIGUSR1));
        OK(task_join(waiter));
        OK(exercise_mailbox(&mailbox));
        OK(pthread_cond_destroy(&mailbox.cond));
    }
    OK(pthread_mutex_destroy(&mailbox.mutex));
}

SCENARIO(a_jump_out_of_a_wait_retakes_the_mutex_and_leaves_the_condvar_usable) {
    interrupt_each_kind_of_wait(wait_until_a_jump, jump);
}

static void signal_the_condvar(int number) {
    (void)number;
    OK(pthread_cond_signal(&mailbox.cond));
}

static int wait_once(void *deadline) {
    HOLD(&mailbox.mutex);
    OK(deadline ? pthread_cond_timedwait(&mailbox.cond, &mailbox.mutex, deadline)
                : pthread_cond_wait(&mailbox.cond, &mailbox.mutex));
    CHECK_HELD(&mailbox.mutex);
    return pthread_mutex_unlock(&mailbox.mutex);
}

SCENARIO(a_handler_can_wake_its_own_thread) {
    interrupt_each_kind_of_wait(wait_once, signal_the_condvar);
}

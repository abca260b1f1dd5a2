/* Programs that confine themselves with seccomp. The lists are those of docs/compatibility.md. */
#include <sys/syscall.h>

#include "tests/shim/kit/sandbox.h"
#include "tests/shim/kit/scenario.h"

static struct mailbox mailbox;
static pthread_mutex_t *const mutex = &mailbox.mutex;

/* The clock is read without a system call wherever the kernel's clock source allows. */
#define ALWAYS_ALLOWED SYS_exit_group, SYS_write, SYS_clock_gettime

static int confine_and_lock(void *unused) {
    (void)unused;
    allow_only((const int[]){ALWAYS_ALLOWED, -1});
    OK(pthread_mutex_unlock(mutex));
    OK(lock_and_unlock(mutex));
    OK(pthread_cond_broadcast(&mailbox.cond));
    return try_and_unlock(mutex);
}

SCENARIO(a_child_uses_free_mutexes_without_a_system_call) {
    HOLD(mutex);
    in_child(fork, confine_and_lock, NULL);
    in_child(_Fork, confine_and_lock, NULL);
}

static atomic_int finished;

/* It never returns, because the end of a thread makes calls of its own. */
static int contend_confined(void *allowed) {
    allow_only(allowed);
    REPEAT_FOR_A_WHILE {
        HOLD(mutex);
        OK(pthread_cond_signal(&mailbox.cond));
        pthread_cond_timedwait(&mailbox.cond, mutex, AFTER(CLOCK_REALTIME, 100 * US));
        OK(pthread_mutex_unlock(mutex));
        lock_briefly_and_unlock(mutex);
    }
    finished++;
    for (;;) pthread_cond_wait(&(pthread_cond_t){0}, &(pthread_mutex_t){0});
    return 0;
}

static void contend_with_only(const int *allowed) {
    for (int i = 0; i < CROWD; i++) task_start(contend_confined, (void *)allowed);
    AWAIT(finished == CROWD);
}

PARKED_SCENARIO(parked_waiters_call_only_futex) {
    static const int allowed[] = {ALWAYS_ALLOWED, SYS_futex, -1};
    contend_with_only(allowed);
}

SCENARIO(other_waiters_call_only_futex_and_sched_yield) {
    static const int allowed[] = {ALWAYS_ALLOWED, SYS_futex, SYS_sched_yield, -1};
    contend_with_only(allowed);
}

/* The arguments are a command. */
PROCEDURE(run_where_pages_are_not_wiped) {
    refuse_wipe_on_fork();
    OK(execv(scenario_arguments[0], scenario_arguments));
}

/* A forked child stamps each lock at its first use, and a signal may arrive just then. */
#include <signal.h>
#include <sys/time.h>

#include "tests/shim/kit/scenario.h"

static pthread_mutex_t mutex;
static pthread_rwlock_t rwlock;
static atomic_bool initialised;
static atomic_int signals_handled;

static void try_both(int number) {
    (void)number;
    signals_handled++;
    if (!initialised) return;
    if (pthread_mutex_trylock(&mutex) == 0) OK(pthread_mutex_unlock(&mutex));
    if (pthread_rwlock_tryrdlock(&rwlock) == 0) OK(pthread_rwlock_unlock(&rwlock));
}

static int use_new_locks_under_a_timer(void *unused) {
    (void)unused;
    OK(lock_and_unlock(&mutex));
    OK(sigaction(SIGPROF, &(struct sigaction){.sa_handler = try_both}, NULL));
    OK(setitimer(ITIMER_PROF, &(struct itimerval){{0, 100}, {0, 100}}, NULL));
    while (signals_handled < 60) {
        OK(pthread_mutex_init(&mutex, NULL));
        OK(pthread_rwlock_init(&rwlock, NULL));
        initialised = true;
        OK(lock_and_unlock(&mutex));
        OK(pthread_rwlock_rdlock(&rwlock));
        OK(pthread_rwlock_unlock(&rwlock));
        initialised = false;
    }
    return 0;
}

PROCEDURE(a_handler_in_a_child_tries_a_new_lock) {
    in_child(fork, use_new_locks_under_a_timer, NULL);
    OK(exercise(&mutex));
}

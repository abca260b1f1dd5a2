/* A signal handler that uses the mutex which its thread is locking or unlocking. */
#include <signal.h>
#include <sys/time.h>

#include "tests/shim/kit/scenario.h"

enum { SIGNALS = 2000, INTERVAL_US = 40 };

static pthread_mutex_t mutex = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
static atomic_int signals_handled;

static void try_it(int number) {
    (void)number;
    if (++signals_handled == SIGNALS) alarm(0);
    if (pthread_mutex_trylock(&mutex) == 0) OK(pthread_mutex_unlock(&mutex));
}

SCENARIO(a_handler_can_try_a_recursive_mutex_that_its_thread_is_releasing) {
    OK(exercise(&mutex));
    OK(sigaction(SIGALRM, &(struct sigaction){.sa_handler = try_it}, NULL));
    OK(setitimer(ITIMER_REAL, &(struct itimerval){{0, INTERVAL_US}, {0, INTERVAL_US}}, NULL));
    while (signals_handled < SIGNALS) OK(lock_and_unlock(&mutex));
    OK(elsewhere(lock_and_unlock, &mutex));
}

/* Racing threads against each other. */
#ifndef MX_TESTS_SHIM_KIT_STRESS_H
#define MX_TESTS_SHIM_KIT_STRESS_H

#include <pthread.h>
#include <stdint.h>

/* More threads than a first room has seats, so that it has to grow. */
enum { CROWD = 12 };

/* When a stress test that starts now should stop. A fixed time, not a fixed count, keeps the suite
 * short on a busy machine. STRESS_MS in the environment lengthens it for a soak. */
int64_t stress_deadline(void);

#define REPEAT_FOR_A_WHILE \
    for (int64_t end_ = stress_deadline(), again_ = 1; again_; again_ = now() < end_)

/* Has `threads` threads call `round` at the same moment, again and again. All of them finish one
 * round before the next begins, so a lost wake-up hangs: no later unlock can make up for it. */
typedef void stress_round(void *argument, int thread);
void stress(int threads, stress_round *round, void *argument);

/* Within a round: waits for all the other threads. */
void stress_barrier(void);

unsigned random_below(unsigned limit);

/* Passes a moment, and now and then gives up the CPU. */
void dawdle(void);

/* A critical section that fails if another thread is in it. */
struct guarded {
    pthread_mutex_t mutex;
    const void *volatile occupant;
};
void occupy(struct guarded *guarded); /* the caller holds the mutex */
int visit(void *guarded);             /* locks, occupies, unlocks */

/* Checks that a mutex, free at first, still excludes, queues and wakes. */
int exercise(void *mutex);

/* Goes down the slow paths, on objects that no other thread uses. */
void churn(void);
int churn_until(void *stop); /* an atomic_bool */

#endif

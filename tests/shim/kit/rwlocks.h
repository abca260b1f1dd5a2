/* Rwlocks for the scenarios, in which `expect_swapped` is about rwlocks or spinlocks. */
#ifndef MX_TESTS_SHIM_KIT_RWLOCKS_H
#define MX_TESTS_SHIM_KIT_RWLOCKS_H

#include "tests/shim/kit/scenario.h"

/* Run on plain glibc, under MX_ALGO=ticket, and under each reader-writer algorithm. */
#define RWLOCK_SCENARIO(name) DEFINE_SCENARIO(name, "run_under_every_rwlock")
/* The same, under every value of MX_WAIT too. */
#define RWLOCK_SCENARIO_FOR_EVERY_WAIT(name) DEFINE_SCENARIO(name, "run_rwlocks_under_every_wait")
/* The same as the first, with a patience that never runs out. */
#define PATIENT_RWLOCK_SCENARIO(name) DEFINE_SCENARIO(name, "run_under_every_patient_rwlock")

/* Checks that the caller holds `rwlock` to write, and who gave it that. Nobody may be waiting. */
void check_write_held(const pthread_rwlock_t *rwlock, bool by_shim);

/* Checks that an idle rwlock can be had in both modes, from the right implementation. */
int exercise_rwlock(void *rwlock);

/* Whether MX_ALGO chooses this algorithm. */
bool rwlock_algorithm_is(const char *name);

/* Task bodies. Each returns the first error it meets. */
int read_once(void *rwlock);
int write_once(void *rwlock);
int try_read_once(void *rwlock);
int try_write_once(void *rwlock);
int read_briefly(void *rwlock); /* with a deadline a millisecond away */
int write_briefly(void *rwlock);
int unlock_rwlock(void *rwlock);

#endif

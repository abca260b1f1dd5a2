/* A spinlock in a process that is recorded. The caller has called mx_enter. */
#ifndef MX_SHIM_ENTRY_OBSERVED_SPINLOCK_H
#define MX_SHIM_ENTRY_OBSERVED_SPINLOCK_H

#include <pthread.h>

void mx_observed_spinlock_initialised(pthread_spinlock_t *spinlock, int pshared);
int mx_observed_spinlock_trylock(pthread_spinlock_t *spinlock);
int mx_observed_spinlock_lock(pthread_spinlock_t *spinlock);
int mx_observed_spinlock_unlock(pthread_spinlock_t *spinlock);

#endif

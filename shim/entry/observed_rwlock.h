/* An rwlock in a process that is recorded, or has rules. The caller has called mx_enter. */
#ifndef MX_SHIM_ENTRY_OBSERVED_RWLOCK_H
#define MX_SHIM_ENTRY_OBSERVED_RWLOCK_H

#include "shim/posix/rwlock.h"

void mx_observed_rwlock_initialised(pthread_rwlock_t *rwlock);
/* In a recording, before it is initialised or destroyed. */
void mx_observed_rwlock_replaced(pthread_rwlock_t *rwlock);
void mx_observed_rwlock_destroyed(pthread_rwlock_t *rwlock);
int mx_observed_rwlock_trylock(pthread_rwlock_t *rwlock, enum mx_rw_mode mode);
int mx_observed_rwlock_lock(pthread_rwlock_t *rwlock, enum mx_rw_mode mode,
                            const struct mx_deadline *deadline);
int mx_observed_rwlock_unlock(pthread_rwlock_t *rwlock);

/* Faster, for a recording with no trace. They may be called at any time, without mx_enter. */
int mx_recorded_rdlock(pthread_rwlock_t *rwlock);
int mx_recorded_wrlock(pthread_rwlock_t *rwlock);
int mx_recorded_rwlock_unlock(pthread_rwlock_t *rwlock);
/* The same, where lock order is recorded too. */
int mx_ordered_rdlock(pthread_rwlock_t *rwlock);
int mx_ordered_wrlock(pthread_rwlock_t *rwlock);

#endif

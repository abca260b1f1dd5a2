/* A mutex in a process that is recorded, or has rules. The caller has called mx_enter. */
#ifndef MX_SHIM_ENTRY_OBSERVED_H
#define MX_SHIM_ENTRY_OBSERVED_H

#include "shim/posix/mutex.h"
#include "shim/record/record.h"

/* `deadline` is NULL for a plain lock. */
int mx_observed_lock(pthread_mutex_t *mutex, const struct mx_deadline *deadline);
int mx_observed_trylock(pthread_mutex_t *mutex);
int mx_observed_unlock(pthread_mutex_t *mutex);

/* The rest of a recorded lock whose first try has failed. */
int mx_observed_wait(pthread_mutex_t *mutex, struct mx_lock_call *call,
                     const struct mx_deadline *deadline);

/* For a mutex that glibc is about to unlock, or has locked. */
void mx_note_releasing(pthread_mutex_t *mutex);
void mx_note_acquired(pthread_mutex_t *mutex, const struct mx_lock_call *call, int result);

/* Whether an unlock by this thread would free the mutex. */
bool mx_would_release(pthread_mutex_t *mutex);

#endif

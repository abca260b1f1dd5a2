/* The functions of shim/posix/mutex.h, for a process that is being recorded or has rules. Each
 * returns what the mutex did. The caller has called mx_enter. */
#ifndef MX_SHIM_RECORD_RECORD_H
#define MX_SHIM_RECORD_RECORD_H

#include "shim/posix/mutex.h"

int mx_record_lock(pthread_mutex_t *mutex, const struct mx_deadline *deadline);
int mx_record_trylock(pthread_mutex_t *mutex);
int mx_record_unlock(pthread_mutex_t *mutex);

void mx_record_initialised(pthread_mutex_t *mutex);

/* For a wait on one of glibc's condvars, which unlocks and relocks out of our sight. */
void mx_record_releasing(pthread_mutex_t *mutex);
void mx_record_retaken(pthread_mutex_t *mutex);

#endif

/* The one way from an entry point to a condvar. */
#ifndef MX_SHIM_ENTRY_DISPATCH_COND_H
#define MX_SHIM_ENTRY_DISPATCH_COND_H

#include "algos/support/os.h"

#include <pthread.h>

int mx_dispatch_cond_init(pthread_cond_t *cond, const pthread_condattr_t *attr);
int mx_dispatch_cond_destroy(pthread_cond_t *cond);
int mx_dispatch_cond_wake(pthread_cond_t *cond, bool everyone);

/* `deadline` is NULL for a plain wait. */
int mx_dispatch_cond_wait(pthread_cond_t *cond, pthread_mutex_t *mutex,
                          const struct mx_deadline *deadline);
/* By the condvar's own clock. */
int mx_dispatch_cond_timedwait(pthread_cond_t *cond, pthread_mutex_t *mutex,
                               const struct timespec *at);

#endif

/* A condvar that stays glibc's, used with any mutex. */
#ifndef MX_SHIM_POSIX_COND_GLIBC_H
#define MX_SHIM_POSIX_COND_GLIBC_H

#include "shim/posix/cond_call.h"

/* glibc's own wait, which unlocks and relocks `mutex` out of our sight. */
int mx_libc_cond_wait(const struct mx_cond_call *call, pthread_mutex_t *mutex);

/* For a mutex that is not glibc's. */
int mx_proxied_cond_wait(struct mx_cond_call *call);

int mx_libc_cond_wake(pthread_cond_t *cond, bool everyone);

#endif

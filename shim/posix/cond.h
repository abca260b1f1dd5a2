/* Condvars. glibc's unlock and relock the mutex internally, where no preload can reach, so they
 * cannot serve a swapped mutex by themselves.
 *
 * A private condvar whose first wait comes with a swapped mutex becomes the shim's
 * (cond_private.c). Any other stays glibc's, and if it meets a swapped mutex the wait goes through
 * a proxy (cond_glibc.c). */
#ifndef MX_SHIM_POSIX_COND_H
#define MX_SHIM_POSIX_COND_H

#include "shim/posix/cond_call.h"

/* For start-up. */
void mx_cond_learn_layout(void);

/* Before a wait: renews a condvar that an older version of this library left in a file. */
void mx_cond_wipe_old_mark(pthread_cond_t *cond);

int mx_cond_destroy(pthread_cond_t *cond);
int mx_cond_wake(pthread_cond_t *cond, bool everyone);
int mx_cond_wait(struct mx_cond_call *call);

/* True if the wait will be glibc's from end to end, and so call neither `release` nor `retake`. */
bool mx_cond_waits_in_glibc(const struct mx_cond_call *call);

bool mx_cond_is_shared(pthread_cond_t *cond);

/* The clock of pthread_cond_timedwait. */
clockid_t mx_cond_clock(pthread_cond_t *cond);

#endif

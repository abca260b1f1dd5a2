/* The shim's own condvar, which lives in a process-private pthread_cond_t. */
#ifndef MX_SHIM_POSIX_COND_PRIVATE_H
#define MX_SHIM_POSIX_COND_PRIVATE_H

#include "shim/posix/cond_call.h"

/* False if a thread has ever waited on it in glibc, where it may still be. */
bool mx_private_cond_may_take_over(pthread_cond_t *cond);
bool mx_is_private_cond(pthread_cond_t *cond);

/* Takes the condvar over, which must be allowed. It is then the shim's, in this process, until it
 * is initialised again. */
int mx_private_cond_wait(struct mx_cond_call *call);

/* These two need a condvar that has been taken over. */
void mx_private_cond_wake(pthread_cond_t *cond, bool everyone);
void mx_private_cond_destroy(pthread_cond_t *cond);

#endif

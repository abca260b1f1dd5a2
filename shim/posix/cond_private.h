/* The shim's own condvar, which lives in the first bytes of a process-private pthread_cond_t. */
#ifndef MX_SHIM_POSIX_COND_PRIVATE_H
#define MX_SHIM_POSIX_COND_PRIVATE_H

#include "shim/posix/cond_call.h"

enum { MX_PRIVATE_COND_BYTES = 16 };

/* Makes the condvar the shim's until it is initialised again. False if a thread has ever waited on
 * it in glibc, where it may still be. */
bool mx_private_cond_take_over(pthread_cond_t *cond);
bool mx_is_private_cond(pthread_cond_t *cond);

/* These three need a condvar that has been taken over. */
int mx_private_cond_wait(struct mx_cond_call *call);
void mx_private_cond_wake(pthread_cond_t *cond, bool everyone);
void mx_private_cond_destroy(pthread_cond_t *cond);

#endif

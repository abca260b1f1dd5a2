#ifndef MX_SHIM_POSIX_COND_PRIVATE_H
#define MX_SHIM_POSIX_COND_PRIVATE_H

#include "shim/posix/cond_call.h"

/* The bytes at the start of a pthread_cond_t that a private condvar uses. */
enum { MX_PRIVATE_COND_BYTES = 16 };

int mx_private_cond_wait(struct mx_cond_call *call);
void mx_private_cond_wake(pthread_cond_t *cond, bool everyone);
void mx_private_cond_destroy(pthread_cond_t *cond);

#endif

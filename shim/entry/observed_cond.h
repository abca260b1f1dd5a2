/* A condvar in a process that is recorded. */
#ifndef MX_SHIM_ENTRY_OBSERVED_COND_H
#define MX_SHIM_ENTRY_OBSERVED_COND_H

#include "shim/posix/cond_call.h"

void mx_observed_cond_initialised(pthread_cond_t *cond);
int mx_observed_cond_wait(struct mx_cond_call *call);
int mx_observed_cond_wake(pthread_cond_t *cond, bool everyone);

#endif

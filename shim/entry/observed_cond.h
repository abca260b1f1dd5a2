/* A condvar that stays glibc's, with a mutex that does too, in a process that is recorded. */
#ifndef MX_SHIM_ENTRY_OBSERVED_COND_H
#define MX_SHIM_ENTRY_OBSERVED_COND_H

#include "shim/posix/cond_call.h"

int mx_observed_cond_wait(struct mx_cond_call *call);

/* Before a signal or a broadcast on any condvar. */
void mx_note_waking(pthread_cond_t *cond, bool everyone);

#endif

/* Joins and cancellations are always glibc's. They come through here to be recorded or
 * shaken, and so that a cancellation wakes a thread that waits on one of the shim's condvars. */
#ifndef MX_SHIM_ENTRY_JOIN_H
#define MX_SHIM_ENTRY_JOIN_H

#include "algos/support/os.h"

#include <pthread.h>

/* `deadline` is NULL for a plain join. */
int mx_dispatch_join(pthread_t thread, void **value, const struct mx_deadline *deadline);

#endif

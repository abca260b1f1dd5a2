/* Joins and cancellations are always glibc's. They come through here only to be recorded
 * or shaken. */
#ifndef MX_SHIM_ENTRY_JOIN_H
#define MX_SHIM_ENTRY_JOIN_H

#include "algos/support/os.h"

#include <pthread.h>

/* `deadline` is NULL for a plain join. */
int mx_dispatch_join(pthread_t thread, void **value, const struct mx_deadline *deadline);

#endif

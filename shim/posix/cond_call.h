/* One call of a condvar's wait function. */
#ifndef MX_SHIM_POSIX_COND_CALL_H
#define MX_SHIM_POSIX_COND_CALL_H

#include "algos/support/os.h"

#include <pthread.h>

struct mx_cond_call {
    pthread_cond_t *cond;
    pthread_mutex_t *mutex;
    const struct mx_deadline *deadline; /* NULL, or valid */
    /* How the caller wants the mutex unlocked and relocked. Both return what the mutex did. */
    int (*release)(struct mx_cond_call *);
    int (*retake)(struct mx_cond_call *);
    bool pinned; /* counted among the mutex's users while it sleeps */
};

#endif

/* The condvar of glibc 2.2.5. The program's object holds only a pointer, to a real condvar that is
 * allocated at first use; the rest of it may be garbage, or not there at all. */
#include "shim/entry/dispatch_cond.h"
#include "shim/entry/exports.h"

#include <errno.h>
#include <stdlib.h>

#if MX_HAS_OLD_COND

typedef _Atomic(pthread_cond_t *) old_cond;

static pthread_cond_t *existing(old_cond *old) {
    /* Pairs with the exchange that published it. */
    return mx_load(old, acquire);
}

/* NULL if there is no memory. */
static pthread_cond_t *existing_or_new(old_cond *old) {
    pthread_cond_t *cond = existing(old);
    if (cond) return cond;
    pthread_cond_t *fresh = calloc(1, sizeof *fresh);
    if (mx_cas(old, &cond, fresh, acq_rel, acquire)) return fresh;
    free(fresh);
    return cond;
}

static int wake(old_cond *old, bool everyone) {
    pthread_cond_t *cond = existing(old);
    return cond ? mx_dispatch_cond_wake(cond, everyone) : 0;
}

MX_ENTRY int mx_old_cond_init(old_cond *old, const pthread_condattr_t *attr) {
    int shared = PTHREAD_PROCESS_PRIVATE;
    clockid_t clock = CLOCK_REALTIME;
    mx_store(old, NULL, relaxed);
    if (attr) {
        pthread_condattr_getpshared(attr, &shared);
        pthread_condattr_getclock(attr, &clock);
    }
    return shared == PTHREAD_PROCESS_PRIVATE && clock == CLOCK_REALTIME ? 0 : EINVAL;
}

MX_ENTRY int mx_old_cond_destroy(old_cond *old) {
    pthread_cond_t *cond = existing(old);
    if (cond) mx_dispatch_cond_destroy(cond);
    free(cond);
    return 0;
}

MX_ENTRY int mx_old_cond_signal(old_cond *old) { return wake(old, false); }
MX_ENTRY int mx_old_cond_broadcast(old_cond *old) { return wake(old, true); }

MX_ENTRY int mx_old_cond_wait(old_cond *old, pthread_mutex_t *mutex) {
    pthread_cond_t *cond = existing_or_new(old);
    return cond ? mx_dispatch_cond_wait(cond, mutex, NULL) : ENOMEM;
}

MX_ENTRY int mx_old_cond_timedwait(old_cond *old, pthread_mutex_t *mutex,
                                   const struct timespec *at) {
    pthread_cond_t *cond = existing_or_new(old);
    return cond ? mx_dispatch_cond_timedwait(cond, mutex, at) : ENOMEM;
}

MX_OLD_COND_EXPORTS(MX_EXPORT)

#endif

#include "shim/entry/dispatch.h"
#include "shim/entry/exports.h"

#include <errno.h>

MX_ENTRY int mx_pthread_mutex_init(pthread_mutex_t *mutex, const pthread_mutexattr_t *attr) {
    return mx_dispatch_init(mutex, attr);
}

MX_ENTRY int mx_pthread_mutex_destroy(pthread_mutex_t *mutex) { return mx_dispatch_destroy(mutex); }

MX_ENTRY int mx_pthread_mutex_lock(pthread_mutex_t *mutex) { return mx_dispatch_lock(mutex); }

MX_ENTRY int mx_pthread_mutex_trylock(pthread_mutex_t *mutex) { return mx_dispatch_trylock(mutex); }

MX_ENTRY int mx_pthread_mutex_timedlock(pthread_mutex_t *mutex, const struct timespec *at) {
    return mx_dispatch_lock_slow(mutex, &(struct mx_deadline){.clock = CLOCK_REALTIME, .at = at});
}

MX_ENTRY int mx_pthread_mutex_clocklock(pthread_mutex_t *mutex, clockid_t clock,
                                        const struct timespec *at) {
    if (!mx_is_valid_clock(clock)) return EINVAL;
    return mx_dispatch_lock_slow(mutex, &(struct mx_deadline){.clock = clock, .at = at});
}

MX_ENTRY int mx_pthread_mutex_unlock(pthread_mutex_t *mutex) { return mx_dispatch_unlock(mutex); }

MX_MUTEX_EXPORTS(MX_EXPORT)

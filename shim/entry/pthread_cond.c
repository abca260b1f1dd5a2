#include "shim/entry/dispatch_cond.h"
#include "shim/entry/exports.h"

MX_ENTRY int mx_pthread_cond_init(pthread_cond_t *cond, const pthread_condattr_t *attr) {
    return mx_dispatch_cond_init(cond, attr);
}

MX_ENTRY int mx_pthread_cond_destroy(pthread_cond_t *cond) {
    return mx_dispatch_cond_destroy(cond);
}
MX_ENTRY int mx_pthread_cond_signal(pthread_cond_t *cond) {
    return mx_dispatch_cond_wake(cond, false);
}
MX_ENTRY int mx_pthread_cond_broadcast(pthread_cond_t *cond) {
    return mx_dispatch_cond_wake(cond, true);
}

MX_ENTRY int mx_pthread_cond_wait(pthread_cond_t *cond, pthread_mutex_t *mutex) {
    return mx_dispatch_cond_wait(cond, mutex, NULL);
}

MX_ENTRY int mx_pthread_cond_timedwait(pthread_cond_t *cond, pthread_mutex_t *mutex,
                                       const struct timespec *at) {
    return mx_dispatch_cond_timedwait(cond, mutex, at);
}

MX_ENTRY int mx_pthread_cond_clockwait(pthread_cond_t *cond, pthread_mutex_t *mutex,
                                       clockid_t clock, const struct timespec *at) {
    return mx_dispatch_cond_wait(cond, mutex, &(struct mx_deadline){.clock = clock, .at = at});
}

MX_COND_EXPORTS(MX_EXPORT)

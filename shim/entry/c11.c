/* <threads.h>. Its types are the pthread ones under other names, and glibc's versions of these
 * functions would reach the mutex internally. */
#include "shim/entry/dispatch.h"
#include "shim/entry/dispatch_cond.h"
#include "shim/entry/exports.h"
#include "shim/entry/join.h"

#include <errno.h>
#include <threads.h>

static int c11_result(int error) {
    switch (error) {
    case 0:
        return thrd_success;
    case EBUSY:
        return thrd_busy;
    case ETIMEDOUT:
        return thrd_timedout;
    case ENOMEM:
        return thrd_nomem;
    default:
        return thrd_error;
    }
}

MX_ENTRY int mx_mtx_init(pthread_mutex_t *mutex, int type) {
    bool recursive = type == (mtx_plain | mtx_recursive) || type == (mtx_timed | mtx_recursive);
    pthread_mutexattr_t attr;
    pthread_mutexattr_init(&attr);
    pthread_mutexattr_settype(&attr, recursive ? PTHREAD_MUTEX_RECURSIVE : PTHREAD_MUTEX_NORMAL);
    return c11_result(mx_dispatch_init(mutex, &attr));
}

MX_ENTRY void mx_mtx_destroy(pthread_mutex_t *mutex) { mx_dispatch_destroy(mutex); }

MX_ENTRY int mx_mtx_lock(pthread_mutex_t *mutex) { return c11_result(mx_dispatch_lock(mutex)); }

MX_ENTRY int mx_mtx_trylock(pthread_mutex_t *mutex) {
    return c11_result(mx_dispatch_trylock(mutex));
}

MX_ENTRY int mx_mtx_timedlock(pthread_mutex_t *mutex, const struct timespec *at) {
    return c11_result(
        mx_dispatch_lock_slow(mutex, &(struct mx_deadline){.clock = CLOCK_REALTIME, .at = at}));
}

MX_ENTRY int mx_mtx_unlock(pthread_mutex_t *mutex) { return c11_result(mx_dispatch_unlock(mutex)); }

MX_ENTRY int mx_cnd_init(pthread_cond_t *cond) {
    return c11_result(mx_dispatch_cond_init(cond, NULL));
}
MX_ENTRY void mx_cnd_destroy(pthread_cond_t *cond) { mx_dispatch_cond_destroy(cond); }
MX_ENTRY int mx_cnd_signal(pthread_cond_t *cond) {
    return c11_result(mx_dispatch_cond_wake(cond, false));
}
MX_ENTRY int mx_cnd_broadcast(pthread_cond_t *cond) {
    return c11_result(mx_dispatch_cond_wake(cond, true));
}

MX_ENTRY int mx_cnd_wait(pthread_cond_t *cond, pthread_mutex_t *mutex) {
    return c11_result(mx_dispatch_cond_wait(cond, mutex, NULL));
}

MX_ENTRY int mx_cnd_timedwait(pthread_cond_t *cond, pthread_mutex_t *mutex,
                              const struct timespec *at) {
    return c11_result(mx_dispatch_cond_timedwait(cond, mutex, at));
}

MX_ENTRY int mx_thrd_join(pthread_t thread, int *status) {
    void *value = NULL;
    int error = mx_dispatch_join(thread, &value, NULL);
    if (!error && status) *status = (int)(uintptr_t)value;
    return c11_result(error);
}

MX_C11_EXPORTS(MX_EXPORT)

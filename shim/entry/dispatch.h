/* The one way from an entry point or a condvar to a mutex: the fast path for plain mutexes, and
 * then the general one. */
#ifndef MX_SHIM_ENTRY_DISPATCH_H
#define MX_SHIM_ENTRY_DISPATCH_H

#include "shim/entry/fast_verbs.h"
#include "shim/posix/mutex.h"

int mx_dispatch_init(pthread_mutex_t *mutex, const pthread_mutexattr_t *attr);
int mx_dispatch_destroy(pthread_mutex_t *mutex);
int mx_dispatch_trylock(pthread_mutex_t *mutex);

/* `deadline` is NULL for a plain lock. */
int mx_dispatch_lock_slow(pthread_mutex_t *mutex, const struct mx_deadline *deadline);
int mx_dispatch_unlock_slow(pthread_mutex_t *mutex);

static inline int mx_dispatch_lock(pthread_mutex_t *mutex) {
    return mx_load(&mx_fast_path.lock, relaxed)(mutex);
}

static inline int mx_dispatch_unlock(pthread_mutex_t *mutex) {
    return mx_load(&mx_fast_path.unlock, relaxed)(mutex);
}

#endif

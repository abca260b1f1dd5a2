#include "shim/posix/mutex.h"

#include "shim/base/libc.h"
#include "shim/posix/cancel.h"

#include <errno.h>
#include <limits.h>
#include <string.h>

#define ADOPTING (UINT32_C(1) << 31)

static uint32_t type_of(pthread_mutex_t *mutex) { return mx_get(mutex, __kind) & MX_KIND_TYPE; }

/* A forked child inherits holds but no waiters. The first thread to use a mutex there throws its
 * state away, whatever the parent's threads were doing to it, and takes it again if it was held. */
static void adopt(pthread_mutex_t *mutex, const struct mx_algo *algo) {
    _Atomic uint32_t *stamp = mx_field(mutex, __spins);
    struct mx_waiter waiter = {0};
    for (uint32_t seen; (seen = atomic_load_explicit(stamp, memory_order_seq_cst)) != mx_stamp();) {
        if (seen == (mx_stamp() | ADOPTING)) {
            mx_wait(&waiter, mx_channel_at(stamp), MX_NEXT);
        } else if (atomic_compare_exchange_strong_explicit(stamp, &seen, mx_stamp() | ADOPTING,
                                                           memory_order_seq_cst,
                                                           memory_order_seq_cst)) {
            memset(mx_state_of(mutex), 0, MX_LOCK_BYTES);
            if (mx_get(mutex, __owner) != 0) algo->trylock(mx_state_of(mutex));
            atomic_store_explicit(stamp, mx_stamp(), memory_order_seq_cst);
            mx_wake(mx_channel_at(stamp));
        }
    }
}

static const struct mx_algo *prepare(pthread_mutex_t *mutex) {
    const struct mx_algo *algo = mx_algo_of(mutex);
    if (algo && !mx_likely(mx_is_of_this_process(mutex))) adopt(mutex, algo);
    return algo;
}

static int become_owner(pthread_mutex_t *mutex) {
    if (type_of(mutex) == PTHREAD_MUTEX_RECURSIVE) mx_set(mutex, __count, 1);
    mx_note_locked(mutex);
    return 0;
}

static int deepen(pthread_mutex_t *mutex) {
    if (mx_get(mutex, __count) == UINT_MAX) return EAGAIN;
    mx_set(mutex, __count, mx_get(mutex, __count) + 1);
    return 0;
}

static int acquire(pthread_mutex_t *mutex, const struct mx_algo *algo,
                   const struct mx_deadline *deadline) {
    int cancel_type;
    pthread_setcanceltype(PTHREAD_CANCEL_DEFERRED, &cancel_type);
    if (mx_likely(cancel_type == PTHREAD_CANCEL_DEFERRED))
        return algo->lock(mx_state_of(mutex), deadline) ? become_owner(mutex) : ETIMEDOUT;

    int result =
        mx_lock_cancellably(algo, mx_state_of(mutex), deadline) ? become_owner(mutex) : ETIMEDOUT;
    pthread_setcanceltype(cancel_type, NULL);
    return result;
}

int mx_mutex_lock(pthread_mutex_t *mutex, const struct mx_deadline *deadline) {
    const struct mx_algo *algo = prepare(mutex);
    if (!algo && !deadline) return mx_libc.mutex_lock(mutex);
    if (!algo) return mx_libc.mutex_clocklock(mutex, deadline->clock, deadline->at);

    if (mx_is_mine(mutex)) {
        if (type_of(mutex) == PTHREAD_MUTEX_RECURSIVE) return deepen(mutex);
        if (type_of(mutex) == PTHREAD_MUTEX_ERRORCHECK) return EDEADLK;
    }
    /* As in glibc, the time is not even read if the mutex is free. */
    if ((deadline || algo->opens_with_trylock) && algo->trylock(mx_state_of(mutex)))
        return become_owner(mutex);
    if (!deadline || !deadline->at) return acquire(mutex, algo, NULL);

    if (deadline->at->tv_sec < 0) return ETIMEDOUT;
    if (!mx_has_valid_nanoseconds(deadline->at)) return EINVAL;
    return mx_has_passed(deadline) ? ETIMEDOUT : acquire(mutex, algo, deadline);
}

int mx_mutex_lock_contended(pthread_mutex_t *mutex) {
    return acquire(mutex, mx_plan.algo_by_tag[0], NULL);
}

int mx_mutex_trylock(pthread_mutex_t *mutex) {
    const struct mx_algo *algo = prepare(mutex);
    if (!algo) return mx_libc.mutex_trylock(mutex);
    if (type_of(mutex) == PTHREAD_MUTEX_RECURSIVE && mx_is_mine(mutex)) return deepen(mutex);
    return algo->trylock(mx_state_of(mutex)) ? become_owner(mutex) : EBUSY;
}

int mx_mutex_unlock(pthread_mutex_t *mutex) {
    const struct mx_algo *algo = prepare(mutex);
    if (!algo) return mx_libc.mutex_unlock(mutex);

    if (!mx_is_mine(mutex)) {
        if (!mx_is_plain(mutex)) return EPERM;
        /* Anyone may unlock a plain mutex, even a free one, but an algorithm may be released only
         * once. glibc's count of users goes wrong on a free one, which shows in destroy. */
        if (atomic_exchange_explicit(mx_field(mutex, __owner), 0, memory_order_acquire) == 0) {
            atomic_fetch_sub_explicit(mx_field(mutex, __nusers), 1, memory_order_relaxed);
            return 0;
        }
    } else if (type_of(mutex) == PTHREAD_MUTEX_RECURSIVE) {
        mx_set(mutex, __count, mx_get(mutex, __count) - 1);
        if (mx_get(mutex, __count) != 0) return 0;
    }
    mx_note_unlocked(mutex);
    algo->unlock(mx_state_of(mutex)); /* the last touch is in there */
    return 0;
}

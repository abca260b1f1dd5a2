#include "shim/posix/rwlock.h"
#include "shim/base/libc.h"
#include "shim/entry/exports.h"
#include "shim/entry/lifecycle.h"
#include "shim/entry/observed_rwlock.h"
#include "shim/entry/shaken.h"
#include "shim/record/image.h"

typedef int rwlock_verb(pthread_rwlock_t *);

/* The general path, which serves any rwlock at any time. */

static int trylock(pthread_rwlock_t *rwlock, enum mx_rw_mode mode) {
    mx_enter();
    if (mx_plan.observing) return mx_observed_rwlock_trylock(rwlock, mode);
    return mx_rwlock_trylock(rwlock, mode, MX_CALL_TRY, NULL);
}

static int lock(pthread_rwlock_t *rwlock, enum mx_rw_mode mode,
                const struct mx_deadline *deadline) {
    mx_enter();
    if (mx_plan.observing) return mx_observed_rwlock_lock(rwlock, mode, deadline);
    return mx_rwlock_lock(rwlock, mode, deadline, NULL);
}

__attribute__((noinline)) static int unlock(pthread_rwlock_t *rwlock) {
    mx_enter();
    if (mx_plan.observing) return mx_observed_rwlock_unlock(rwlock);
    mx_rwlock_unlock(rwlock);
    return 0;
}

__attribute__((noinline)) static int rdlock(pthread_rwlock_t *rwlock) {
    return lock(rwlock, MX_READ, NULL);
}

__attribute__((noinline)) static int wrlock(pthread_rwlock_t *rwlock) {
    return lock(rwlock, MX_WRITE, NULL);
}

static int tryrdlock(pthread_rwlock_t *rwlock) { return trylock(rwlock, MX_READ); }
static int trywrlock(pthread_rwlock_t *rwlock) { return trylock(rwlock, MX_WRITE); }

/* The fast path, for a process that swaps its rwlocks and is not observed. */

static int rdlock_fast(pthread_rwlock_t *rwlock) {
    return mx_has_entered() && mx_rwlock_lock_fast(rwlock, MX_READ) ? 0 : rdlock(rwlock);
}

static int wrlock_fast(pthread_rwlock_t *rwlock) {
    return mx_has_entered() && mx_rwlock_lock_fast(rwlock, MX_WRITE) ? 0 : wrlock(rwlock);
}

static int unlock_fast(pthread_rwlock_t *rwlock) {
    return mx_has_entered() && mx_rwlock_unlock_fast(rwlock) ? 0 : unlock(rwlock);
}

/* The general path, until the library's constructor chooses a faster one. */
static struct path {
    rwlock_verb *_Atomic rdlock, *_Atomic wrlock, *_Atomic unlock;
    rwlock_verb *_Atomic tryrdlock, *_Atomic trywrlock;
} path = {rdlock, wrlock, unlock, tryrdlock, trywrlock};

/* In a shaken process, what `path` would have been. */
static struct path unshaken = {rdlock, wrlock, unlock, tryrdlock, trywrlock};

#define SHAKEN_VERBS(X)            \
    X(rdlock, MX_SHAKE_LOCK)       \
    X(wrlock, MX_SHAKE_LOCK)       \
    X(tryrdlock, MX_SHAKE_TRYLOCK) \
    X(trywrlock, MX_SHAKE_TRYLOCK) \
    X(unlock, MX_SHAKE_UNLOCK)

#define DEFINE_SHAKEN(verb, call)                                   \
    static int verb##_shaken(pthread_rwlock_t *rwlock) {            \
        MX_RETURN_SHAKEN(call, rwlock, mx_rwlock_is_shared(rwlock), \
                         mx_load(&unshaken.verb, relaxed)(rwlock)); \
    }
SHAKEN_VERBS(DEFINE_SHAKEN)

static int lock_timed(pthread_rwlock_t *rwlock, enum mx_rw_mode mode,
                      const struct mx_deadline *deadline) {
    MX_RETURN_MAYBE_SHAKEN(MX_SHAKE_LOCK, rwlock, mx_rwlock_is_shared(rwlock),
                           lock(rwlock, mode, deadline));
}

static void choose_unshaken_path(void) {
    if (mx_image.is_open && !mx_image.traced) {
        mx_store(&path.rdlock, mx_image.ordered ? mx_ordered_rdlock : mx_recorded_rdlock, relaxed);
        mx_store(&path.wrlock, mx_image.ordered ? mx_ordered_wrlock : mx_recorded_wrlock, relaxed);
        mx_store(&path.unlock, mx_recorded_rwlock_unlock, relaxed);
    }
    if (mx_plan.observing) return;
    bool swaps = mx_plan.rw_algo_by_tag[0];
    mx_store(&path.rdlock, swaps ? rdlock_fast : mx_libc.rwlock_rdlock, relaxed);
    mx_store(&path.wrlock, swaps ? wrlock_fast : mx_libc.rwlock_wrlock, relaxed);
    mx_store(&path.unlock, swaps ? unlock_fast : mx_libc.rwlock_unlock, relaxed);
    if (swaps) return;
    mx_store(&path.tryrdlock, mx_libc.rwlock_tryrdlock, relaxed);
    mx_store(&path.trywrlock, mx_libc.rwlock_trywrlock, relaxed);
}

__attribute__((constructor)) static void choose_path(void) {
    mx_enter();
    choose_unshaken_path();
    if (!mx_is_shaking) return;
#define WRAP(verb, call)                                             \
    mx_store(&unshaken.verb, mx_load(&path.verb, relaxed), relaxed); \
    mx_store(&path.verb, verb##_shaken, relaxed);
    SHAKEN_VERBS(WRAP)
}

MX_ENTRY int mx_pthread_rwlock_init(pthread_rwlock_t *rwlock, const pthread_rwlockattr_t *attr) {
    mx_enter();
    if (mx_image.is_open) mx_observed_rwlock_replaced(rwlock);
    int result = mx_libc.rwlock_init(rwlock, attr);
    if (result != 0) return result;
    if (mx_plan.observing)
        mx_observed_rwlock_initialised(rwlock);
    else if (mx_rw_algo_of(rwlock)) /* this spares the first lock its adoption */
        mx_store(&mx_rwlock_fields(rwlock)->stamp, mx_stamp(), relaxed);
    return 0;
}

MX_ENTRY int mx_pthread_rwlock_destroy(pthread_rwlock_t *rwlock) {
    mx_enter();
    if (mx_image.is_open) mx_observed_rwlock_destroyed(rwlock);
    return mx_libc.rwlock_destroy(rwlock);
}

MX_ENTRY int mx_pthread_rwlock_rdlock(pthread_rwlock_t *rwlock) {
    return mx_load(&path.rdlock, relaxed)(rwlock);
}

MX_ENTRY int mx_pthread_rwlock_wrlock(pthread_rwlock_t *rwlock) {
    return mx_load(&path.wrlock, relaxed)(rwlock);
}

MX_ENTRY int mx_pthread_rwlock_unlock(pthread_rwlock_t *rwlock) {
    return mx_load(&path.unlock, relaxed)(rwlock);
}

MX_ENTRY int mx_pthread_rwlock_tryrdlock(pthread_rwlock_t *rwlock) {
    return mx_load(&path.tryrdlock, relaxed)(rwlock);
}

MX_ENTRY int mx_pthread_rwlock_trywrlock(pthread_rwlock_t *rwlock) {
    return mx_load(&path.trywrlock, relaxed)(rwlock);
}

MX_ENTRY int mx_pthread_rwlock_timedrdlock(pthread_rwlock_t *rwlock, const struct timespec *at) {
    return lock_timed(rwlock, MX_READ, &(struct mx_deadline){.clock = CLOCK_REALTIME, .at = at});
}

MX_ENTRY int mx_pthread_rwlock_timedwrlock(pthread_rwlock_t *rwlock, const struct timespec *at) {
    return lock_timed(rwlock, MX_WRITE, &(struct mx_deadline){.clock = CLOCK_REALTIME, .at = at});
}

MX_ENTRY int mx_pthread_rwlock_clockrdlock(pthread_rwlock_t *rwlock, clockid_t clock,
                                           const struct timespec *at) {
    return lock_timed(rwlock, MX_READ, &(struct mx_deadline){.clock = clock, .at = at});
}

MX_ENTRY int mx_pthread_rwlock_clockwrlock(pthread_rwlock_t *rwlock, clockid_t clock,
                                           const struct timespec *at) {
    return lock_timed(rwlock, MX_WRITE, &(struct mx_deadline){.clock = clock, .at = at});
}

MX_RWLOCK_EXPORTS(MX_EXPORT)

/* The uncontended lock and unlock of a plain mutex, in a process that is not observed.
 *
 * A call to the algorithm through a pointer made an uncontended pair 12% slower. So each algorithm
 * has its own copy of the two functions, in which the call is direct and can be inlined. */
#include "shim/base/libc.h"
#include "shim/entry/fast_verbs.h"
#include "shim/entry/lifecycle.h"
#include "shim/posix/cancel.h"
#include "shim/posix/mutex.h"

__attribute__((noinline)) static int lock_slow(pthread_mutex_t *mutex) {
    mx_enter();
    return mx_mutex_lock(mutex, NULL);
}

__attribute__((noinline)) static int unlock_slow(pthread_mutex_t *mutex) {
    mx_enter();
    return mx_mutex_unlock(mutex);
}

static inline bool may_go_fast(pthread_mutex_t *mutex) {
    return mx_likely(mx_has_entered()) && mx_likely(!mx_may_be_async()) &&
           mx_likely(mx_is_plain(mutex)) && mx_likely(mx_is_of_this_process(mutex));
}

static inline int lock_fast(pthread_mutex_t *mutex, const struct mx_algo *algo,
                            bool (*trylock)(struct mx_lock *)) {
    if (!algo->opens_with_trylock || !may_go_fast(mutex)) return lock_slow(mutex);
    if (!mx_likely(trylock(mx_state_of(mutex)))) return mx_mutex_lock_contended(mutex);
    if (!mx_likely(mx_load(&mutex->__data.__owner, relaxed) == 0))
        return mx_mutex_lock_bypassed(mutex);
    mx_note_locked(mutex);
    return 0;
}

static inline int unlock_fast(pthread_mutex_t *mutex, void (*unlock)(struct mx_lock *)) {
    if (!may_go_fast(mutex) || !mx_likely(mx_is_mine(mutex)) ||
        !mx_likely(mx_load(&mutex->__data.__lock, relaxed) == MX_HELD))
        return unlock_slow(mutex);
    mx_note_unlocked(mutex);
    unlock(mx_state_of(mutex)); /* the last touch is in there */
    return 0;
}

#define DEFINE_VERBS(id, ...)                                                 \
    __attribute__((flatten)) static int lock_##id(pthread_mutex_t *mutex) {   \
        return lock_fast(mutex, &mx_algo_##id, mx_trylock_##id);              \
    }                                                                         \
    __attribute__((flatten)) static int unlock_##id(pthread_mutex_t *mutex) { \
        return unlock_fast(mutex, mx_unlock_##id);                            \
    }
MX_ALGORITHMS(DEFINE_VERBS)

__attribute__((constructor)) static void choose_fast_path(void) {
    mx_enter();
    if (mx_plan.observing) return;
    const struct mx_algo *algo = mx_plan.algo_by_tag[0];
    if (!algo) mx_use_fast_path(mx_libc.mutex_lock, mx_libc.mutex_unlock);
#define USE_IF_CHOSEN(id, ...) \
    if (algo == &mx_algo_##id) mx_use_fast_path(lock_##id, unlock_##id);
    MX_ALGORITHMS(USE_IF_CHOSEN)
}

/* The uncontended lock and unlock of a plain mutex, compiled into each algorithm.
 *
 * A call to the algorithm through a pointer made an uncontended pair 12% slower. So the build puts
 * this header ahead of each file in algos/, where MX_ALGO expands it around that file's own
 * functions. */
#ifndef MX_SHIM_ENTRY_FAST_PATH_H
#define MX_SHIM_ENTRY_FAST_PATH_H

#define MX_FAST_PATH &fast_path
#define MX_DEFINE_FAST_PATH                                                   \
    __attribute__((flatten)) static int fast_lock(pthread_mutex_t *mutex) {   \
        return mx_fast_lock(mutex, try_acquire);                              \
    }                                                                         \
    __attribute__((flatten)) static int fast_unlock(pthread_mutex_t *mutex) { \
        return mx_fast_unlock(mutex, release);                                \
    }                                                                         \
    static const struct mx_fast_path fast_path = {fast_lock, fast_unlock};

#include "shim/entry/dispatch.h"

static inline bool mx_may_go_fast(pthread_mutex_t *mutex) {
    return mx_likely(mx_has_entered()) && mx_likely(mx_is_plain(mutex)) &&
           mx_likely(mx_is_of_this_process(mutex));
}

static inline int mx_fast_lock(pthread_mutex_t *mutex, bool (*trylock)(struct mx_lock *)) {
    if (!mx_may_go_fast(mutex)) return mx_dispatch_lock_slow(mutex, NULL);
    if (!mx_likely(trylock(mx_state_of(mutex)))) return mx_mutex_lock_contended(mutex);
    mx_note_locked(mutex);
    return 0;
}

static inline int mx_fast_unlock(pthread_mutex_t *mutex, void (*unlock)(struct mx_lock *)) {
    if (!mx_may_go_fast(mutex) || !mx_likely(mx_is_mine(mutex)))
        return mx_dispatch_unlock_slow(mutex);
    mx_note_unlocked(mutex);
    unlock(mx_state_of(mutex)); /* the last touch is in there */
    return 0;
}

#endif

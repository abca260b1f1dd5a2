/* A pthread mutex on top of an algorithm: the types, the owner, and glibc's return codes.
 *
 * All state is in the mutex, in glibc's fields:
 *   __kind    as glibc's init or a static initialiser left it, plus any tag (tag.h)
 *   __lock    MX_HELD while held, for debuggers and to notice glibc; it excludes nobody
 *   __owner   the holder's tid, or 0. This is what "held" means to unlock and to a forked child.
 *   __count   the depth of a recursive mutex; in any other, the seal of its tag
 *   __nusers  the holder and the condvar waiters, so glibc's destroy gives EBUSY when it should
 *   __spins   the stamp of the process that the algorithm's state belongs to
 *   __list    the algorithm's state
 * Only the holder or its unlocker writes __lock, __count and __nusers. The caller has called
 * mx_enter. An asynchronous cancellation never takes effect half way through a lock or unlock. */
#ifndef MX_SHIM_POSIX_MUTEX_H
#define MX_SHIM_POSIX_MUTEX_H

#include "shim/base/process.h"
#include "shim/posix/plan.h"

#include <pthread.h>

enum {
    MX_KIND_TYPE = 0x3,   /* PTHREAD_MUTEX_NORMAL and so on */
    MX_KIND_GLIBC = 0xFC, /* robust, PI, PP, process-shared, destroyed or invalid */
};

/* glibc writes only 1 and 2 to __lock. */
enum { MX_HELD = 3 };

_Static_assert(sizeof(((pthread_mutex_t *)0)->__data.__list) == MX_LOCK_BYTES, "unknown layout");

/* `deadline` is NULL for a plain lock, and has a valid clock otherwise. */
int mx_mutex_lock(pthread_mutex_t *mutex, const struct mx_deadline *deadline);
/* The rest of a plain lock whose first try has just failed. Trying again at once would take the
 * cache line from the holder. */
int mx_mutex_lock_contended(pthread_mutex_t *mutex);
int mx_mutex_trylock(pthread_mutex_t *mutex);
int mx_mutex_unlock(pthread_mutex_t *mutex);
/* The rest of a plain lock that has the algorithm's lock, and has found that __owner is set. */
int mx_mutex_lock_bypassed(pthread_mutex_t *mutex);

static inline bool mx_is_valid_clock(clockid_t clock) {
    return clock == CLOCK_REALTIME || clock == CLOCK_MONOTONIC;
}

static inline bool mx_has_valid_nanoseconds(const struct timespec *time) {
    return time->tv_nsec >= 0 && time->tv_nsec < 1000000000;
}

/* True for no deadline too, but not for one that has no time. */
static inline bool mx_is_valid_deadline(const struct mx_deadline *deadline) {
    return !deadline || (deadline->at && mx_is_valid_clock(deadline->clock) &&
                         mx_has_valid_nanoseconds(deadline->at));
}

/* NULL if the mutex is glibc's. Decided on each call: another process may have initialised it. */
static inline const struct mx_algo *mx_algo_of(pthread_mutex_t *mutex) {
    uint32_t kind = mx_load(&mutex->__data.__kind, relaxed);
    return kind & MX_KIND_GLIBC ? NULL : mx_plan.algo_by_tag[mx_tag_algo(kind)];
}

static inline struct mx_lock *mx_state_of(pthread_mutex_t *mutex) {
    return (struct mx_lock *)&mutex->__data.__list;
}

static inline bool mx_has_no_state(pthread_mutex_t *mutex) {
    return !mx_load(&mutex->__data.__list.__prev, relaxed) &&
           !mx_load(&mutex->__data.__list.__next, relaxed);
}

static inline bool mx_is_mine(pthread_mutex_t *mutex) {
    return mx_load(&mutex->__data.__owner, relaxed) == mx_self.tid;
}

static inline _Atomic uint32_t *mx_stamp_of(pthread_mutex_t *mutex) {
    return (_Atomic uint32_t *)&mutex->__data.__spins;
}

static inline bool mx_is_of_this_process(pthread_mutex_t *mutex) {
    /* Pairs with the store that ends an adoption. */
    return mx_load(mx_stamp_of(mutex), acquire) == mx_stamp();
}

/* Normal or adaptive, which the shim treats alike. */
static inline bool mx_is_plain(pthread_mutex_t *mutex) {
    uint32_t kind = mx_load(&mutex->__data.__kind, relaxed) & (MX_KIND_GLIBC | MX_KIND_TYPE);
    return mx_likely(kind == PTHREAD_MUTEX_NORMAL) || kind == PTHREAD_MUTEX_ADAPTIVE_NP;
}

static inline void mx_note_locked(pthread_mutex_t *mutex) {
    mx_store(&mutex->__data.__lock, MX_HELD, relaxed);
    mx_bump(&mutex->__data.__nusers, 1);
    /* Last, and a release: from here on another thread may unlock. Pairs with mx_mutex_unlock. */
    mx_store(&mutex->__data.__owner, mx_self.tid, release);
}

static inline void mx_note_unlocked(pthread_mutex_t *mutex) {
    mx_store(&mutex->__data.__owner, 0, relaxed);
    mx_bump(&mutex->__data.__nusers, -1);
    mx_store(&mutex->__data.__lock, 0, relaxed);
}

#endif

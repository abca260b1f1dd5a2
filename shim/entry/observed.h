/* A mutex in a process that is recorded, or has rules. The caller has called mx_enter. */
#ifndef MX_SHIM_ENTRY_OBSERVED_H
#define MX_SHIM_ENTRY_OBSERVED_H

#include "shim/posix/mutex.h"
#include "shim/record/record.h"

/* glibc uses __list only in a robust mutex. An algorithm keeps its state there. */
static inline struct mx_tally *mx_tally_of(pthread_mutex_t *mutex) {
    bool is_private = !(mx_load(&mutex->__data.__kind, relaxed) & MX_KIND_GLIBC);
    return is_private && !mx_algo_of(mutex) ? (struct mx_tally *)&mutex->__data.__list : NULL;
}

/* For a mutex that has a tally. A thread that finds it locked sets __lock to 2. */
static inline bool mx_has_collision(pthread_mutex_t *mutex) {
    return mx_load(&mutex->__data.__lock, relaxed) == 2;
}

/* `deadline` is NULL for a plain lock. */
int mx_observed_lock(pthread_mutex_t *mutex, const struct mx_deadline *deadline,
                     struct mx_caller caller);
int mx_observed_trylock(pthread_mutex_t *mutex);
int mx_observed_unlock(pthread_mutex_t *mutex);

/* The rest of a recorded lock whose first try has failed. */
int mx_observed_wait(pthread_mutex_t *mutex, struct mx_lock_call *call,
                     const struct mx_deadline *deadline);

/* Completes a call that has its `caller`. It tags the mutex, which rules need too, and returns
 * whether the call is to be recorded. */
bool mx_describe_mutex(pthread_mutex_t *mutex, struct mx_lock_call *call);

/* For a mutex that glibc is about to unlock. */
void mx_note_releasing(pthread_mutex_t *mutex);

/* Whether an unlock by this thread would free the mutex. */
bool mx_would_release(pthread_mutex_t *mutex);

#endif

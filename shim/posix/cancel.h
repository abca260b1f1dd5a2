/* Thread cancellation, and every change of the cancellation type that the shim makes.
 *
 * Few programs ask for asynchronous cancellation, but glibc before 2.41 also turns it on in a
 * signal handler that interrupts a blocking call, and in the cleanup handlers of a thread cancelled
 * in one. Unwinding from the middle of an algorithm would leave the lock taken, or a ticket or node
 * in its queue, for ever. So such a thread runs the algorithm with cancellation deferred. */
#ifndef MX_SHIM_POSIX_CANCEL_H
#define MX_SHIM_POSIX_CANCEL_H

#include "algos/support/algo.h"
#include "shim/base/libc.h"
#include "shim/base/process.h"

/* Never false if the type is asynchronous. The caller has called mx_enter. */
static inline bool mx_may_be_async(void) {
    return mx_load(mx_self.cancel_flags, relaxed) & MX_CANCEL_ASYNCHRONOUS;
}

/* Returns the type to restore. */
static inline int mx_defer_cancel(void) {
    int type = PTHREAD_CANCEL_DEFERRED;
    if (!mx_likely(!mx_may_be_async())) pthread_setcanceltype(PTHREAD_CANCEL_DEFERRED, &type);
    return type;
}

/* Acts on a request that came in the meantime, if the type was asynchronous. */
static inline void mx_restore_cancel(int type) {
    if (!mx_likely(type == PTHREAD_CANCEL_DEFERRED)) pthread_setcanceltype(type, NULL);
}

/* Like algo->lock, for a thread whose asynchronous cancellation has been deferred. At a request it
 * withdraws as at a timeout, and exits without the lock. */
bool mx_lock_cancellably(const struct mx_algo *algo, struct mx_lock *lock,
                         const struct mx_deadline *deadline);

/* mx_futex_wait as a cancellation point, for a thread whose cancellation is deferred, and was of
 * `type` in the program. If the thread is cancelled there, or a signal handler leaves by longjmp,
 * `cleanup` runs first. */
bool mx_futex_wait_cancellably(_Atomic uint32_t *word, uint32_t value,
                               const struct mx_deadline *deadline, int type,
                               void (*cleanup)(void *), void *argument);

/* Goes before each pthread_cancel, so that the thread cannot fall asleep and miss the request. */
void mx_announce_cancel(pthread_t thread);

/* The cleanup handlers of glibc's own condvar, which it exports but no longer declares. Unlike
 * those of pthread_cleanup_push, they also run when longjmp leaves the frame that has `buffer`. */
void _pthread_cleanup_push(struct _pthread_cleanup_buffer *buffer, void (*cleanup)(void *),
                           void *argument);
void _pthread_cleanup_pop(struct _pthread_cleanup_buffer *buffer, int execute);

#endif

/* Waiting for a lock in a thread whose cancellation type is asynchronous. Few programs ask for
 * that, but glibc also leaves it so in the cleanup handlers of a thread cancelled in a system call.
 *
 * Unwinding from the middle of an algorithm would leave a ticket or a node in its queue for ever.
 * So the thread waits with cancellation deferred, and withdraws as at a timeout when a request
 * comes. */
#ifndef MX_SHIM_POSIX_CANCEL_H
#define MX_SHIM_POSIX_CANCEL_H

#include "algos/support/algo.h"

/* Like algo->lock, but a cancelled thread does not return, and does not keep the lock. The caller
 * has made cancellation deferred. */
bool mx_lock_cancellably(const struct mx_algo *algo, struct mx_lock *lock,
                         const struct mx_deadline *deadline);

#endif

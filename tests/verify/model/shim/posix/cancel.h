/* Stands in for the real header. Of cancellation, only the end of a sleep is modelled. */
#ifndef MX_TESTS_VERIFY_MODEL_SHIM_POSIX_CANCEL_H
#define MX_TESTS_VERIFY_MODEL_SHIM_POSIX_CANCEL_H

#include "algos/support/os.h"
#include "shim/base/process.h"

#include <pthread.h>

static inline int mx_defer_cancel(void) { return 0; }
static inline void mx_restore_cancel(int type) { (void)type; }

static inline bool mx_futex_wait_cancellably(_Atomic uint32_t *word, uint32_t value,
                                             const struct mx_deadline *deadline, int type,
                                             void (*cleanup)(void *), void *argument) {
    (void)type;
    bool in_time = mx_futex_wait(word, value, deadline);
    if (!model_is_cancelled()) return in_time;
    cleanup(argument);
    model_unwind();
    return false;
}

#define _pthread_cleanup_push(buffer, cleanup, argument) (void)(buffer)
#define _pthread_cleanup_pop(buffer, execute) (void)0
#define pthread_testcancel() (void)0

#endif

#include "shim/entry/blocking.h"

#include "shim/posix/cancel.h"

#include <errno.h>

static uint32_t owner_now(const struct mx_blocking *blocking) {
    return blocking->owner ? blocking->owner(blocking->call->address) : 0;
}

/* The thread is leaving its call by cancellation, or from a signal handler. */
static void abandon(void *argument) {
    struct mx_blocking *blocking = argument;
    mx_wait_end(&blocking->wait, MX_REC_FAILED, owner_now(blocking));
    mx_set_calling(0);
}

static void conclude(struct mx_blocking *blocking, int result) {
    if (result == EOWNERDEAD) mx_record_forget_any(blocking->call->address);
    if (result == 0 || result == EOWNERDEAD)
        mx_wait_end(&blocking->wait, MX_REC_ACQUIRED, 0);
    else if (result == ETIMEDOUT || result == EINTR)
        mx_wait_end(&blocking->wait, result == EINTR ? MX_REC_FAILED : MX_REC_TIMED_OUT,
                    owner_now(blocking));
    else
        mx_wait_discard(&blocking->wait);
}

int mx_block(struct mx_blocking *blocking) {
    struct _pthread_cleanup_buffer cleanup;
    bool timed = blocking->deadline && blocking->deadline->at;
    int cancel_type = mx_defer_cancel();
    mx_wait_begin(&blocking->wait, blocking->call, owner_now(blocking), blocking->mode,
                  blocking->flags | (timed ? MX_REC_TIMED : 0));
    _pthread_cleanup_push(&cleanup, abandon, blocking);
    mx_restore_cancel(cancel_type);

    int result = blocking->block(blocking);

    cancel_type = mx_defer_cancel();
    _pthread_cleanup_pop(&cleanup, false);
    conclude(blocking, result);
    mx_restore_cancel(cancel_type);
    return result;
}

#include "shim/entry/shaken.h"

#include "shim/posix/cancel.h"
#include "shim/posix/cond.h"

#include <errno.h>

/* To the program this is a waiter that was woken, and that others beat to the mutex. Returns the
 * mutex's error, if there was one, as a wait does. */
static int step_aside(struct mx_cond_call *call, struct mx_shake_turn turn, uint64_t ns) {
    int cancel_type = mx_defer_cancel(); /* cleanup handlers must find the mutex held */
    int result = call->release(call);
    if (result == 0) {
        mx_shake_sleep(ns);
        mx_shake_meet(turn, (uintptr_t)call->mutex);
        result = call->retake(call);
        mx_shake_part();
    }
    mx_restore_cancel(cancel_type);
    return result;
}

int mx_shaken_cond_wait(struct mx_cond_call *call, int (*wait)(struct mx_cond_call *)) {
    struct mx_shake_turn turn = MX_TURN(MX_SHAKE_COND_WAIT, mx_cond_is_shared(call->cond));
    if (!turn.stack) return wait(call);
    mx_shake_before(turn, 0);
    /* A wait whose time is already up has to say so. */
    bool may_wake = !call->deadline || !mx_has_passed(call->deadline);
    uint64_t ns = may_wake ? mx_shake_decide(turn, MX_SHAKE_SPURIOUS) : 0;
    if (ns) {
        pthread_testcancel();
        return step_aside(call, turn, ns);
    }
    int result = wait(call);
    if (result != 0 && result != ETIMEDOUT) return result;
    ns = mx_shake_decide(turn, MX_SHAKE_AFTER);
    int error = ns || mx_shake_is_edge(turn) ? step_aside(call, turn, ns) : 0;
    return error ? error : result;
}

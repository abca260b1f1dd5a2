/* Puts MX_SHAKE's pauses around the calls of the entry points. */
#ifndef MX_SHIM_ENTRY_SHAKEN_H
#define MX_SHIM_ENTRY_SHAKEN_H

#include "shim/entry/lifecycle.h"
#include "shim/posix/cond_call.h"
#include "shim/shake/shake.h"

/* The turn of the call that the enclosing function serves. */
#define MX_TURN(call, is_shared) \
    (mx_enter(), mx_shake_turn(call, is_shared, MX_CALLER().pc, MX_CALLER().sp, MX_CALLER().fp))

/* A function's whole body. `deed` is the call itself, which gives 0 for success. Without a pause it
 * is a tail call, so the recorder sees the program as its caller and can go its fast way. */
#define MX_RETURN_SHAKEN(call, lock, is_shared, deed)      \
    struct mx_shake_turn turn = MX_TURN(call, is_shared);  \
    if (mx_likely(!turn.stack)) return deed;               \
    mx_shake_before(turn, (uintptr_t)(lock));              \
    int outcome = deed;                                    \
    mx_shake_after(turn, (uintptr_t)(lock), outcome == 0); \
    return outcome

/* The same, for a function that serves processes that are not shaken too. */
#define MX_RETURN_MAYBE_SHAKEN(call, lock, is_shared, deed) \
    mx_enter();                                             \
    if (mx_likely(!mx_is_shaking)) return deed;             \
    MX_RETURN_SHAKEN(call, lock, is_shared, deed)

/* Makes the wait by `wait`, or wakes up spuriously without it. */
int mx_shaken_cond_wait(struct mx_cond_call *call, int (*wait)(struct mx_cond_call *));

#endif

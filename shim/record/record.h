/* Writes down what happens to a lock, which is known here as an address, a group and a mode. The
 * caller has called mx_enter, and the image is open.
 *
 * Nearly all the work is done while the lock is held or while it is being waited for. Time spent
 * between an unlock and the next lock would let a waiter in, and so hide the very starvation that
 * is being looked for. */
#ifndef MX_SHIM_RECORD_RECORD_H
#define MX_SHIM_RECORD_RECORD_H

#include "shim/record/call_sites.h"
#include "shim/record/holds.h"
#include "shim/record/totals.h"
#include "shim/record/turns.h"

struct mx_lock_call {
    uint64_t address;
    uint32_t group, mode;
    struct mx_caller caller;
};

/* A call got the lock without waiting; got it once more while holding it; or tried and failed. */
void mx_record_acquired(const struct mx_lock_call *call);
void mx_record_reentered(const struct mx_lock_call *call);
void mx_record_refused(const struct mx_lock_call *call);

/* A call has waited, with any outcome. `trace_position` is from when it began. */
void mx_record_waited(const struct mx_lock_call *call, struct mx_rec_wait *wait,
                      uint64_t trace_position);

/* Before an unlock. False, and nothing is written, unless this thread is listed as a holder. */
bool mx_record_releasing(uint64_t address, enum mx_collision collision);
/* Before an unlock of a hold that is another thread's, or is not listed. */
void mx_record_releasing_for(uint64_t address, uint32_t owner_tid);

/* A hold has ended with no unlock: the lock was initialised again, or its holder died. */
void mx_record_forget_own(uint64_t address);
void mx_record_forget_any(uint64_t address);

/* Makes the thread busy, and enrols it if need be. False if it cannot write its own records now. */
bool mx_record_begin(void);

static inline bool mx_is_power_of_two(uint64_t number) { return !(number & (number - 1)); }

/* What mx_record_acquired comes to if the thread has been here before and there is no trace. False
 * if that is not so. The thread is enrolled. */
static inline bool mx_record_acquired_as_before(const struct mx_lock_call *call) {
    if (!mx_likely(!mx_me.busy)) return false;
    mx_set_busy(true);
    const struct mx_call_site *site = mx_likely_site(&call->caller);
    uint32_t stack = site->stack;
    bool done =
        mx_likely(site->use_key == mx_use_key(call->group, call->mode)) &&
        mx_likely(mx_is_site_of(site, &call->caller)) &&
        mx_likely(!mx_is_power_of_two(site->use->acquisitions + 1)) &&
        mx_hold_push((struct mx_rec_hold){call->address, 0, call->group, call->mode, stack});
    if (mx_likely(done)) {
        site->use->acquisitions++;
        site->use->stack = stack;
    }
    mx_set_busy(false);
    struct mx_rec_turnstile *turnstile = done ? mx_turnstile_of(call->address) : NULL;
    if (!mx_likely(!turnstile))
        mx_turn_begins(turnstile, &(struct mx_turn){call->address, mx_self.tid, stack, 0});
    return done;
}

/* The same for mx_record_releasing, if nobody waits. */
static inline bool mx_record_releasing_quietly(uint64_t address) {
    struct mx_rec_hold *hold = mx_newest_hold(address);
    if (!mx_likely(hold) || !mx_likely(!mx_turnstile_of(address))) return false;
    mx_hold_pop(hold);
    return true;
}

#endif

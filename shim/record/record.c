#include "shim/record/record.h"

#include "shim/record/folding.h"
#include "shim/record/strays.h"
#include "shim/record/trace.h"

bool mx_record_begin(void) {
    if (mx_me.busy) return false;
    mx_set_busy(true);
    if (mx_likely(mx_is_enrolled())) return true;
    mx_fold_if_crowded();
    if (mx_thread_enrol()) return true;
    mx_set_busy(false);
    return false;
}

/* The same, for a call that is to be counted. */
static bool begin_or_drop(void) {
    if (mx_record_begin()) return true;
    mx_image_drop(mx_me.busy ? MX_REC_DROP_NESTED : MX_REC_DROP_THREAD);
    return false;
}

static struct mx_rec_use *use_or_drop(const struct mx_lock_call *call) {
    struct mx_rec_use *use = mx_own_use(call->group, call->mode);
    if (!use) mx_image_drop(MX_REC_DROP_USE);
    return use;
}

/* Counts the call and lists the hold. The thread is busy. */
static struct mx_call_site *take_hold(const struct mx_lock_call *call, uint64_t now_ns) {
    struct mx_call_site *site = mx_holder_site(&call->caller);
    if (site->use_key != mx_use_key(call->group, call->mode)) {
        site->use = use_or_drop(call);
        site->use_key = site->use ? mx_use_key(call->group, call->mode) : 0;
    }
    mx_hold_add((struct mx_rec_hold){call->address, now_ns, call->group, call->mode, site->stack});
    if (!site->use) return site;
    site->use->stack = site->stack;
    if (mx_is_power_of_two(++site->use->acquisitions)) mx_thread_refresh_name(mx_now_ns());
    return site;
}

static void begin_turn(uint64_t address, uint32_t stack, uint64_t now_ns) {
    struct mx_rec_turnstile *turnstile = mx_turnstile_of(address);
    if (turnstile)
        mx_turn_begins(turnstile, &(struct mx_turn){address, mx_self.tid, stack, now_ns});
}

void mx_record_acquired(const struct mx_lock_call *call) {
    uint64_t now_ns = mx_image.traced ? mx_now_ns() : 0;
    uint32_t stack = 0;
    if (begin_or_drop()) {
        stack = take_hold(call, now_ns)->stack;
        mx_set_busy(false);
    }
    begin_turn(call->address, stack, now_ns);
}

void mx_record_reentered(const struct mx_lock_call *call) {
    if (!begin_or_drop()) return;
    struct mx_rec_use *use = use_or_drop(call);
    if (use) use->acquisitions++;
    mx_set_busy(false);
}

void mx_record_refused(const struct mx_lock_call *call) {
    if (!begin_or_drop()) return;
    struct mx_rec_use *use = use_or_drop(call);
    if (use) use->failed_trylocks++;
    mx_set_busy(false);
}

void mx_record_waited(const struct mx_lock_call *call, struct mx_rec_wait *wait,
                      uint64_t trace_position) {
    bool acquired = wait->outcome == MX_REC_ACQUIRED;
    struct mx_rec_use *use = NULL;
    uint32_t stack = 0;
    if (begin_or_drop()) {
        const struct mx_call_site *site = acquired ? take_hold(call, wait->ended_ns) : NULL;
        use = site ? site->use : use_or_drop(call);
        stack = site ? site->stack : 0;
        if (use) mx_totals_add_wait(use, wait);
        mx_set_busy(false);
    }
    if (!use) mx_stray_add(wait, false);
    if (acquired) begin_turn(call->address, stack, wait->ended_ns);
    if (mx_image.traced && wait->outcome != MX_REC_FAILED) mx_trace_wait(wait, trace_position);
}

/* `hold` is NULL if it is not listed. */
static void end_turn(uint64_t address, const struct mx_rec_hold *hold, uint32_t tid,
                     enum mx_collision collision) {
    struct mx_turn turn = {address, tid, hold ? hold->stack : 0, mx_image.traced ? mx_now_ns() : 0};
    struct mx_rec_turnstile *turnstile = mx_turnstile_of(address);
    if (turnstile) mx_turn_ends(turnstile, &turn, collision);
    bool enrolled = mx_is_enrolled();
    if (turnstile && turn.now_ns && enrolled) mx_thread_refresh_name(turn.now_ns);
    if (!mx_image.traced || !hold) return;
    if (!mx_trace_hold(hold, tid, turn.now_ns, turnstile != NULL) && enrolled)
        mx_me.record->brief_holds++;
}

/* In a signal handler, the thread's own list may be changed only as another thread would. */
bool mx_record_releasing(uint64_t address, enum mx_collision collision) {
    if (!mx_is_enrolled() || mx_me.busy) return false;
    mx_set_busy(true);
    struct mx_rec_hold *hold = mx_own_hold(address);
    if (hold) {
        end_turn(address, hold, mx_self.tid, collision);
        mx_hold_remove(hold);
    }
    mx_set_busy(false);
    return hold != NULL;
}

void mx_record_releasing_for(uint64_t address, uint32_t owner_tid) {
    struct mx_rec_hold *hold = mx_hold_of(mx_thread_with_tid(owner_tid), address);
    end_turn(address, hold, owner_tid, MX_COLLISION_UNKNOWN);
    if (hold) mx_hold_clear(hold);
}

void mx_record_forget_own(uint64_t address) {
    if (!mx_is_enrolled() || mx_me.busy) return;
    mx_set_busy(true);
    struct mx_rec_hold *hold = mx_own_hold(address);
    if (hold) mx_hold_remove(hold);
    mx_set_busy(false);
}

void mx_record_forget_any(uint64_t address) {
    struct mx_rec_hold *hold = mx_any_hold(address);
    if (hold) mx_hold_clear(hold);
}

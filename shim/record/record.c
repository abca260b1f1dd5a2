#include "shim/record/record.h"

#include "shim/record/clock.h"
#include "shim/record/contests.h"
#include "shim/record/copies.h"
#include "shim/record/folding.h"
#include "shim/record/sharing.h"
#include "shim/record/shutouts.h"
#include "shim/record/strays.h"
#include "shim/record/trace.h"

#include <signal.h>

enum { LEAST_SIGNAL_FRAME = 1024 };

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

bool mx_site_turn_to(struct mx_call_site *site, uint32_t group, uint32_t mode) {
    site->use = mx_own_use(group, mode);
    site->use_key = site->use ? mx_use_key(group, mode) : 0;
    return site->use != NULL;
}

/* A longjmp from a signal stack may skip the handler that ends a wait. A call from too shallow a
 * frame to be a handler's shows that it is over. */
static void forget_wait_if_left(uintptr_t sp) {
    if (mx_likely(!mx_me.record->request.address) || sp + LEAST_SIGNAL_FRAME < mx_me.waiting_sp)
        return;
    stack_t signal_stack = {0};
    if (MX_SYSCALL(SYS_sigaltstack, NULL, &signal_stack) == 0 &&
        !(signal_stack.ss_flags & SS_ONSTACK))
        mx_store(&mx_me.record->request.address, 0, relaxed);
}

void mx_record_prepare(const struct mx_lock_call *call) {
    if (!mx_record_begin()) return;
    forget_wait_if_left(call->caller.sp);
    mx_site_finds_use(mx_holder_site(&call->caller), call->group, call->mode);
    mx_set_busy(false);
}

/* Counts the call and lists the hold. The thread is busy. */
static struct mx_call_site *take_hold(const struct mx_lock_call *call, uint64_t now_ns) {
    struct mx_call_site *site = mx_holder_site(&call->caller);
    if (!mx_site_finds_use(site, call->group, call->mode) && call->mode != MX_REC_FOR_WORK)
        mx_image_drop(MX_REC_DROP_USE);
    if (call->is_process_shared) mx_note_mapping(call->address, now_ns);
    if (call->mode != MX_REC_FOR_WORK)
        mx_hold_add(
            (struct mx_rec_hold){call->address, now_ns, call->group, call->mode, site->stack});
    if (!site->use) return site;
    site->use->stack = site->stack;
    if (mx_is_power_of_two(++site->use->acquisitions)) mx_thread_refresh_name(mx_now_ns());
    return site;
}

static void begin_turn(const struct mx_lock_call *call, uint32_t stack, uint64_t now_ns) {
    if (!mx_is_watched(call->address, call->tally)) return;
    uint32_t mode = call->mode == MX_REC_EXCLUSIVE ? MX_REC_EXCLUSIVE : MX_REC_SHARED;
    mx_count_turn(call->tally,
                  &(struct mx_turn){call->address, mx_self.tid, stack, mode, .now_ns = now_ns});
}

/* 0 where the turnstile, if there is one, can tell by itself how long the hold was. */
static uint64_t time_if_needed(const struct mx_lock_call *call) {
    if (mx_image.traced || call->is_process_shared) return mx_now_ns();
    return call->mode == MX_REC_SHARED && mx_turnstile_of(call->address) ? mx_estimate_now_ns() : 0;
}

void mx_record_acquired(const struct mx_lock_call *call) {
    mx_record_acquired_at(call, time_if_needed(call));
}

void mx_record_acquired_at(const struct mx_lock_call *call, uint64_t now_ns) {
    uint32_t stack = 0;
    if (begin_or_drop()) {
        stack = take_hold(call, now_ns)->stack;
        mx_set_busy(false);
    }
    begin_turn(call, stack, now_ns);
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
    if (use) mx_note_failure(use, call->address, NULL);
    mx_set_busy(false);
}

void mx_record_escaped(const struct mx_lock_call *call) {
    if (!mx_record_begin()) return;
    struct mx_rec_use *use = mx_own_use(call->group, call->mode);
    if (use) use->escapes++;
    mx_set_busy(false);
}

void mx_record_waited(const struct mx_lock_call *call, struct mx_rec_wait *wait,
                      uint64_t trace_position) {
    bool acquired = wait->outcome == MX_REC_ACQUIRED;
    struct mx_rec_use *use = NULL;
    uint32_t stack = 0;
    if (call->mode == MX_REC_FOR_WORK ? mx_record_begin() : begin_or_drop()) {
        const struct mx_call_site *site = acquired ? take_hold(call, wait->ended_ns) : NULL;
        use = site && wait->mode == call->mode ? site->use : mx_own_use(call->group, wait->mode);
        if (!use && !site) mx_image_drop(MX_REC_DROP_USE);
        stack = site ? site->stack : 0;
        if (use) mx_totals_add_wait(use, wait);
        if (use) mx_contest_asked(use, wait->began_ns);
        if (use && wait->outcome == MX_REC_TIMED_OUT) mx_note_failure(use, call->address, wait);
        mx_set_busy(false);
    }
    if (!use) mx_stray_add(wait, false);
    if (acquired) begin_turn(call, stack, wait->ended_ns);
    if (mx_image.traced && wait->outcome != MX_REC_FAILED) mx_trace_wait(wait, trace_position);
}

static void end_cold_turn(struct mx_turn *turn) {
    struct mx_rec_turnstile *turnstile = mx_turnstile_of(turn->address);
    if (!turnstile) return;
    if (!turn->now_ns) turn->now_ns = mx_estimate_now_ns();
    bool was_long = mx_turnstile_timed_ns(turnstile) + MX_PAUSE_NS < turn->now_ns;
    mx_turn_ends(turnstile, turn);
    if (was_long && mx_is_enrolled()) mx_thread_refresh_name(turn->now_ns);
}

/* `hold` is NULL if it is not listed. */
static void end_turn(struct mx_turn turn, const struct mx_rec_hold *hold, struct mx_tally *tally,
                     bool collided) {
    if (hold) {
        turn.stack = hold->stack;
        turn.mode = hold->mode;
        turn.since_ns = hold->mode == MX_REC_SHARED ? hold->since_ns : 0;
    }
    if (mx_image.traced) turn.now_ns = mx_now_ns();
    if (mx_is_hot(tally))
        mx_end_hot_turn(tally, &turn, collided);
    else if (mx_is_watched(turn.address, tally))
        end_cold_turn(&turn);
    if (!mx_image.traced || !hold) return;
    if (mx_trace_wants_hold(mx_excess(hold->since_ns, turn.now_ns), mx_turnstile_of(turn.address)))
        mx_trace_hold(hold, turn.tid, turn.now_ns);
    else if (mx_is_enrolled())
        mx_me.record->brief_holds++;
}

bool mx_leaves_no_trace(const struct mx_rec_hold *hold, const struct mx_tally *tally) {
    uint64_t ns = mx_excess(hold->since_ns, mx_estimate_now_ns());
    if (mx_trace_wants_hold(ns, mx_load(&tally->waiters, relaxed))) return false;
    mx_me.record->brief_holds++;
    return true;
}

/* In a signal handler, the thread's own list may be changed only as another thread would. */
bool mx_record_releasing(uint64_t address, struct mx_tally *tally, bool collided) {
    if (!mx_is_enrolled() || mx_me.busy) return false;
    mx_set_busy(true);
    forget_wait_if_left((uintptr_t)__builtin_dwarf_cfa());
    struct mx_rec_hold *hold = mx_own_hold(address);
    if (hold) {
        uint32_t own_group = hold->mode == MX_REC_EXCLUSIVE ? hold->group : 0;
        end_turn((struct mx_turn){.address = address, .tid = mx_self.tid, .own_group = own_group},
                 hold, tally, collided);
        if (hold->since_ns && !tally) mx_spell_add(hold);
        mx_hold_remove(hold);
    }
    mx_set_busy(false);
    return hold != NULL;
}

/* The thread is enrolled, so that a report knows of one that may do the same again. */
void mx_record_foreign_unlock(uint32_t group) {
    if (!mx_record_begin()) return;
    struct mx_rec_group *record = mx_copy_group(group);
    if (record && !(mx_load(&record->posts, relaxed) & MX_REC_SIGNALLED))
        mx_fetch_or(&record->posts, MX_REC_SIGNALLED, relaxed);
    mx_set_busy(false);
}

static void clear_foreign_hold(struct mx_rec_hold *hold) {
    if (!hold) return;
    uint32_t group = hold->group;
    mx_hold_clear(hold);
    mx_record_foreign_unlock(group);
}

void mx_record_releasing_for(uint64_t address, struct mx_tally *tally, uint32_t owner_tid) {
    struct mx_rec_hold *hold = mx_hold_of(mx_thread_with_tid(owner_tid), address);
    end_turn((struct mx_turn){.address = address, .tid = owner_tid}, hold, tally, true);
    clear_foreign_hold(hold);
}

void mx_record_releasing_for_someone(uint64_t address) {
    /* A signal handler's own hold was never listed, and no other thread's may go in its place. */
    if (!mx_me.busy) clear_foreign_hold(mx_any_hold(address));
    end_turn((struct mx_turn){.address = address, .tid = mx_self.tid}, NULL, NULL, true);
}

void mx_record_forget_own(uint64_t address) {
    mx_note_renewal(address);
    if (!mx_is_enrolled() || mx_me.busy) return;
    mx_set_busy(true);
    struct mx_rec_hold *hold = mx_own_hold(address);
    if (hold) mx_hold_remove(hold);
    mx_set_busy(false);
}

void mx_record_forget_of(uint64_t address, uint32_t tid) {
    struct mx_rec_hold *hold = mx_hold_of(mx_thread_with_tid(tid), address);
    if (hold) mx_hold_clear(hold);
}

void mx_record_forget_any(uint64_t address) {
    struct mx_rec_hold *hold = mx_any_hold(address);
    if (hold) mx_hold_clear(hold);
}

#include "shim/record/semaphores.h"

#include "shim/identity/catalog.h"
#include "shim/record/copies.h"
#include "shim/record/order.h"

static bool is_binary(uint32_t group) {
    return mx_catalog_group(group)->description.flags & MX_REC_BINARY;
}

uint32_t mx_semaphore_mode(uint32_t group) {
    return is_binary(group) ? MX_REC_EXCLUSIVE : MX_REC_SHARED;
}

/* Adds to the group's mx_rec_posts, and returns them. */
static uint32_t note_posts(uint32_t group, uint32_t posts) {
    struct mx_rec_group *record = mx_copy_group(group);
    if (!record) return 0;
    uint32_t seen = mx_load(&record->posts, relaxed);
    if (posts & ~seen) mx_fetch_or(&record->posts, posts, relaxed);
    if (posts & ~seen & MX_REC_SIGNALLED) mx_order_gate_opened();
    return seen | posts;
}

static _Thread_local bool has_used_one;

void mx_semaphore_made(uint64_t address, uint32_t group) {
    mx_record_forget_own(address);
    if (!has_used_one && mx_is_enrolled() && (uint32_t)mx_self.tid != mx_image.header->pid)
        note_posts(group, MX_REC_THREADS_OWN);
    has_used_one = true;
}

/* A thread lists one hold for each semaphore. A consumer never posts, so a hold on a semaphore that
 * may stand for work is only on trial: the thread's next such hold takes its place. */
static void make_way_for_hold(const struct mx_lock_call *call) {
    has_used_one = true;
    if (!mx_record_begin()) return;
    mx_set_busy(false);
    mx_record_forget_own(call->address);
    if (is_binary(call->group) ||
        (note_posts(call->group, 0) & (MX_REC_PAIRED | MX_REC_SIGNALLED)) == MX_REC_PAIRED)
        return;
    if (mx_me.state->trial_hold) mx_record_forget_own(mx_me.state->trial_hold);
    mx_me.state->trial_hold = call->address;
}

void mx_semaphore_taken(const struct mx_lock_call *call) {
    make_way_for_hold(call);
    mx_record_acquired(call);
}

/* A thread that waits a second time without posting is waiting for another thread's signal. */
uint32_t mx_semaphore_wait_mode(const struct mx_lock_call *call) {
    bool holds_it = mx_is_enrolled() && mx_hold_of(mx_me.number, call->address);
    return holds_it ? MX_REC_FOR_WORK : call->mode;
}

/* One group may have both kinds, as Python's locks do. There a wait is for a lock only if others
 * took turns meanwhile, or if it began at 1 and its holder's post ended the wait. */
static bool was_for_a_lock(const struct mx_open_wait *open, const struct mx_rec_wait *wait) {
    if (open->turnstile && mx_load(&open->turnstile->signalled_ns, relaxed) >= wait->began_ns)
        return false;
    uint32_t posts = note_posts(wait->group, 0);
    bool was_released =
        is_binary(wait->group) && wait->outcome == MX_REC_ACQUIRED && wait->blame_tid;
    if (posts & MX_REC_SIGNALLED)
        return posts & MX_REC_PAIRED && (wait->passes > 0 || was_released);
    return posts & MX_REC_PAIRED || is_binary(wait->group);
}

void mx_semaphore_waited(const struct mx_open_wait *open, struct mx_rec_wait *wait) {
    if (!was_for_a_lock(open, wait)) wait->mode = MX_REC_FOR_WORK;
    if (wait->outcome == MX_REC_ACQUIRED) make_way_for_hold(open->call);
    mx_record_waited(open->call, wait, open->trace_position);
}

static void note_signal(const struct mx_lock_call *call) {
    note_posts(call->group, MX_REC_SIGNALLED);
    for (struct mx_rec_turnstile *turnstile = mx_turnstile_of(call->address); turnstile;
         turnstile = mx_turnstile_after(turnstile, call->address))
        mx_store(&turnstile->signalled_ns, mx_now_ns(), relaxed);
    if (is_binary(call->group)) mx_record_forget_any(call->address);
    if (!mx_record_begin()) return;
    struct mx_rec_use *use = mx_own_use(call->group, MX_REC_FOR_WORK);
    if (use) use->signals++;
    mx_set_busy(false);
}

void mx_semaphore_posting(const struct mx_lock_call *call) {
    if (!mx_record_releasing(call->address, NULL, false)) {
        note_signal(call);
        return;
    }
    note_posts(call->group, MX_REC_PAIRED);
    if (mx_me.state->trial_hold == call->address) mx_me.state->trial_hold = 0;
}

#include "shim/record/waits.h"

#include "shim/format/measure.h"
#include "shim/identity/names.h"
#include "shim/record/copies.h"
#include "shim/record/overhead.h"
#include "shim/record/sharing.h"
#include "shim/record/trace.h"

/* Returns the whole stack. */
static uint32_t prepare(const struct mx_lock_call *call, uint32_t mode, uint64_t now_ns) {
    if (!mx_record_begin()) {
        uint32_t stack = mx_stack_number(&call->caller, MX_WHOLE_STACK);
        mx_copy_stack(stack);
        return stack;
    }
    mx_thread_refresh_name(now_ns);
    uint32_t stack = mx_waiter_stack(&call->caller);
    mx_totals_expect_wait(call->group, mode, stack);
    mx_set_busy(false);
    return stack;
}

/* The address comes last, since it says that there is a request. */
static void publish(struct mx_rec_request *place, struct mx_rec_request request) {
    uint64_t address = request.address;
    request.address = 0;
    mx_store(&place->address, 0, relaxed);
    mx_fence(release);
    *place = request;
    mx_store(&place->address, address, release);
}

void mx_wait_begin(struct mx_open_wait *open, const struct mx_lock_call *call, uint32_t owner_tid,
                   uint32_t mode, uint32_t flags) {
    uint64_t now_ns = mx_now_ns();
    if (mx_me.owes_wait) mx_settle_owed_wait();
    uint32_t stack = prepare(call, mode, now_ns);
    mx_copy_group(call->group);
    if (call->is_process_shared) mx_note_mapping(call->address, now_ns);
    open->call = call;
    open->epoch = mx_self.epoch;
    open->trace_position = mx_image.traced ? mx_trace_position() : 0;
    open->published = mx_is_enrolled() ? &mx_me.record->request : NULL;
    /* A collector parks threads on a semaphore in a signal handler, which must not hide their
     * waits. */
    bool may_be_for_work = mode == MX_REC_FOR_WORK || open->record;
    open->is_unlisted = !open->published && mode != MX_REC_FOR_WORK;
    if (may_be_for_work && open->published && open->published->address) open->published = NULL;
    /* Last, so that a fair lock is not charged with passes from before the thread could queue. */
    struct mx_rec_turnstile *turnstile = open->turnstile =
        flags & MX_REC_UNEXPLAINED ? NULL : mx_turnstile_join(call->address, now_ns);
    mx_tally_add_waiters(call->tally, 1);
    now_ns = mx_overhead_since(now_ns);
    open->request =
        (struct mx_rec_request){.address = call->address,
                                .began_ns = now_ns,
                                .reading = mx_turnstile_read(turnstile, now_ns),
                                .turnstile = turnstile ? turnstile->live : 0,
                                .group = call->group,
                                .stack = stack,
                                .owner_tid = owner_tid,
                                .flags = flags | (call->is_interrupting ? MX_REC_INTERRUPTING : 0),
                                .mode = mode};
    open->request.reading.turns = mx_turns_now(call->tally, open->request.reading.turns);
    if (open->published) {
        open->interrupted = *open->published;
        if (!open->interrupted.address) mx_me.waiting_sp = call->caller.sp;
        publish(open->published, open->request);
    } else if (open->is_unlisted) {
        mx_fetch_add(&mx_image.header->unlisted_open, 1, relaxed);
    }
}

static void withdraw(const struct mx_open_wait *open) {
    mx_tally_add_waiters(open->call->tally, -1);
    mx_turnstile_leave(open->turnstile);
    if (open->published)
        publish(open->published, open->interrupted);
    else if (open->is_unlisted)
        mx_fetch_sub(&mx_image.header->unlisted_open, 1, relaxed);
}

void mx_wait_discard(struct mx_open_wait *open) {
    if (mx_is_same_process(open->epoch)) withdraw(open);
}

/* Untimed turns go to the streak in progress, which may be the waiter's own from before it waited.
 */
void mx_wait_sign(struct mx_rec_wait *wait, enum mx_rec_outcome outcome) {
    wait->tid = mx_self.tid;
    wait->outcome = outcome;
    mx_overhead_deduct(wait);
    unsigned kept = 0;
    for (unsigned i = 0; i < MX_REC_WAIT_PASSERS && wait->passers[i].tid; i++) {
        struct mx_rec_passer passer = wait->passers[i];
        wait->passers[i] = (struct mx_rec_passer){0};
        if (passer.tid != wait->tid) wait->passers[kept++] = passer;
    }
}

void mx_settle_owed_wait(void) {
    if (!mx_is_enrolled() || !mx_record_begin()) return;
    if (mx_me.owes_wait) {
        const struct mx_owed_wait *owed = &mx_me.owed;
        struct mx_rec_moment moment = {
            .now_ns = owed->ended_ns, .turns = owed->turns, .untimed_ns = owed->untimed_ns};
        struct mx_rec_wait wait;
        mx_measure_wait(&owed->request, owed->turnstile, moment, &wait);
        mx_turnstile_leave(owed->turnstile);
        mx_wait_sign(&wait, MX_REC_ACQUIRED);
        mx_totals_add_wait(mx_own_use(wait.group, wait.mode), &wait);
        if (mx_image.traced) mx_trace_wait(&wait, mx_trace_position());
        mx_me.owes_wait = false;
    }
    mx_set_busy(false);
}

static bool put_off(struct mx_open_wait *open, uint64_t now_ns) {
    const struct mx_lock_call *call = open->call;
    if (!open->published || !open->turnstile || !mx_record_begin()) return false;
    const struct mx_rec_use *use = mx_own_use(call->group, call->mode);
    bool may_wait = !mx_me.owes_wait && use && now_ns - open->request.began_ns <= use->longest_ns;
    if (may_wait) {
        uint64_t turns = mx_turns_now(call->tally, open->request.reading.turns);
        uint64_t unreported = turns - open->request.reading.turns;
        if (unreported > turns % MX_TURNS_PER_REPORT) unreported = turns % MX_TURNS_PER_REPORT;
        uint64_t held_ns = (unreported + 1) * call->tally->hold_ns;
        mx_me.owed = (struct mx_owed_wait){open->request, open->turnstile, now_ns, turns, held_ns};
        mx_me.owes_wait = true;
        mx_tally_add_waiters(call->tally, -1);
        publish(open->published, open->interrupted);
    }
    mx_set_busy(false);
    if (may_wait) mx_record_acquired_at(call, now_ns);
    return may_wait;
}

void mx_wait_end(struct mx_open_wait *open, enum mx_rec_outcome outcome, uint32_t owner_tid) {
    if (!mx_is_same_process(open->epoch)) return;
    struct mx_rec_moment moment = {.now_ns = mx_now_ns(), .holder_tid = owner_tid};
    if (mx_is_hot(open->call->tally) && outcome == MX_REC_ACQUIRED && put_off(open, moment.now_ns))
        return;
    mx_moment_of_hot_lock(&moment, open->call->tally, open->turnstile);
    const struct mx_rec_hold *hold =
        owner_tid ? mx_hold_of(mx_thread_with_tid(owner_tid), open->request.address) : NULL;
    if (hold) moment.holder_stack = hold->stack;
    struct mx_rec_wait wait;
    mx_measure_wait(&open->request, open->turnstile, moment, &wait);
    mx_wait_sign(&wait, outcome);
    /* Before it is withdrawn, so that a reader, or a kill, cannot fall between the two. */
    if (open->record)
        open->record(open, &wait);
    else
        mx_record_waited(open->call, &wait, open->trace_position);
    withdraw(open);
    mx_overhead_since(moment.now_ns);
}

void mx_wait_in_hindsight(const struct mx_lock_call *call, uint64_t began_ns, uint32_t passes) {
    struct mx_open_wait open = {0};
    mx_wait_begin(&open, call, 0, call->mode, 0);
    open.request.began_ns = began_ns;
    open.request.reading.turns = mx_excess(passes, open.request.reading.turns);
    mx_wait_end(&open, MX_REC_ACQUIRED, 0);
}

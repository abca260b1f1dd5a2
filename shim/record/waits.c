#include "shim/record/waits.h"

#include "shim/format/measure.h"
#include "shim/identity/names.h"
#include "shim/record/copies.h"
#include "shim/record/trace.h"

static uint32_t whole_stack(const struct mx_lock_call *call, uint64_t now_ns) {
    if (!mx_record_begin()) {
        uint32_t stack = mx_stack_number(&call->caller, MX_WHOLE_STACK);
        mx_copy_stack(stack);
        return stack;
    }
    mx_thread_refresh_name(now_ns);
    uint32_t stack = mx_waiter_stack(&call->caller);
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
                   uint32_t flags) {
    uint64_t now_ns = mx_now_ns();
    uint32_t stack = whole_stack(call, now_ns);
    mx_copy_group(call->group);
    open->call = call;
    open->epoch = mx_self.epoch;
    open->trace_position = mx_image.traced ? mx_trace_position() : 0;
    open->published = mx_is_enrolled() ? &mx_me.record->request : NULL;
    /* Last, so that a fair lock is not charged with passes from before the thread could queue. */
    struct mx_rec_turnstile *turnstile = open->turnstile = mx_turnstile_join(call->address, now_ns);
    open->request = (struct mx_rec_request){.address = call->address,
                                            .began_ns = now_ns,
                                            .reading = mx_turnstile_read(turnstile, now_ns),
                                            .turnstile = turnstile ? turnstile->live : 0,
                                            .group = call->group,
                                            .stack = stack,
                                            .owner_tid = owner_tid,
                                            .flags = flags,
                                            .mode = call->mode};
    if (open->published) {
        open->interrupted = *open->published;
        publish(open->published, open->request);
    } else {
        mx_fetch_add(&mx_image.header->unlisted_open, 1, relaxed);
    }
}

static void withdraw(const struct mx_open_wait *open) {
    mx_turnstile_leave(open->turnstile);
    if (open->published)
        publish(open->published, open->interrupted);
    else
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
    unsigned kept = 0;
    for (unsigned i = 0; i < MX_REC_WAIT_PASSERS && wait->passers[i].tid; i++) {
        struct mx_rec_passer passer = wait->passers[i];
        wait->passers[i] = (struct mx_rec_passer){0};
        if (passer.tid != wait->tid) wait->passers[kept++] = passer;
    }
}

void mx_wait_end(struct mx_open_wait *open, enum mx_rec_outcome outcome, uint32_t owner_tid) {
    if (!mx_is_same_process(open->epoch)) return;
    const struct mx_rec_hold *hold =
        owner_tid ? mx_hold_of(mx_thread_with_tid(owner_tid), open->request.address) : NULL;
    struct mx_rec_moment moment = {mx_now_ns(), owner_tid, hold ? hold->stack : 0};
    struct mx_rec_wait wait;
    mx_measure_wait(&open->request, open->turnstile, moment, &wait);
    mx_wait_sign(&wait, outcome);
    /* Before it is withdrawn, so that a reader, or a kill, cannot fall between the two. */
    mx_record_waited(open->call, &wait, open->trace_position);
    withdraw(open);
}

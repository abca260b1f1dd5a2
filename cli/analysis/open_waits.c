/* Who holds what, and the waits that have not ended, measured as the library would have. */
#include "cli/analysis/context.h"

void add_holders(struct context *context) {
    for (guint i = 0; i < context->holds.holds->len; i++) {
        const struct listed_hold *listed =
            &g_array_index(context->holds.holds, struct listed_hold, i);
        if (!listed->hold->mode && holds_of(&context->holds, listed->hold->address) != listed)
            continue;
        struct draft *draft = draft_of(context, listed->hold->group);
        if (!draft || is_only_for_work(draft)) continue;
        struct holder holder = {thread_at(context, listed->thread),
                                stack_at(context, listed->hold->stack),
                                mode_of(draft, listed->hold->mode)};
        g_array_append_val(draft->holders, holder);
    }
}

static bool measure(const struct context *context, const struct mx_rec_thread *thread,
                    struct open_wait *open) {
    const struct image *image = context->image;
    struct mx_rec_moment moment = {.now_ns = last_seen_ns(context),
                                   .holder_tid = open->holder_tid,
                                   .holder_stack = open->holder_stack};
    if (!thread->request.address) {
        /* A holder in another process keeps a woken sleeper waiting just as well. */
        if (!moment.holder_tid && open->blocker.thread)
            moment.holder_tid = (uint32_t)open->blocker.thread->tid;
        return mx_measure_relock(&thread->sleep, turnstiles_at(image, thread->sleep.turnstile),
                                 moment, &open->wait);
    }
    mx_measure_wait(&thread->request, turnstiles_at(image, thread->request.turnstile), moment,
                    &open->wait);
    return true;
}

static void untie(struct open_wait *open) {
    open->tie = TIE_NONE;
    open->blocker = (struct holder){0};
    open->behind = open->stuck_behind = NULL;
}

/* A semaphore that may stand for work keeps its edge, since a cycle shows it to be a lock. So does
 * a holder that was killed. */
static void settle_mode(const struct context *context, uint32_t index, struct open_wait *open) {
    if (!is_waiting_for_work(context, index, open)) return;
    bool may_be_lock = mode_of(open->draft, open->wait.mode) != MODE_FOR_WORK;
    if (may_be_lock && open->tie == TIE_DIED &&
        open->blocker.thread->process->state == PROCESS_DIED)
        return;
    open->wait.mode = MX_REC_FOR_WORK;
    if (open->tie != TIE_JOIN && (!may_be_lock || is_abandoned(open))) untie(open);
}

void add_open_waits(struct context *context) {
    for (uint32_t i = 1; i < threads_end(context->image); i++) {
        const struct mx_rec_thread *thread = threads_at(context->image, i);
        if (!thread) continue;
        struct open_wait *open = &context->open_waits[i];
        find_blocker(context, i);
        if (measure(context, thread, open)) open->draft = draft_of_wait(context, &open->wait);
        if (!open->draft) {
            untie(open);
            continue;
        }
        settle_mode(context, i, open);
        open->wait.tid = thread->tid;
        if (!open->wait.blame_tid && !open->wait.blame_ns) {
            open->wait.blame_tid = open->holder_tid;
            open->wait.blame_stack = open->holder_stack;
        }
    }
}

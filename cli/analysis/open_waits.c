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

static void set_holder(const struct context *context, struct open_wait *open,
                       const struct listed_hold *listed) {
    open->holder_tid = threads_at(context->image, listed->thread)->tid;
    open->holder_stack = listed->hold->stack;
    open->stuck_behind = listed->thread;
}

static const struct listed_hold *hold_by_another(const struct listed_hold *listed, uint32_t self) {
    while (listed && listed->thread == self) listed = listed->next;
    return listed;
}

static void find_holder(const struct context *context, uint32_t index,
                        const struct mx_rec_turnstile *turnstile, struct open_wait *open) {
    const struct mx_rec_thread *thread = threads_at(context->image, index);
    const struct mx_rec_request *request = &thread->request;
    const struct listed_hold *listed = holds_of(&context->holds, request->address);
    bool has_just_got_in =
        listed && listed->thread == index && listed->hold->since_ns >= request->began_ns;
    if (has_just_got_in) return;
    const struct listed_hold *other = hold_by_another(listed, index);
    bool no_turn_since = turnstile && turnstile->turns <= request->reading.turns;
    bool was_own = request->owner_tid ? request->owner_tid == thread->tid : listed != NULL;
    if (other) {
        set_holder(context, open, other);
    } else if (was_own && (turnstile ? no_turn_since : listed != NULL)) {
        open->holder_tid = thread->tid;
        open->holder_stack = listed ? listed->hold->stack : 0;
        open->stuck_behind = index;
    } else if (no_turn_since && turnstile->timed_ns < request->began_ns) {
        /* The owner may have let go just as the wait began, so this closes no cycle. */
        open->holder_tid = request->owner_tid;
    }
}

/* The waits of a running process are only known to have lasted until the copying began. */
static struct mx_rec_moment moment_of(const struct context *context, const struct open_wait *open) {
    bool running = context->process->state == PROCESS_RUNNING;
    return (struct mx_rec_moment){.now_ns = running ? context->image->read_ns : context->ended_ns,
                                  .holder_tid = open->holder_tid,
                                  .holder_stack = open->holder_stack};
}

static bool measure(const struct context *context, uint32_t index, struct open_wait *open) {
    const struct image *image = context->image;
    const struct mx_rec_thread *thread = threads_at(image, index);
    if (!thread) return false;
    if (thread->request.address) {
        const struct mx_rec_turnstile *turnstile = turnstiles_at(image, thread->request.turnstile);
        find_holder(context, index, turnstile, open);
        mx_measure_wait(&thread->request, turnstile, moment_of(context, open), &open->wait);
        return true;
    }
    const struct listed_hold *other =
        hold_by_another(holds_of(&context->holds, thread->sleep.mutex), index);
    if (other) set_holder(context, open, other);
    return mx_measure_relock(&thread->sleep, turnstiles_at(image, thread->sleep.turnstile),
                             moment_of(context, open), &open->wait);
}

void add_open_waits(struct context *context) {
    for (uint32_t i = 1; i < threads_end(context->image); i++) {
        struct open_wait open = {0};
        if (!measure(context, i, &open)) continue;
        open.draft = draft_of_wait(context, &open.wait);
        if (!open.draft) continue;
        if (is_waiting_for_work(context, i, &open)) open.wait.mode = MX_REC_FOR_WORK;
        if (open.draft->mutex->kind != KIND_MUTEX) open.stuck_behind = 0;
        if (!open.wait.blame_tid && !open.wait.blame_ns) {
            open.wait.blame_tid = open.holder_tid;
            open.wait.blame_stack = open.holder_stack;
        }
        if (open.wait.flags & MX_REC_TIMED || context->image->moving[i]) open.stuck_behind = 0;
        context->open_waits[i] = open;
    }
}

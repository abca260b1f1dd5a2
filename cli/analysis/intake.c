/* The workers of a pool of processes may take turns at its intake: one holds a lock while it waits
 * for the next job, and the others wait for that lock. They are all waiting for work. */
#include "cli/analysis/context.h"

/* A socket or a file may be slow to answer, so a read of one proves nothing. */
static bool awaits_a_job(const struct activity *activity) {
    if (!activity || activity->cause != HOLD_BLOCKED || activity->held || !activity->system_call ||
        activity->stopped_ns > activity->blocked_ns)
        return false;
    if (g_str_has_prefix(activity->system_call, "accept")) return true;
    const char *place = activity->kernel_function;
    return g_str_has_prefix(activity->system_call, "read") && place && strstr(place, "pipe_");
}

/* A holder with a child of its own may be reading that child's answer. */
static bool is_fellow_worker(const struct context *waiter, const struct process *holder) {
    const struct analysis *analysis = waiter->analysis;
    bool is_sibling = false;
    for (size_t i = 0; i < analysis->context_count; i++) {
        const struct context *other = &analysis->contexts[i];
        uint32_t parent = other->image->header.parent_pid;
        if (parent == (uint32_t)holder->pid) return false;
        if (other->process == holder) is_sibling = parent == waiter->image->header.parent_pid;
    }
    return is_sibling && holder != waiter->process;
}

/* Lines would not do: Python tries in one call and waits in the next. */
static bool may_be_one_function(const struct stack *a, const struct stack *b) {
    return a && b && g_strcmp0(a->frames[0].function, b->frames[0].function) == 0;
}

bool is_queued_at_intake(const struct context *waiter, const struct wait *wait) {
    return awaits_a_job(wait->activity) && may_be_one_function(wait->stack, wait->holder_stack) &&
           is_fellow_worker(waiter, wait->activity->thread->process);
}

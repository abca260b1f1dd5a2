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
    const struct context *other = &waiter->analysis->contexts[holder->index];
    const struct mx_rec_header *a = &waiter->image->header, *b = &other->image->header;
    return other != waiter && !other->has_children && a->parent_pid == b->parent_pid &&
           a->pid_namespace == b->pid_namespace;
}

/* Lines would not do: Python tries in one call and waits in the next. */
static bool may_be_one_function(const struct stack *a, const struct stack *b) {
    return a && b && g_strcmp0(a->frames[0].function, b->frames[0].function) == 0;
}

/* Merged processes have no known parent, so any of them may have written to the holder's pipe. */
static bool may_read_from_merged_child(const struct context *waiter,
                                       const struct activity *activity) {
    return waiter->analysis->has_merged_processes &&
           g_str_has_prefix(activity->system_call, "read");
}

bool is_queued_at_intake(const struct context *waiter, const struct wait *wait) {
    return awaits_a_job(wait->activity) && may_be_one_function(wait->stack, wait->holder_stack) &&
           !may_read_from_merged_child(waiter, wait->activity) &&
           is_fellow_worker(waiter, wait->activity->thread->process);
}

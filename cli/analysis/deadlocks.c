/* The cycles in which threads keep each other waiting for ever. */
#include "cli/analysis/context.h"

static void add_cycle(struct context *context, uint32_t first) {
    GArray *links = g_array_new(FALSE, FALSE, sizeof(struct deadlock_link));
    uint32_t index = first;
    do {
        const struct open_wait *open = &context->open_waits[index];
        struct deadlock_link link = {.thread = thread_at(context, index),
                                     .waits_for = open->draft->mutex,
                                     .stack = stack_at(context, open->wait.stack)};
        g_hash_table_add(context->deadlocked, (void *)link.thread);
        g_array_append_val(links, link);
        index = open->stuck_behind;
    } while (index != first);

    struct deadlock deadlock;
    deadlock.links = arena_keep_array(context->arena, links, &deadlock.link_count);
    for (size_t i = 0; i < deadlock.link_count; i++)
        deadlock.links[(i + 1) % deadlock.link_count].holds = deadlock.links[i].waits_for;
    g_array_append_val(context->analysis->deadlocks, deadlock);
}

/* A thread waits for at most one other, so a walk that reaches a thread twice has found a cycle. */
void add_deadlocks(struct context *context) {
    g_autofree uint32_t *reached_from = g_new0(uint32_t, threads_end(context->image));
    for (uint32_t start = 1; start < threads_end(context->image); start++) {
        uint32_t index = start;
        for (; index && !reached_from[index]; index = context->open_waits[index].stuck_behind)
            reached_from[index] = start;
        if (index && reached_from[index] == start) add_cycle(context, index);
    }
}

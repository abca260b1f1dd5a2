/* What a report says about lock order. */
#include "cli/analysis/order.h"

#include <inttypes.h>

enum { TOLD_CYCLES = 3, TOLD_EDGES = 20 };

static void add_call(GString *text, const struct order_call *call) {
    const struct mutex *mutex = call->mutex;
    if (mutex->origin || mutex->catch_all)
        g_string_append_printf(text, "#%" PRIu64 " (%s)", call->instance, mutex->name);
    else
        g_string_append(text, mutex->name);
    if (mutex->kind == KIND_RWLOCK) g_string_append(text, call->shared ? " to read" : " to write");
    if (call->stack) g_string_append_printf(text, " at %s", call->stack->site);
}

const char *edge_in_words(struct arena *arena, const struct order_edge *edge) {
    GString *text = g_string_new(NULL);
    if (edge->thread->tid)
        g_string_printf(text, "\"%s\" took ", edge->thread->label);
    else
        g_string_printf(text, "Thread %d took ", edge->tid);
    add_call(text, &edge->held);
    g_string_append(text, " and, holding it, ");
    add_call(text, &edge->taken);
    if (edge->behind_writer) g_string_append(text, ", where a waiting writer keeps readers out");
    g_string_append_c(text, '.');
    return arena_keep(arena, g_string_free(text, FALSE));
}

static const char *cycle_in_words(struct arena *arena, const struct order_cycle *cycle) {
    const struct mutex *one = cycle->edges[0].held.mutex, *other = cycle->edges[0].taken.mutex;
    if (cycle->edge_count > 2)
        return arena_printf(arena, "%s locks are taken in a circular order",
                            text_count(cycle->edge_count).text);
    if (one->origin || other->origin || one == other) return "Two locks are taken in both orders";
    return arena_printf(arena, "%s and %s are taken in both orders", one->name, other->name);
}

static void explain_cycle(struct judgement *judgement, const struct order_cycle *cycle) {
    struct arena *arena = judgement->context->arena;
    const char *lead = arena_printf(
        arena,
        "%s. These threads would deadlock if they did so at once:", cycle_in_words(arena, cycle));
    g_ptr_array_add(judgement->sentences, (void *)lead);
    for (size_t i = 0; i < MIN(cycle->edge_count, TOLD_EDGES); i++)
        g_ptr_array_add(judgement->sentences, (void *)cycle->edges[i].text);
    if (cycle->edge_count > TOLD_EDGES)
        g_ptr_array_add(judgement->sentences,
                        (void *)arena_printf(arena, "The JSON report has the other %s.",
                                             text_count(cycle->edge_count - TOLD_EDGES).text));
}

/* The thread's row under this mutex, or NULL. */
static const struct usage *usage_of(const struct mutex *mutex, const struct thread *thread) {
    for (size_t i = 0; i < mutex->usage_count; i++)
        if (mutex->usages[i].thread == thread) return &mutex->usages[i];
    return NULL;
}

static void give_verdict(struct judgement *judgement, const struct order_cycle *cycle) {
    struct mutex *mutex = judgement->mutex;
    const struct order_edge *holder = &cycle->edges[0];
    const struct order_edge *waiter = &cycle->edges[cycle->edge_count - 1];
    mutex->victim = usage_of(mutex, waiter->thread);
    mutex->culprit = holder->thread;
    mutex->cause = "inversion";
    mutex->headline = cycle_in_words(judgement->context->arena, cycle);
    mutex->advice =
        holder->held.mutex == holder->taken.mutex
            ? "Take such locks in one order everywhere, as by address, or all at once "
              "with std::scoped_lock."
            : "Take them in one order everywhere, or release one before taking the next.";
}

bool judge_lock_order(struct judgement *judgement) {
    if (!judgement->mutex->in_order_cycle) return false;
    const GArray *cycles = judgement->context->analysis->order_cycles;
    size_t count = 0;
    for (guint i = 0; i < cycles->len; i++) {
        const struct order_cycle *cycle = &g_array_index(cycles, struct order_cycle, i);
        if (cycle->mutex != judgement->mutex) continue;
        if (!count) give_verdict(judgement, cycle);
        if (count++ < TOLD_CYCLES) explain_cycle(judgement, cycle);
    }
    if (count)
        g_ptr_array_add(judgement->sentences,
                        (void *)"A join or a flag may keep them apart; `mxshim shake` tries to "
                                "bring them together.");
    if (count > TOLD_CYCLES)
        g_ptr_array_add(judgement->sentences,
                        (void *)arena_printf(judgement->context->arena,
                                             "The JSON report has %s more such cycle%s.",
                                             text_count(count - TOLD_CYCLES).text,
                                             text_plural(count - TOLD_CYCLES)));
    return count > 0;
}

/* Why a cycle may be missing, or NULL. */
static const char *gap_in_order(const struct analysis *analysis, const struct report *report) {
    static const char *const hiding[] = {"lock-order", "threads",  "nested-calls", "holds", "forks",
                                         "launches",   "programs", "files",        NULL};
    for (size_t i = 0; i < report->loss_count; i++)
        if (g_strv_contains(hiding, report->losses[i].kind)) return "not all of it was recorded";
    if (analysis->ordered_processes < report->process_count)
        return "some processes ran without MX_LOCK_ORDER=1";
    return analysis->undecided_edges ? "it was too tangled to search to the end" : NULL;
}

void conclude_lock_order(struct analysis *analysis, struct report *report) {
    struct lock_order *order = &report->lock_order;
    order->cycles = arena_keep_array(report->arena, analysis->order_cycles, &order->cycle_count);
    order->checked = analysis->ordered_processes;
    if (!order->checked) return;
    const char *gap = gap_in_order(analysis, report);
    order->complete = !gap;
    if (gap) report->complete = false;
    order->edge_count = analysis->order_edges;
    if (gap)
        order->sentence = arena_printf(
            report->arena, "Lock order was checked only in part, and a cycle may be missing: %s.",
            gap);
    else if (order->cycle_count || report->deadlock_count)
        order->sentence = "Lock order was checked.";
    else if (order->edge_count)
        order->sentence = "Lock order was checked: this run's mutexes and rwlocks form no cycle "
                          "that could close.";
    else
        order->sentence = "Lock order was checked: no thread asked for a mutex or rwlock while "
                          "holding a different one.";
}

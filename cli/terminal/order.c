/* The call stacks of the cycles that a mutex has its verdict for. */
#include "cli/terminal/print.h"

#include <glib.h>

enum { SHOWN_EDGES = 6 };

void print_order_stacks(FILE *out, const struct lock_order *order, const struct mutex *mutex,
                        bool all) {
    size_t shown = 0;
    for (const struct order_cycle *cycle = order->cycles;
         cycle < order->cycles + order->cycle_count; cycle++) {
        for (size_t i = 0; cycle->mutex == mutex && i < cycle->edge_count; i++) {
            if (!all && shown++ == SHOWN_EDGES) return;
            const struct order_edge *edge = &cycle->edges[i];
            g_autofree char *holds = g_strdup_printf("%s holds at", edge->thread->label);
            g_autofree char *takes = g_strdup_printf("%s takes at", edge->thread->label);
            print_stack(out, holds, edge->held.stack, all);
            print_stack(out, takes, edge->taken.stack, all);
        }
    }
}

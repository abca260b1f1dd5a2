#include "cli/shake/cycles.h"

#include "shim/base/settings_shake.h"

#include <inttypes.h>
#include <string.h>

enum {
    MOST_CYCLES = 256,
    /* A cycle gets two runs in three until it has had so many, and then one in nine, which takes
     * no more turns from one of the eight strategies than from another. */
    EAGER_TRIES = 6,
    MARGIN_MS = 100,
};

struct cycle {
    char *points;
    uint64_t within_ms;
    unsigned tries;
};

static void clear_cycle(void *cycle) { g_free(((struct cycle *)cycle)->points); }

GArray *cycles_new(void) {
    GArray *cycles = g_array_new(FALSE, FALSE, sizeof(struct cycle));
    g_array_set_clear_func(cycles, clear_cycle);
    return cycles;
}

static uint32_t point_of(const struct order_call *call) {
    uint64_t hash = 0;
    for (size_t i = 0; i < call->return_count; i++)
        hash = mx_shake_add_frame(hash, call->returns[i].module, call->returns[i].offset);
    return mx_shake_point(hash);
}

static int by_value(const void *left, const void *right) {
    uint32_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;
    return (a > b) - (a < b);
}

/* Sorted, since another run may start the same cycle at another edge. */
static char *points_of(const struct order_cycle *cycle) {
    g_autofree uint32_t *points = g_new(uint32_t, cycle->edge_count);
    for (size_t i = 0; i < cycle->edge_count; i++) points[i] = point_of(&cycle->edges[i].taken);
    qsort(points, cycle->edge_count, sizeof *points, by_value);
    GString *list = g_string_new(NULL);
    for (size_t i = 0; i < cycle->edge_count; i++)
        if (i == 0 || points[i] != points[i - 1])
            g_string_append_printf(list, "%s%x", i ? "/" : "", points[i]);
    return g_string_free(list, FALSE);
}

static bool is_known(const GArray *cycles, const char *points) {
    for (guint i = 0; i < cycles->len; i++)
        if (strcmp(g_array_index(cycles, struct cycle, i).points, points) == 0) return true;
    return false;
}

void cycles_learn(GArray *cycles, const struct report *report, uint64_t run_ns) {
    uint64_t within_ms = MIN(run_ns / 1000000 * 5 / 4 + MARGIN_MS, MX_SHAKE_LONGEST_WITHIN_MS);
    for (size_t i = 0; i < report->lock_order.cycle_count && cycles->len < MOST_CYCLES; i++) {
        struct cycle cycle = {points_of(&report->lock_order.cycles[i]), within_ms, 0};
        if (is_known(cycles, cycle.points))
            g_free(cycle.points);
        else
            g_array_append_val(cycles, cycle);
    }
}

char *cycles_next(GArray *cycles, unsigned run) {
    struct cycle *next = NULL;
    for (guint i = 0; i < cycles->len; i++) {
        struct cycle *cycle = &g_array_index(cycles, struct cycle, i);
        if (!next || cycle->tries < next->tries) next = cycle;
    }
    if (!next || (next->tries < EAGER_TRIES ? run % 3 == 2 : run % 9 != 0)) return g_strdup("");
    next->tries++;
    return g_strdup_printf(",meet=%s,within=%" PRIu64, next->points, next->within_ms);
}

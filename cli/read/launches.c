#include "cli/read/launches.h"

#include <string.h>

/* A copy, since a record in a live volume may change while it is being sorted. */
struct step {
    uint32_t pid;
    bool is_arrival;
    uint64_t at_ns;
    guint index;
};

static int by_pid_and_time(const void *left, const void *right) {
    const struct step *a = left, *b = right;
    if (a->pid != b->pid) return a->pid < b->pid ? -1 : 1;
    if (a->at_ns != b->at_ns) return a->at_ns < b->at_ns ? -1 : 1;
    return a->is_arrival - b->is_arrival;
}

static bool are_alike(const struct mx_rec_launch *a, const struct mx_rec_launch *b) {
    enum { ONE_CALL_NS = 1000000000 };
    return strncmp(a->name, b->name, sizeof a->name) == 0 && b->at_ns - a->at_ns < ONE_CALL_NS;
}

bool *launches_match(const GPtrArray *launches, GArray *arrivals) {
    g_autoptr(GArray) steps = g_array_new(FALSE, FALSE, sizeof(struct step));
    for (guint i = 0; i < launches->len; i++) {
        const struct mx_rec_launch *launch = launches->pdata[i];
        g_array_append_vals(steps, &(struct step){launch->pid, false, launch->at_ns, i}, 1);
    }
    for (guint i = 0; i < arrivals->len; i++) {
        const struct arrival *arrival = &g_array_index(arrivals, struct arrival, i);
        g_array_append_vals(steps, &(struct step){arrival->pid, true, arrival->began_ns, i}, 1);
    }
    g_array_sort(steps, by_pid_and_time);
    const struct step *all = (const struct step *)steps->data;
    bool *has_arrived = g_new0(bool, launches->len + 1);
    guint *open = g_new(guint, launches->len + 1); /* a stack of this pid's launches */
    for (guint i = 0, depth = 0; i < steps->len; i++) {
        if (i && all[i].pid != all[i - 1].pid) depth = 0;
        if (!all[i].is_arrival) open[depth++] = all[i].index;
        if (!all[i].is_arrival || !depth) continue;
        g_array_index(arrivals, struct arrival, all[i].index).is_matched = true;
        /* Another preload may pass one exec through the library twice. */
        do has_arrived[open[--depth]] = true;
        while (depth && are_alike(launches->pdata[open[depth - 1]], launches->pdata[open[depth]]));
    }
    g_free(open);
    return has_arrived;
}

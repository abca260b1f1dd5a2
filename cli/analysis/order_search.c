/* A cycle could close if each of its edges can have a thread of its own, and all those threads can
 * hold their locks at once. Finding one is hard in general, so the search deepens step by step, is
 * steered by each vertex's distance from the goal, and has a budget. */
#include "cli/analysis/order_graph.h"

enum { LONGEST_CYCLE = 10000 }; /* the search recurses that deep */

struct order_search {
    const struct order_graph *graph;
    uint32_t *distances; /* by vertex: 1 more than the arcs to the goal, or 0 if it has no way */
    GArray *reached;     /* the vertices that have one */
    GArray *path;        /* order_steps, each with the thread that it has for now */
    GHashTable *step_by_tid;
    uint32_t *visits, visit; /* by step: when a thread was last sought for it */
    uint32_t goal;
    int64_t budget;
    bool was_cut_short; /* a longer limit would have let the search go on */
    bool is_unsure;     /* an arc was turned down for gates that were not recorded */
};

struct order_search *order_search_new(const struct order_graph *graph) {
    struct order_search *search = g_new(struct order_search, 1);
    *search = (struct order_search){.graph = graph,
                                    .distances = g_new0(uint32_t, graph->vertex_count + 1),
                                    .reached = g_array_new(FALSE, FALSE, sizeof(uint32_t)),
                                    .path = g_array_new(FALSE, FALSE, sizeof(struct order_step)),
                                    .step_by_tid = g_hash_table_new(NULL, NULL),
                                    .visits = g_new0(uint32_t, LONGEST_CYCLE + 1)};
    return search;
}

void order_search_free(struct order_search *search) {
    g_free(search->distances);
    g_array_unref(search->reached);
    g_array_unref(search->path);
    g_hash_table_unref(search->step_by_tid);
    g_free(search->visits);
    g_free(search);
}

static struct order_step *step_at(const struct order_search *search, guint index) {
    return &g_array_index(search->path, struct order_step, index);
}

/* Index 0 is the held lock, and the gates follow. */
static uint32_t hold_of(const struct mx_rec_edge *edge, uint32_t index) {
    return index ? edge->gates[index - 1] : mx_rec_gate(&edge->held);
}

static bool exclude_each_other(const struct mx_rec_edge *a, const struct mx_rec_edge *b) {
    for (uint32_t i = 0; i <= mx_rec_gate_count(a); i++)
        for (uint32_t j = 0; j <= mx_rec_gate_count(b); j++) {
            uint32_t one = hold_of(a, i), other = hold_of(b, j);
            if (one >> 1 == other >> 1 && !(one & other & MX_REC_SHARED)) return true;
        }
    return false;
}

/* A gate that was not recorded may be one that the other edge has. */
static bool may_exclude_each_other(const struct mx_rec_edge *a, const struct mx_rec_edge *b) {
    return (a->flags & MX_REC_MORE_GATES && b->gate_count) ||
           (b->flags & MX_REC_MORE_GATES && a->gate_count);
}

static bool can_overlap(const struct mx_rec_edge *a, const struct mx_rec_edge *b) {
    bool are_one_thread = a->tids[0] == b->tids[0] && !a->tids[1] && !b->tids[1];
    return !are_one_thread && !exclude_each_other(a, b);
}

/* Walks back from the goal, at most `reach` arcs, over those that can overlap with the first. */
static void measure_distances(struct order_search *search, const struct arc *start,
                              uint32_t reach) {
    const struct adjacency *entering = &search->graph->entering;
    GArray *reached = search->reached;
    for (guint i = 0; i < reached->len; i++)
        search->distances[g_array_index(reached, uint32_t, i)] = 0;
    g_array_set_size(reached, 0);
    g_array_append_val(reached, search->goal);
    search->distances[search->goal] = 1;
    for (guint i = 0; i < reached->len; i++) {
        uint32_t vertex = g_array_index(reached, uint32_t, i);
        if (search->distances[vertex] > reach) return;
        for (uint32_t at = entering->first[vertex]; at < entering->first[vertex + 1]; at++) {
            const struct arc *arc = entering->arcs[at];
            search->budget--;
            if (arc->is_out || search->distances[arc->from] || !can_overlap(start->edge, arc->edge))
                continue;
            search->distances[arc->from] = search->distances[vertex] + 1;
            g_array_append_val(reached, arc->from);
        }
    }
}

/* An augmenting path of a bipartite matching: earlier steps may move to other threads of theirs. */
// NOLINTNEXTLINE(misc-no-recursion): no deeper than the path is long
static bool find_thread(struct order_search *search, guint index) {
    if (search->visits[index] == search->visit) return false;
    search->visits[index] = search->visit;
    struct order_step *step = step_at(search, index);
    for (unsigned pass = 0; pass < 2; pass++)
        for (unsigned slot = 0; slot < MX_REC_EDGE_THREADS; slot++) {
            void *tid = GUINT_TO_POINTER(step->edge->tids[slot]), *owner;
            if (!tid) continue;
            search->budget--;
            if (g_hash_table_lookup_extended(search->step_by_tid, tid, NULL, &owner) &&
                (pass == 0 || !find_thread(search, GPOINTER_TO_UINT(owner))))
                continue;
            step->tid = GPOINTER_TO_UINT(tid);
            g_hash_table_insert(search->step_by_tid, tid, GUINT_TO_POINTER(index));
            return true;
        }
    return false;
}

static bool push(struct order_search *search, const struct mx_rec_edge *edge) {
    guint length = search->path->len;
    bool is_unsure = false;
    search->budget -= length;
    for (guint i = 0; i < length; i++) {
        const struct mx_rec_edge *earlier = step_at(search, i)->edge;
        if (earlier->held.instance == edge->held.instance || !can_overlap(earlier, edge))
            return false;
        is_unsure |= may_exclude_each_other(earlier, edge);
    }
    search->is_unsure |= is_unsure;
    if (is_unsure) return false;
    g_array_append_vals(search->path, &(struct order_step){.edge = edge}, 1);
    search->visit++;
    if (find_thread(search, length)) return true;
    g_array_set_size(search->path, length);
    return false;
}

static void pop(struct order_search *search) {
    guint last = search->path->len - 1;
    g_hash_table_remove(search->step_by_tid, GUINT_TO_POINTER(step_at(search, last)->tid));
    g_array_set_size(search->path, last);
}

static bool has_spare_writer(const struct order_search *search, uint32_t group) {
    const GArray *tids = g_hash_table_lookup(search->graph->writers, GUINT_TO_POINTER(group));
    for (guint i = 0; tids && i < tids->len; i++)
        if (!g_hash_table_contains(search->step_by_tid,
                                   GUINT_TO_POINTER(g_array_index(tids, uint32_t, i))))
            return true;
    return false;
}

/* A reader waits for a reader only while a thread outside the cycle is waiting to write. */
static bool has_its_writers(const struct order_search *search) {
    for (guint i = 0; i < search->path->len; i++) {
        const struct mx_rec_edge *edge = step_at(search, i)->edge;
        const struct mx_rec_edge *next = step_at(search, (i + 1) % search->path->len)->edge;
        if (edge->taken.mode == MX_REC_SHARED && next->held.mode == MX_REC_SHARED &&
            !has_spare_writer(search, edge->taken.group))
            return false;
    }
    return true;
}

// NOLINTNEXTLINE(misc-no-recursion): `limit` is at most LONGEST_CYCLE
static bool extend(struct order_search *search, uint32_t vertex, uint32_t limit) {
    if (vertex == search->goal) return has_its_writers(search);
    const struct adjacency *leaving = &search->graph->leaving;
    for (uint32_t at = leaving->first[vertex]; at < leaving->first[vertex + 1]; at++) {
        const struct arc *arc = leaving->arcs[at];
        if (--search->budget < 0) return false;
        if (arc->is_out || !search->distances[arc->to]) continue;
        if (search->path->len + search->distances[arc->to] > limit) {
            search->was_cut_short = true;
        } else if (push(search, arc->edge)) {
            if (extend(search, arc->to, limit)) return true;
            pop(search);
        }
    }
    return false;
}

/* Tries cycles of up to `longest` edges. */
static bool deepen(struct order_search *search, const struct arc *start, uint32_t longest) {
    measure_distances(search, start, longest - 1);
    search->was_cut_short = search->distances[start->to];
    for (uint32_t limit = search->distances[start->to]; search->was_cut_short && limit <= longest;
         limit++) {
        search->was_cut_short = false;
        if (extend(search, start->to, limit)) return true;
    }
    return false;
}

enum order_outcome order_search_from(struct order_search *search, const struct arc *start,
                                     int64_t *budget, GArray *cycle) {
    g_array_set_size(search->path, 0);
    g_hash_table_remove_all(search->step_by_tid);
    search->goal = start->from;
    search->budget = *budget;
    search->is_unsure = false;
    uint32_t threads = search->graph->most_threads[start->from];
    bool found = push(search, start->edge) && deepen(search, start, MIN(threads, LONGEST_CYCLE));
    *budget = search->budget;
    g_array_set_size(cycle, 0);
    if (found) g_array_append_vals(cycle, search->path->data, search->path->len);
    if (found) return ORDER_CYCLE;
    bool may_be_longer = threads > LONGEST_CYCLE && search->reached->len >= LONGEST_CYCLE;
    return search->budget < 0 || search->is_unsure || may_be_longer ? ORDER_UNDECIDED
                                                                    : ORDER_NO_CYCLE;
}

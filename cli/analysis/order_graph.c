#include "cli/analysis/order_graph.h"

static void free_array(void *array) { g_array_unref(array); }

/* Merged threads have tid 0. */
static GHashTable *find_writers(const struct image *image) {
    GHashTable *writers = g_hash_table_new_full(NULL, NULL, NULL, free_array);
    for (uint32_t i = 1; i < uses_end(image); i++) {
        const struct mx_rec_use *use = uses_at(image, i);
        const struct mx_rec_group *group = use ? groups_at(image, use->group) : NULL;
        if (!group || group->kind != MX_REC_RWLOCK || use->mode != MX_REC_EXCLUSIVE) continue;
        const struct mx_rec_thread *thread = threads_at(image, use->thread);
        if (!thread) continue;
        GArray *tids = g_hash_table_lookup(writers, GUINT_TO_POINTER(use->group));
        if (!tids) {
            tids = g_array_new(FALSE, FALSE, sizeof(uint32_t));
            g_hash_table_insert(writers, GUINT_TO_POINTER(use->group), tids);
        }
        g_array_append_val(tids, thread->tid);
    }
    return writers;
}

static bool is_lock(const struct image *image, const struct mx_rec_edge_end *end) {
    const struct mx_rec_group *group = groups_at(image, end->group);
    return group && group->kind <= MX_REC_RWLOCK;
}

static bool is_whole(const struct image *image, const struct mx_rec_edge *edge) {
    return edge && edge->live == mx_rec_edge_digest(edge) && edge->tids[0] &&
           edge->held.instance != edge->taken.instance && is_lock(image, &edge->held) &&
           is_lock(image, &edge->taken);
}

/* The lock's first vertex. */
static uint32_t vertex_of(GHashTable *vertices, const struct mx_rec_edge_end *end) {
    void *vertex;
    if (g_hash_table_lookup_extended(vertices, &end->instance, NULL, &vertex))
        return GPOINTER_TO_UINT(vertex);
    uint32_t next = 2 * g_hash_table_size(vertices);
    g_hash_table_insert(vertices, (void *)&end->instance, GUINT_TO_POINTER(next));
    return next;
}

static bool passes_readers(const struct order_graph *graph, const struct mx_rec_edge *edge) {
    return edge->taken.mode == MX_REC_SHARED &&
           !(edge->flags & MX_REC_BEHIND_WRITERS &&
             g_hash_table_contains(graph->writers, GUINT_TO_POINTER(edge->taken.group)));
}

static struct adjacency adjacency_of(const struct order_graph *graph, bool leaving) {
    struct adjacency list = {g_new0(uint32_t, graph->vertex_count + 1),
                             g_new(struct arc *, graph->arc_count + 1)};
    for (uint32_t i = 0; i < graph->arc_count; i++)
        list.first[leaving ? graph->arcs[i].from : graph->arcs[i].to]++;
    for (uint32_t vertex = 1; vertex <= graph->vertex_count; vertex++)
        list.first[vertex] += list.first[vertex - 1];
    for (uint32_t i = graph->arc_count; i-- > 0;) {
        struct arc *arc = &graph->arcs[i];
        list.arcs[--list.first[leaving ? arc->from : arc->to]] = arc;
    }
    return list;
}

void order_graph_build(struct order_graph *graph, const struct image *image) {
    *graph = (struct order_graph){.writers = find_writers(image)};
    g_autoptr(GHashTable) vertices = g_hash_table_new(g_int64_hash, g_int64_equal);
    GArray *arcs = g_array_new(FALSE, FALSE, sizeof(struct arc));
    for (uint32_t i = 1; i < edges_end(image); i++) {
        const struct mx_rec_edge *edge = edges_at(image, i);
        if (!is_whole(image, edge)) continue;
        graph->edge_count++;
        struct arc arc = {.edge = edge, .from = vertex_of(vertices, &edge->held)};
        arc.to = vertex_of(vertices, &edge->taken) + passes_readers(graph, edge);
        g_array_append_val(arcs, arc);
        arc.from++;
        if (edge->held.mode == MX_REC_EXCLUSIVE &&
            groups_at(image, edge->held.group)->kind == MX_REC_RWLOCK)
            g_array_append_val(arcs, arc);
    }
    graph->vertex_count = 2 * g_hash_table_size(vertices);
    graph->arc_count = arcs->len;
    graph->arcs = (struct arc *)g_array_free(arcs, FALSE);
    graph->leaving = adjacency_of(graph, true);
    graph->entering = adjacency_of(graph, false);
    graph->most_threads = g_new0(uint32_t, graph->vertex_count + 1);
}

void order_graph_free(struct order_graph *graph) {
    g_free(graph->arcs);
    g_free(graph->leaving.first);
    g_free(graph->leaving.arcs);
    g_free(graph->entering.first);
    g_free(graph->entering.arcs);
    g_free(graph->most_threads);
    g_hash_table_unref(graph->writers);
}

/* The vertices in the order in which a depth-first walk finishes them. Free with g_free. */
static uint32_t *finishing_order(const struct order_graph *graph) {
    uint32_t count = graph->vertex_count, finished = 0, *order = g_new0(uint32_t, count + 1);
    g_autofree uint32_t *next = g_memdup2(graph->leaving.first, (count + 1) * sizeof(uint32_t));
    uint32_t *path = g_new(uint32_t, count + 1);
    bool *seen = g_new0(bool, count + 1);
    for (uint32_t root = 0; root < count; root++) {
        if (seen[root]) continue;
        seen[root] = true;
        path[0] = root;
        for (uint32_t depth = 1; depth > 0;) {
            uint32_t vertex = path[depth - 1];
            if (next[vertex] == graph->leaving.first[vertex + 1]) {
                order[finished++] = vertex;
                depth--;
                continue;
            }
            const struct arc *arc = graph->leaving.arcs[next[vertex]++];
            if (arc->is_out || seen[arc->to]) continue;
            seen[arc->to] = true;
            path[depth++] = arc->to;
        }
    }
    g_free(path);
    g_free(seen);
    return order;
}

/* What the arcs inside one strongly connected component have. */
struct component {
    GHashTable *tids;
    bool has_arcs;
    uint32_t gates[MX_REC_EDGE_GATES], gate_count; /* that all of them hold exclusively */
};

static bool has_gate(const struct mx_rec_edge *edge, uint32_t gate) {
    for (uint32_t i = 0; i < mx_rec_gate_count(edge); i++)
        if (edge->gates[i] == gate) return true;
    return false;
}

static void add_to_component(struct component *component, const struct mx_rec_edge *edge) {
    for (unsigned slot = 0; slot < MX_REC_EDGE_THREADS; slot++)
        if (edge->tids[slot]) g_hash_table_add(component->tids, GUINT_TO_POINTER(edge->tids[slot]));
    const uint32_t *gates = component->has_arcs ? component->gates : edge->gates;
    uint32_t count = component->has_arcs ? component->gate_count : mx_rec_gate_count(edge);
    component->has_arcs = true;
    component->gate_count = 0;
    for (uint32_t i = 0; i < count; i++)
        if (!(gates[i] & MX_REC_SHARED) && has_gate(edge, gates[i]))
            component->gates[component->gate_count++] = gates[i];
}

/* The second half of Kosaraju's algorithm: of the vertices that are in no component yet, those that
 * lead to the root are its own. Returns how many threads can be on its arcs at once. */
static uint32_t gather_component(const struct order_graph *graph, uint32_t root, uint32_t *labels,
                                 GArray *members) {
    g_autoptr(GHashTable) tids = g_hash_table_new(NULL, NULL);
    struct component component = {.tids = tids};
    g_array_set_size(members, 0);
    g_array_append_val(members, root);
    labels[root] = root + 1;
    for (guint i = 0; i < members->len; i++) {
        uint32_t vertex = g_array_index(members, uint32_t, i);
        for (uint32_t at = graph->entering.first[vertex]; at < graph->entering.first[vertex + 1];
             at++) {
            const struct arc *arc = graph->entering.arcs[at];
            if (arc->is_out) continue;
            if (!labels[arc->from]) {
                labels[arc->from] = root + 1;
                g_array_append_val(members, arc->from);
            }
            if (labels[arc->from] == root + 1) add_to_component(&component, arc->edge);
        }
    }
    return component.gate_count ? 1 : g_hash_table_size(tids);
}

void order_graph_prune(struct order_graph *graph) {
    uint32_t *order = finishing_order(graph);
    uint32_t *labels = g_new0(uint32_t, graph->vertex_count + 1);
    g_autoptr(GArray) members = g_array_new(FALSE, FALSE, sizeof(uint32_t));
    for (uint32_t i = graph->vertex_count; i-- > 0;) {
        if (labels[order[i]]) continue;
        uint32_t threads = gather_component(graph, order[i], labels, members);
        for (guint member = 0; member < members->len; member++)
            graph->most_threads[g_array_index(members, uint32_t, member)] = threads;
    }
    for (uint32_t i = 0; i < graph->arc_count; i++) {
        struct arc *arc = &graph->arcs[i];
        if (labels[arc->from] != labels[arc->to] || graph->most_threads[arc->from] < 2)
            arc->is_out = true;
    }
    g_free(order);
    g_free(labels);
}

/* The graph of one process's lock order, and the search for cycles in it that could close.
 *
 * A lock has two vertices. A request to write it leads to the first, which every edge that holds
 * the lock leaves from. A request to read leads to the second, which only those that hold it
 * exclusively leave from. So along a path, each thread would have to wait for the next. */
#ifndef MX_CLI_ANALYSIS_ORDER_GRAPH_H
#define MX_CLI_ANALYSIS_ORDER_GRAPH_H

#include "cli/read/image.h"

struct arc {
    const struct mx_rec_edge *edge;
    uint32_t from, to;
    bool is_out; /* it is in no cycle that has yet to be found */
};

/* The arcs of vertex v are arcs[first[v]] to arcs[first[v + 1] - 1]. */
struct adjacency {
    uint32_t *first;
    struct arc **arcs;
};

struct order_graph {
    struct arc *arcs;
    uint32_t arc_count, vertex_count;
    struct adjacency leaving, entering;
    uint32_t edge_count;
    uint32_t *most_threads; /* by vertex: that can be in its strongly connected component at once */
    GHashTable *writers;    /* by group, a GArray of the tids that took it exclusively */
};

/* order_graph.c */
void order_graph_build(struct order_graph *graph, const struct image *image);
void order_graph_free(struct order_graph *graph);

/* Puts out the arcs that are in no cycle at all, or in none that two threads can be in at once. */
void order_graph_prune(struct order_graph *graph);

/* order_search.c */
struct order_step {
    const struct mx_rec_edge *edge;
    uint32_t tid;
};

struct order_search *order_search_new(const struct order_graph *graph);
void order_search_free(struct order_search *search);

enum order_outcome { ORDER_NO_CYCLE, ORDER_CYCLE, ORDER_UNDECIDED };

/* Looks for a shortest cycle that starts with this arc and could close, and puts its order_steps in
 * `cycle`. Each arc that it looks at is taken from `*budget`. */
enum order_outcome order_search_from(struct order_search *search, const struct arc *start,
                                     int64_t *budget, GArray *cycle);

#endif

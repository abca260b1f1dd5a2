/* The table of lock-order edges, which all threads share. It stays small by giving up the edges of
 * locks that are gone, but never one that may be part of a cycle. */
#ifndef MX_SHIM_RECORD_EDGES_H
#define MX_SHIM_RECORD_EDGES_H

#include "shim/format/order_records.h"

/* Once for each image. */
bool mx_edges_start(void);

/* That variant of the edge between the same two locks, or NULL. A record that is missed is only
 * written twice. One that is found may be reused at any time, which changes its `live`. */
struct mx_rec_edge *mx_edge_find(const struct mx_rec_edge *like, uint32_t variant);

/* Copies the edge into the table, or counts a loss. Its `live` is its digest. */
void mx_edge_add(const struct mx_rec_edge *edge);

#endif

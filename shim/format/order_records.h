/* The order in which locks were taken, with MX_LOCK_ORDER=1. file.h says how records are read. */
#ifndef MX_SHIM_FORMAT_ORDER_RECORDS_H
#define MX_SHIM_FORMAT_ORDER_RECORDS_H

#include "shim/base/hash.h"

#include <stdbool.h>

enum { MX_REC_EDGE_THREADS = 8, MX_REC_EDGE_GATES = 6 };

/* One lock call of an edge. */
struct mx_rec_edge_end {
    uint64_t instance; /* differs for each lock that has been at this address */
    uint64_t address;
    uint32_t group : 31, mode : 1;
    uint32_t stack;
};

enum mx_rec_edge_flags {
    MX_REC_MORE_GATES = 1,     /* the thread held more locks than `gates` has room for */
    MX_REC_BEHIND_WRITERS = 2, /* a read that waits for a writer that is itself only waiting */
};

/* Threads asked for a mutex or an rwlock, with no deadline, while they held another. One pair of
 * locks may have several records. They are reused, so one whose `live` is not its
 * mx_rec_edge_digest was read while it changed. */
struct mx_rec_edge {
    uint32_t live;
    uint32_t variant; /* counts the records of this pair of locks */
    struct mx_rec_edge_end held, taken;
    uint32_t flags;
    uint32_t gate_count;
    uint32_t gates[MX_REC_EDGE_GATES];  /* the other locks held: see mx_rec_gate */
    uint32_t tids[MX_REC_EDGE_THREADS]; /* 0: unused */
};

_Static_assert(sizeof(struct mx_rec_edge) == 120, "a record may only grow at its end");

/* The low bits of the instance, above one for the mode. */
static inline uint32_t mx_rec_gate(const struct mx_rec_edge_end *hold) {
    return (uint32_t)hold->instance << 1 | hold->mode;
}

static inline uint32_t mx_rec_gate_count(const struct mx_rec_edge *edge) {
    return edge->gate_count < MX_REC_EDGE_GATES ? edge->gate_count : MX_REC_EDGE_GATES;
}

static inline uint64_t mx_rec_mix_end(uint64_t hash, const struct mx_rec_edge_end *end) {
    return mx_mix(mx_mix(hash, end->instance), (uint64_t)end->stack << 1 | end->mode);
}

/* Never 0. It leaves out the threads, which are added while the record is live. */
static inline uint32_t mx_rec_edge_digest(const struct mx_rec_edge *edge) {
    uint64_t hash = mx_rec_mix_end(mx_rec_mix_end(edge->flags, &edge->held), &edge->taken);
    for (uint32_t i = 0; i < mx_rec_gate_count(edge); i++) hash = mx_mix(hash, edge->gates[i]);
    return (uint32_t)hash | 1;
}

#endif

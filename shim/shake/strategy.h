/* Where a seed pauses, and for how long. The answer depends on nothing but the arguments, so a seed
 * asks for the same pauses in every run. */
#ifndef MX_SHIM_SHAKE_STRATEGY_H
#define MX_SHIM_SHAKE_STRATEGY_H

#include "shim/base/hash.h"
#include "shim/format/shake_log.h"

#include <stdbool.h>

struct mx_shake_moment {
    uint64_t seed;
    uint32_t thread, point;
    uint32_t visit; /* how often the thread has made this call before */
    enum mx_shake_call call;
};

static inline uint64_t mx_shake_random(uint64_t seed, uint64_t first, uint64_t second) {
    return mx_mix(mx_mix(mx_mix(mx_mix(1, seed), first), second), 0);
}

/* A thread's first visits to a call are all considered. Then ever fewer are, down to one in 32,
 * and in a very busy loop one in 512, which keeps it quick and its pauses spread out. */
static inline bool mx_shake_considers(uint64_t salt, uint32_t visit) {
    enum { EVERY_ONE = 16, THIN = 512, VERY_BUSY = 1 << 16, THINNEST = 512 };
    if (visit >= VERY_BUSY)
        return (salt + visit) * UINT64_C(0x9e3779b97f4a7c15) < UINT64_MAX / THINNEST;
    uint64_t lot = mx_mix(salt, visit) * UINT64_C(0x9e3779b97f4a7c15) >> 32;
    return lot * (visit < THIN ? visit : THIN) < (uint64_t)EVERY_ONE << 32;
}

/* 0 for no pause. */
uint64_t mx_shake_length_ns(const struct mx_shake_moment *moment);

/* Whether the threads that make such a pause at one call are to go on together. */
bool mx_shake_gathers(uint64_t seed, uint64_t length_ns);

/* How long after the crowd's time this thread goes on, so that they leave in a random order. */
enum { MX_SHAKE_LONGEST_STAGGER_NS = 3000000 };
uint64_t mx_shake_stagger_ns(const struct mx_shake_moment *moment);

/* How long to wait at an edge of a cycle, if a thread may wait there for `longest_ns`. */
uint64_t mx_shake_patience_ns(const struct mx_shake_moment *moment, uint64_t longest_ns);

#endif

/* Walks the calling thread's stack, without frame pointers, allocating, locking or faulting. */
#ifndef MX_SHIM_IDENTITY_UNWIND_H
#define MX_SHIM_IDENTITY_UNWIND_H

#include "algos/support/atomics.h"
#include "shim/base/system.h"
#include "shim/format/records.h"

/* The registers of a function that is in the middle of a call. */
struct mx_caller {
    uintptr_t pc, sp, fp;
};

/* The caller of the function that evaluates this, good until that function returns. */
#define MX_CALLER()                                                                               \
    ((struct mx_caller){(uintptr_t)__builtin_return_address(0), (uintptr_t)__builtin_dwarf_cfa(), \
                        *(const uintptr_t *)__builtin_frame_address(0)})

/* The library has no symbols, so it tells a possible wrapper, such as std::lock_guard at -O0, by
 * its size. A walk passes small functions and ends after a number of large ones. */
enum mx_reach {
    MX_TO_FIRST_LOCKER = 1, /* few, since who locks first varies between runs */
    MX_TO_INITIALISER = 2,  /* the first is often a library's constructor that serves everyone */
    MX_TO_HOLDER = 3,       /* RocksDB has two large wrappers, one around the other */
    /* These two count all frames. Only the second goes on past a signal handler. */
    MX_INNER_FRAMES = MX_REC_FRAMES,
    MX_WHOLE_STACK = 6 * MX_REC_FRAMES,
};

/* A stack, with as many of its places as fit in one record. */
struct mx_frames {
    uint64_t hash;
    uint32_t total;      /* how many frames the stack has, */
    uint32_t skipped;    /* how many of them come before `places`, */
    uint32_t depth;      /* and how many are in it */
    uint32_t near_depth; /* what MX_TO_FIRST_LOCKER would have given */
    enum mx_rec_ending ending;
    bool passes_signal;
    uint64_t places[MX_REC_FRAMES];
};

bool mx_unwind_start(void);

/* Leaves the `skipped` innermost frames out of `places`. */
void mx_unwind(const struct mx_caller *caller, enum mx_reach reach, uint32_t skipped,
               struct mx_frames *frames);

/* Goes as far out as it can, and keeps the last frames. False if the stack is too deep. */
bool mx_unwind_outermost(const struct mx_caller *caller, struct mx_frames *frames);

/* Where a walk found its return addresses, and a digest of them. While they are all still there,
 * the same walk would give the same stack, and looking is several times cheaper than walking. It is
 * good for the thread that made it, until mx_unwind_generation changes.
 *
 * An array of `distances` beside it has their positions, in words above sp. Its size is
 * MX_WHOLE_SLOTS for a reach that counts all frames, and else MX_NEAR_SLOTS. */
struct mx_fingerprint {
    uintptr_t pc, sp; /* pc is 0 if none could be made */
    uint64_t digest;
    uint32_t slot_count;
};

/* The library's own frames count here. */
enum { MX_NEAR_SLOTS = 16, MX_WHOLE_SLOTS = MX_WHOLE_STACK + 4 };

/* Changes, in its high bits only, when a module is found to have been unloaded. */
extern MX_HIDDEN uint64_t mx_unwind_generation;

/* Only the hash and a fingerprint, from what is cached about each address. After dlclose it may
 * describe a module that is gone, until mx_unwind notices. */
uint64_t mx_unwind_quickly(const struct mx_caller *caller, enum mx_reach reach,
                           struct mx_fingerprint *fingerprint, uint16_t *distances);

static inline uint64_t mx_fingerprint_step(uint64_t digest, uintptr_t return_address) {
    return (digest << 23 | digest >> 41) + return_address;
}

static inline bool mx_fingerprint_matches(const struct mx_fingerprint *fingerprint,
                                          const uint16_t *distances,
                                          const struct mx_caller *caller) {
    if (fingerprint->pc != caller->pc || fingerprint->sp != caller->sp) return false;
    const uintptr_t *stack = (const uintptr_t *)caller->sp;
    uint64_t digest = 0;
    for (unsigned i = 0; i < fingerprint->slot_count; i++)
        digest = mx_fingerprint_step(digest, stack[distances[i]]);
    return digest == fingerprint->digest;
}

#endif

/* Walks the calling thread's stack, without frame pointers, allocating, locking or faulting. */
#ifndef MX_SHIM_RECORD_UNWIND_H
#define MX_SHIM_RECORD_UNWIND_H

#include "shim/base/process.h"
#include "shim/record/base.h"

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
    MX_WHOLE_STACK = MX_REC_FRAMES,
};

struct mx_frames {
    uint64_t hash;
    uint32_t depth;
    uint32_t near_depth; /* what MX_TO_FIRST_LOCKER would have given */
    uint64_t places[MX_REC_FRAMES];
};

bool mx_unwind_start(void);

void mx_unwind(const struct mx_caller *caller, enum mx_reach reach, struct mx_frames *frames);

/* Where a walk found its return addresses. While they are all still there, the same walk would give
 * the same stack, and looking is several times cheaper than walking. One thread owns it. */
enum { MX_TRAIL_MARKS = 13 };
struct mx_trail {
    uintptr_t pc, sp; /* pc is 0 if there is no trail */
    uint64_t stamp;   /* this and `stack` are for the caller to fill in */
    uint32_t stack;
    uint32_t mark_count;
    uint32_t distances[MX_TRAIL_MARKS]; /* above sp */
    uintptr_t marks[MX_TRAIL_MARKS];
};

/* Changes, in its high bits only, when a module is found to have been unloaded. */
extern MX_HIDDEN uint64_t mx_unwind_generation;

/* Only the hash and a trail, as far as MX_TO_HOLDER, from what is cached about each address. After
 * dlclose it may describe a module that is gone, until mx_unwind notices. */
uint64_t mx_unwind_quickly(const struct mx_caller *caller, struct mx_trail *trail);

/* A trail is void once the generation, the thread or the caller's own condition has changed. */
static inline uint64_t mx_trail_stamp(bool condition) {
    return MX_GET(mx_unwind_generation) | (uint64_t)mx_self.tid << 1 | condition;
}

static inline bool mx_trail_holds(const struct mx_trail *trail, const struct mx_caller *caller,
                                  uint64_t stamp) {
    if (trail->pc != caller->pc || trail->sp != caller->sp || trail->stamp != stamp) return false;
    for (uint32_t i = 0; i < trail->mark_count; i++)
        if (*(const uintptr_t *)(caller->sp + trail->distances[i]) != trail->marks[i]) return false;
    return true;
}

#endif

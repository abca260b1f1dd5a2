#include "shim/identity/unwind.h"

#include "shim/base/hash.h"
#include "shim/identity/catalog.h"
#include "shim/identity/cfi.h"
#include "shim/identity/modules.h"

#include <sys/auxv.h>

/* With g++ 12 at -O0, the largest of std::mutex::lock, lock_guard and unique_lock is 91 bytes. */
enum { LARGE_FUNCTION = 128, MOST_NEAR_FRAMES = 12 };
enum { DEEPEST_STACK = 512 }; /* in frames; it bounds the time that a walk to the end can take */
enum { CACHE_SETS = 2048, CACHE_WAYS = 4, WORD = sizeof(uintptr_t), LARGEST_STACK = 64 << 20 };

/* All that a walk needs to know about one return address. Distances are in words. */
union step {
    uint64_t bits;
    struct {
        uint64_t cfa_above : 19, return_below : 16, fp_below : 16, module : 8;
        uint64_t cfa_from_fp : 1, is_large : 1, is_shim : 1, may_unload : 1, is_known : 1;
    };
};
_Static_assert(MX_MAX_MODULES <= 1 << 8, "a step holds a module's number");

/* `check` is the key xor the step, so an entry that two writers tore matches no key. */
struct cached_step {
    uint64_t check, step;
};

static struct cached_step (*cache)[CACHE_WAYS];
uint64_t mx_unwind_generation; /* part of every key, so that a change empties the cache */

/* The part of the thread's own stack that is known to be readable. */
static _Thread_local struct {
    uintptr_t low, top;
    uintptr_t guard; /* an unreadable page below it, once one is found */
} own_stack;

bool mx_unwind_start(void) {
    cache = mx_fresh_pages(NULL, CACHE_SETS * sizeof *cache);
    return cache != NULL;
}

static union step work_out_step(uintptr_t pc) {
    struct mx_module module = mx_module_at(pc - 1);
    struct mx_frame_rule rule = mx_frame_rule_at(module.unwind_index, pc - 1);
    union step step = {.cfa_above = rule.cfa_offset / WORD,
                       .return_below = -(int64_t)rule.return_offset / WORD,
                       .fp_below = -(int64_t)rule.fp_offset / WORD,
                       .module = module.number,
                       .cfa_from_fp = rule.cfa_from_fp,
                       .is_large = rule.function_size >= LARGE_FUNCTION,
                       .is_shim = module.is_shim,
                       .may_unload = module.may_unload,
                       .is_known = true};
    bool fits = (int64_t)step.cfa_above * WORD == rule.cfa_offset &&
                (int64_t)step.return_below * -WORD == rule.return_offset &&
                (int64_t)step.fp_below * -WORD == rule.fp_offset;
    if (!rule.has_caller || !fits) step.return_below = 0;
    return step;
}

static __attribute__((noinline)) union step learn_step(uintptr_t pc, uint64_t key,
                                                       struct cached_step *set) {
    union step step = work_out_step(pc);
    for (unsigned way = CACHE_WAYS - 1; way > 0; way--) {
        mx_store(&set[way].step, mx_load(&set[way - 1].step, relaxed), relaxed);
        mx_store(&set[way].check, mx_load(&set[way - 1].check, relaxed), relaxed);
    }
    mx_store(&set->step, step.bits, relaxed);
    mx_store(&set->check, key ^ step.bits, relaxed);
    return step;
}

static inline union step step_at(uintptr_t pc) {
    uint64_t key = pc | mx_load(&mx_unwind_generation, relaxed);
    struct cached_step *set = cache[(pc ^ pc >> 11) % CACHE_SETS];
    for (unsigned way = 0; way < CACHE_WAYS; way++) {
        union step step = {mx_load(&set[way].step, relaxed)};
        if ((mx_load(&set[way].check, relaxed) ^ step.bits) == key) return step;
    }
    return learn_step(pc, key, set);
}

/* Also makes sure that the module is still the one that was cached, unless it was just checked. */
static union step current_step_at(uintptr_t pc, uint32_t *checked_module) {
    union step step = step_at(pc);
    if (!step.may_unload || (step.module && step.module == *checked_module)) return step;
    *checked_module = mx_module_at(pc - 1).number;
    if (step.module == *checked_module) return step;
    mx_fetch_add(&mx_unwind_generation, UINT64_C(1) << MX_REC_PLACE_BITS, relaxed);
    return step_at(pc);
}

static uintptr_t page_of(uintptr_t address) { return address - address % MX_SMALL_PAGE; }

/* The kernel puts AT_RANDOM above the first thread's stack, and glibc puts the other threads' TLS
 * above theirs. Pages that lead up to there without a gap last as long as the thread. */
static void explore_own_stack(uintptr_t sp) {
    if (!own_stack.top) {
        bool is_first = MX_SYSCALL(SYS_gettid, 0) == MX_SYSCALL(SYS_getpid, 0);
        uintptr_t top = is_first ? getauxval(AT_RANDOM) : (uintptr_t)&own_stack;
        mx_store(&own_stack.low, page_of(top), relaxed);
        mx_store(&own_stack.top, top - top % WORD, release);
    }
    if (sp <= own_stack.guard || own_stack.top - sp > LARGEST_STACK) return;
    while (sp < own_stack.low) {
        uintptr_t page = own_stack.low - MX_SMALL_PAGE;
        if (!mx_is_readable(page)) {
            own_stack.guard = page;
            return;
        }
        own_stack.low = page;
    }
}

/* A coroutine's or signal handler's stack may be unmapped at any time, so nothing is remembered
 * about it beyond one walk. */
static __attribute__((noinline)) bool can_read_elsewhere(uintptr_t address, uintptr_t *good_page) {
    if (page_of(address) == *good_page) return true;
    if (!mx_is_readable(address)) return false;
    *good_page = page_of(address);
    return true;
}

static bool is_on_own_stack(uintptr_t address) {
    return own_stack.low <= address && address < own_stack.top;
}

struct walk {
    struct mx_caller frame;
    uintptr_t good_page;
    uintptr_t return_slot; /* where frame.pc was found */
};

static inline bool read_slot(struct walk *walk, uintptr_t address, uintptr_t *value) {
    if (address < walk->frame.sp || address % WORD) return false;
    if (!is_on_own_stack(address) && !can_read_elsewhere(address, &walk->good_page)) return false;
    *value = *(const uintptr_t *)address;
    return true;
}

static inline bool step_out(struct walk *walk, union step step) {
    struct mx_caller *frame = &walk->frame;
    uintptr_t cfa = (step.cfa_from_fp ? frame->fp : frame->sp) + (uintptr_t)step.cfa_above * WORD;
    walk->return_slot = cfa - (uintptr_t)step.return_below * WORD;
    if (!step.return_below || !read_slot(walk, walk->return_slot, &frame->pc)) return false;
    if (step.fp_below && !read_slot(walk, cfa - (uintptr_t)step.fp_below * WORD, &frame->fp))
        return false;
    frame->sp = cfa;
    return true;
}

static inline void add_slot(struct mx_fingerprint *fingerprint, const struct walk *walk) {
    uintptr_t distance = (walk->return_slot - fingerprint->sp) / WORD;
    if (fingerprint->slot_count == MX_FINGERPRINT_SLOTS || distance > UINT16_MAX ||
        !is_on_own_stack(fingerprint->sp) || !is_on_own_stack(walk->return_slot)) {
        fingerprint->pc = 0;
        return;
    }
    fingerprint->distances[fingerprint->slot_count++] = distance;
    fingerprint->digest = mx_fingerprint_step(fingerprint->digest, walk->frame.pc);
}

static inline struct walk begin_walk(const struct mx_caller *caller) {
    if (caller->sp < own_stack.low || !own_stack.top) explore_own_stack(caller->sp);
    return (struct walk){.frame = *caller, .good_page = page_of(caller->sp - WORD)};
}

/* Compiled twice, each time with one of `frames` and `fingerprint`. Returns the hash. */
static inline __attribute__((always_inline)) uint64_t
walk_from(const struct mx_caller *caller, enum mx_reach reach, struct mx_frames *frames,
          struct mx_fingerprint *fingerprint) {
    struct walk walk = begin_walk(caller);
    uint64_t hash = mx_mix(0, MX_STACKS);
    uint32_t depth = 0, large = 0, checked_module = 0;
    unsigned most = reach == MX_WHOLE_STACK ? MX_REC_FRAMES : MOST_NEAR_FRAMES;
    for (;;) {
        uintptr_t pc = mx_rec_place_address(walk.frame.pc); /* without aarch64's signature */
        if (!pc) break;
        union step step = frames ? current_step_at(pc, &checked_module) : step_at(pc);
        if (!step.is_shim) {
            hash = mx_mix(hash, pc | (uint64_t)step.module << MX_REC_PLACE_BITS);
            if (frames) frames->places[frames->depth++] = mx_place(step.module, pc);
            if (frames && !large && depth < MOST_NEAR_FRAMES) frames->near_depth++;
            large += step.is_large;
            if (++depth == most || large == reach) break;
        }
        if (!step_out(&walk, step)) break;
        if (fingerprint) add_slot(fingerprint, &walk);
    }
    return hash;
}

void mx_unwind(const struct mx_caller *caller, enum mx_reach reach, struct mx_frames *frames) {
    frames->depth = frames->near_depth = 0;
    frames->hash = walk_from(caller, reach, frames, NULL);
}

uint64_t mx_unwind_quickly(const struct mx_caller *caller, enum mx_reach reach,
                           struct mx_fingerprint *fingerprint) {
    fingerprint->pc = caller->pc;
    fingerprint->sp = caller->sp;
    fingerprint->digest = fingerprint->slot_count = 0;
    return walk_from(caller, reach, NULL, fingerprint);
}

bool mx_unwind_outermost(const struct mx_caller *caller, struct mx_frames *frames) {
    struct walk walk = begin_walk(caller);
    uint64_t ring[MX_REC_FRAMES];
    uint32_t depth = 0, checked_module = 0;
    for (unsigned steps = 0; mx_rec_place_address(walk.frame.pc); steps++) {
        if (steps == DEEPEST_STACK) return false;
        uintptr_t pc = mx_rec_place_address(walk.frame.pc);
        union step step = current_step_at(pc, &checked_module);
        if (!step.is_shim) ring[depth++ % MX_REC_FRAMES] = mx_place(step.module, pc);
        if (!step_out(&walk, step)) break;
    }
    frames->hash = mx_mix(mx_mix(0, MX_STACKS), DEEPEST_STACK); /* unlike that of any other walk */
    frames->depth = frames->near_depth = 0;
    for (uint32_t i = depth > MX_REC_FRAMES ? depth - MX_REC_FRAMES : 0; i < depth; i++) {
        frames->hash = mx_mix(frames->hash, ring[i % MX_REC_FRAMES]);
        frames->places[frames->depth++] = ring[i % MX_REC_FRAMES];
    }
    return depth > 0;
}

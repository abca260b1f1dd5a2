#include "shim/identity/unwind.h"

#include "shim/base/hash.h"
#include "shim/identity/catalog.h"
#include "shim/identity/cfi.h"
#include "shim/identity/modules.h"

#include <string.h>
#include <sys/auxv.h>
#include <ucontext.h>

/* With g++ 12 at -O0, the largest of std::mutex::lock, lock_guard and unique_lock is 91 bytes. */
enum { LARGE_FUNCTION = 128, MOST_NEAR_FRAMES = 12 };
enum { DEEPEST_STACK = 512 }; /* in frames; it bounds the time that a walk to the end can take */
enum { CACHE_SETS = 2048, CACHE_WAYS = 4, WORD = sizeof(uintptr_t), LARGEST_STACK = 64 << 20 };

/* How to get from a return address to the next. Distances are in words. */
union rule {
    uint64_t bits;
    struct {
        uint64_t cfa_above : 19, return_below : 16, fp_below : 16, cfa_from_fp : 1;
        uint64_t is_large : 1, is_outermost : 1, is_signal : 1;
        uint64_t is_hidden : 1, may_unload : 1, is_known : 1;
    };
};

/* All that a walk needs to know about one return address. */
struct step {
    union rule rule;
    uint64_t origin; /* the address minus its place: the same throughout one load of a module */
};

/* `check` is the key xor the other two, so an entry that two writers tore matches no key. */
struct cached_step {
    uint64_t check, rule, origin;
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

#ifdef __x86_64__
/* Where a signal handler returns to, the stack pointer leads to the interrupted registers. */
#define SAVED_AT(name) offsetof(ucontext_t, uc_mcontext.gregs[name])
enum { SAVED_PC = SAVED_AT(REG_RIP), SAVED_SP = SAVED_AT(REG_RSP), SAVED_FP = SAVED_AT(REG_RBP) };

/* Coroutine libraries mark their frames as signal frames too, so this looks for rt_sigreturn. */
static bool returns_from_signal(uintptr_t pc) {
    static const char code[] = "\x48\xc7\xc0\x0f\x00\x00\x00\x0f\x05";
    return memcmp((const void *)pc, code, sizeof code - 1) == 0;
}

/* A signal may interrupt the vDSO, which has no file to take names from. */
static bool is_hidden(const struct mx_module *module) { return module->is_shim || module->is_vdso; }
#else
/* An interrupted function may have its return address in a register, which no rule here can say. */
enum { SAVED_PC, SAVED_SP, SAVED_FP };
static bool returns_from_signal(uintptr_t pc __attribute__((unused))) { return false; }
static bool is_hidden(const struct mx_module *module) { return module->is_shim; }
#endif

static struct step work_out_step(uintptr_t pc) {
    struct mx_module module = mx_module_at(pc - 1);
    struct mx_frame_rule found = mx_frame_rule_at(module.unwind_index, pc - 1);
    union rule rule = {.cfa_above = found.cfa_offset / WORD,
                       .return_below = -(int64_t)found.return_offset / WORD,
                       .fp_below = -(int64_t)found.fp_offset / WORD,
                       .cfa_from_fp = found.cfa_from_fp,
                       .is_large = found.function_size >= LARGE_FUNCTION,
                       .is_outermost = found.is_outermost,
                       .is_signal = found.is_signal && returns_from_signal(pc),
                       .is_hidden = is_hidden(&module),
                       .may_unload = module.may_unload,
                       .is_known = true};
    bool fits = (int64_t)rule.cfa_above * WORD == found.cfa_offset &&
                (int64_t)rule.return_below * -WORD == found.return_offset &&
                (int64_t)rule.fp_below * -WORD == found.fp_offset;
    if (!found.has_caller || !fits) rule.return_below = 0;
    return (struct step){rule, pc - mx_place(&module, pc)};
}

static inline struct cached_step load_entry(const struct cached_step *entry) {
    return (struct cached_step){mx_load(&entry->check, relaxed), mx_load(&entry->rule, relaxed),
                                mx_load(&entry->origin, relaxed)};
}

static void store_entry(struct cached_step *entry, struct cached_step value) {
    mx_store(&entry->rule, value.rule, relaxed);
    mx_store(&entry->origin, value.origin, relaxed);
    mx_store(&entry->check, value.check, relaxed);
}

static __attribute__((noinline)) struct step learn_step(uintptr_t pc, uint64_t key,
                                                        struct cached_step *set) {
    struct step step = work_out_step(pc);
    for (unsigned way = CACHE_WAYS - 1; way > 0; way--)
        store_entry(&set[way], load_entry(&set[way - 1]));
    uint64_t check = key ^ step.rule.bits ^ step.origin;
    store_entry(set, (struct cached_step){check, step.rule.bits, step.origin});
    return step;
}

static inline struct step step_at(uintptr_t pc) {
    uint64_t key = pc | mx_load(&mx_unwind_generation, relaxed);
    struct cached_step *set = cache[(pc ^ pc >> 11) % CACHE_SETS];
    for (unsigned way = 0; way < CACHE_WAYS; way++) {
        struct cached_step entry = load_entry(&set[way]);
        if ((entry.check ^ entry.rule ^ entry.origin) == key)
            return (struct step){{entry.rule}, entry.origin};
    }
    return learn_step(pc, key, set);
}

/* Also makes sure that the module is still the one that was cached, unless it was just checked. */
static struct step current_step_at(uintptr_t pc, uint64_t *checked_origin) {
    struct step step = step_at(pc);
    if (!step.rule.may_unload || (step.origin && step.origin == *checked_origin)) return step;
    struct mx_module module = mx_module_at(pc - 1);
    *checked_origin = pc - mx_place(&module, pc);
    if (step.origin == *checked_origin) return step;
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

static inline bool step_out(struct walk *walk, union rule rule) {
    struct mx_caller *frame = &walk->frame;
    uintptr_t cfa = (rule.cfa_from_fp ? frame->fp : frame->sp) + (uintptr_t)rule.cfa_above * WORD;
    walk->return_slot = cfa - (uintptr_t)rule.return_below * WORD;
    if (!rule.return_below || !read_slot(walk, walk->return_slot, &frame->pc)) return false;
    if (rule.fp_below && !read_slot(walk, cfa - (uintptr_t)rule.fp_below * WORD, &frame->fp))
        return false;
    frame->sp = cfa;
    return true;
}

/* The walk is passed by value so that its caller can keep it in registers. The result's pc is 0 on
 * failure, and else 1 more than the interrupted instruction's, as if that were a call. */
static __attribute__((noinline)) struct mx_caller interrupted_frame(struct walk walk) {
    struct mx_caller frame;
    uintptr_t context = walk.frame.sp;
    if (!read_slot(&walk, context + SAVED_PC, &frame.pc) ||
        !read_slot(&walk, context + SAVED_SP, &frame.sp) ||
        !read_slot(&walk, context + SAVED_FP, &frame.fp))
        return (struct mx_caller){0};
    frame.pc++;
    return frame;
}

static inline void add_slot(struct mx_fingerprint *fingerprint, uint16_t *distances, unsigned slots,
                            const struct walk *walk) {
    uintptr_t distance = (walk->return_slot - fingerprint->sp) / WORD;
    if (fingerprint->slot_count == slots || distance > UINT16_MAX ||
        !is_on_own_stack(fingerprint->sp) || !is_on_own_stack(walk->return_slot)) {
        fingerprint->pc = 0;
        return;
    }
    distances[fingerprint->slot_count++] = distance;
    fingerprint->digest = mx_fingerprint_step(fingerprint->digest, walk->frame.pc);
}

static inline struct walk begin_walk(const struct mx_caller *caller) {
    if (caller->sp < own_stack.low || !own_stack.top) explore_own_stack(caller->sp);
    return (struct walk){.frame = *caller, .good_page = page_of(caller->sp - WORD)};
}

/* For a walk that goes no further than this frame by choice. */
static enum mx_rec_ending ending_at(union rule rule) {
    if (rule.is_outermost) return MX_REC_END_WHOLE;
    return rule.return_below || rule.is_signal ? MX_REC_END_LIMIT : MX_REC_END_LOST;
}

static inline void add_frame(struct mx_frames *frames, uint64_t place, bool is_near) {
    if (frames->total++ >= frames->skipped && frames->depth < MX_REC_FRAMES)
        frames->places[frames->depth++] = place;
    if (is_near && !frames->passes_signal) frames->near_depth++;
}

/* Compiled twice, each time with one of `frames` and `fingerprint`. Returns the hash. */
static inline __attribute__((always_inline)) uint64_t
walk_from(const struct mx_caller *caller, enum mx_reach reach, struct mx_frames *frames,
          struct mx_fingerprint *fingerprint, uint16_t *distances) {
    unsigned slots = reach >= MX_INNER_FRAMES ? MX_WHOLE_SLOTS : MX_NEAR_SLOTS;
    struct walk walk = begin_walk(caller);
    uint64_t hash = mx_mix(0, MX_STACKS), checked_origin = 0;
    uint32_t depth = 0, large = 0, most = reach >= MX_INNER_FRAMES ? reach : MOST_NEAR_FRAMES;
    for (;;) {
        uintptr_t pc = mx_rec_place_address(walk.frame.pc); /* without aarch64's signature */
        if (!pc) break;
        struct step step = frames ? current_step_at(pc, &checked_origin) : step_at(pc);
        if (!step.rule.is_hidden) {
            hash = mx_mix(hash, pc - step.origin);
            if (frames) add_frame(frames, pc - step.origin, !large && depth < MOST_NEAR_FRAMES);
            large += step.rule.is_large;
            depth++;
        }
        bool is_far_enough = depth == most || large == reach;
        if (!is_far_enough && step_out(&walk, step.rule)) {
            if (fingerprint) add_slot(fingerprint, distances, slots, &walk);
        } else if (!is_far_enough && step.rule.is_signal && reach == MX_WHOLE_STACK) {
            walk.frame = interrupted_frame(walk);
            if (frames) frames->passes_signal = true;
            if (fingerprint) fingerprint->pc = 0;
        } else {
            bool has_failed = !is_far_enough && step.rule.return_below;
            if (frames && !has_failed) frames->ending = ending_at(step.rule);
            break;
        }
    }
    return hash;
}

static void begin_frames(struct mx_frames *frames, uint32_t skipped) {
    frames->total = frames->depth = frames->near_depth = 0;
    frames->skipped = skipped;
    frames->ending = MX_REC_END_LOST;
    frames->passes_signal = false;
}

void mx_unwind(const struct mx_caller *caller, enum mx_reach reach, uint32_t skipped,
               struct mx_frames *frames) {
    begin_frames(frames, skipped);
    frames->hash = walk_from(caller, reach, frames, NULL, NULL);
}

uint64_t mx_unwind_quickly(const struct mx_caller *caller, enum mx_reach reach,
                           struct mx_fingerprint *fingerprint, uint16_t *distances) {
    fingerprint->pc = caller->pc;
    fingerprint->sp = caller->sp;
    fingerprint->digest = fingerprint->slot_count = 0;
    return walk_from(caller, reach, NULL, fingerprint, distances);
}

bool mx_unwind_outermost(const struct mx_caller *caller, struct mx_frames *frames) {
    struct walk walk = begin_walk(caller);
    uint64_t ring[MX_REC_FRAMES];
    uint64_t checked_origin = 0;
    uint32_t depth = 0;
    begin_frames(frames, 0);
    for (unsigned steps = 0; mx_rec_place_address(walk.frame.pc); steps++) {
        if (steps == DEEPEST_STACK) return false;
        uintptr_t pc = mx_rec_place_address(walk.frame.pc);
        struct step step = current_step_at(pc, &checked_origin);
        if (!step.rule.is_hidden) ring[depth++ % MX_REC_FRAMES] = pc - step.origin;
        if (step.rule.is_outermost) frames->ending = MX_REC_END_WHOLE;
        if (!step_out(&walk, step.rule)) break;
    }
    frames->hash = mx_mix(mx_mix(0, MX_STACKS), DEEPEST_STACK); /* unlike that of any other walk */
    for (uint32_t i = depth > MX_REC_FRAMES ? depth - MX_REC_FRAMES : 0; i < depth; i++) {
        frames->hash = mx_mix(frames->hash, ring[i % MX_REC_FRAMES]);
        add_frame(frames, ring[i % MX_REC_FRAMES], false);
    }
    return depth > 0;
}

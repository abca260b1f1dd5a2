#include "shim/record/folding.h"

#include "shim/record/holds.h"
#include "shim/record/suspects.h"
#include "shim/record/totals.h"

#include <string.h>

enum { THREADS_BEFORE_FOLDING = 256, EXITED_THREADS_KEPT = 32, CALLS_PER_RETRY = 65536 };

static bool folding;       /* whoever finds it set goes on without waiting */
static uint32_t survivors; /* threads that the last folding left */
static uint32_t last_cost; /* of finding the suspects among what it left */
static uint32_t calls_while_full;

/* A bit for each thread that is known to be gone, and still has its record. */
static uint8_t gone[MX_MAX_THREADS / 8];

static bool is_marked(uint32_t thread) { return gone[thread / 8] >> thread % 8 & 1; }
static void flip_mark(uint32_t thread) { gone[thread / 8] ^= 1 << thread % 8; }

void mx_folding_start(void) {
    if (folding || survivors) memset(gone, 0, sizeof gone);
    folding = false;
    survivors = last_cost = calls_while_full = 0;
}

static void fold(uint32_t thread) {
    struct mx_rec_thread *folded = mx_thread_record(MX_REC_FOLDED_THREAD);
    if (!folded->live) {
        mx_map_reset(&mx_thread_state(MX_REC_FOLDED_THREAD)->records);
        folded->flags = MX_REC_THREAD_EXITED;
        mx_store(&folded->live, 1, release);
    }
    folded->brief_holds += mx_thread_record(thread)->brief_holds;
    mx_totals_fold(thread);
    flip_mark(thread);
    mx_table_give_back(MX_REC_THREADS, thread);
    mx_image_drop(MX_REC_DROP_FOLDED);
}

static uint64_t longest_wait(uint32_t thread) { return mx_thread_state(thread)->longest_ns; }

/* Returns how many are marked. */
static uint32_t mark_gone_threads(uint32_t end) {
    uint32_t count = 0;
    for (uint32_t thread = MX_REC_FOLDED_THREAD + 1; thread < end; thread++) {
        if (!is_marked(thread) && mx_thread_is_gone(thread)) flip_mark(thread);
        count += is_marked(thread);
    }
    return count;
}

/* The suspects are found after the marking, so no marked thread can become one too late. Any other
 * exited thread takes a place among the kept if there is one, or else from a lesser thread. */
static void fold_exited_threads(void) {
    uint32_t kept[EXITED_THREADS_KEPT], kept_count = 0, end = mx_table_end(MX_REC_THREADS);
    if (mark_gone_threads(end) <= EXITED_THREADS_KEPT) return;
    mx_suspects_find();
    for (uint32_t thread = MX_REC_FOLDED_THREAD + 1; thread < end; thread++) {
        if (!is_marked(thread) || mx_holds_anything(thread) ||
            mx_is_suspect(mx_thread_record(thread)))
            continue;
        if (kept_count < EXITED_THREADS_KEPT) {
            kept[kept_count++] = thread;
            continue;
        }
        uint32_t *least = kept, loser = thread;
        for (uint32_t *other = kept; other < kept + kept_count; other++)
            if (longest_wait(*other) < longest_wait(*least)) least = other;
        if (longest_wait(*least) < longest_wait(thread)) {
            loser = *least;
            *least = thread;
        }
        fold(loser);
    }
}

/* Folding looks at every thread and at all totals, so it waits until both have grown by a good
 * part. Its cost for each new thread is then the same at any size. */
static bool is_due(void) {
    uint32_t threads = mx_table_taken(MX_REC_THREADS), before = mx_load(&survivors, relaxed);
    if (threads >= MX_MAX_THREADS - 1)
        return mx_fetch_add(&calls_while_full, 1, relaxed) % CALLS_PER_RETRY == 0;
    bool crowded = threads > THREADS_BEFORE_FOLDING ||
                   mx_table_taken(MX_REC_USES) > MX_MAX_USES / 2 ||
                   mx_table_taken(MX_REC_DETAILS) > MX_MAX_DETAILS / 2;
    uint32_t cost = mx_load(&last_cost, relaxed);
    return crowded && threads > before + before / 8 && mx_suspects_cost() > cost + cost / 64;
}

void mx_fold_if_crowded(void) {
    /* Pairs with the store below. */
    if (!is_due() || mx_exchange(&folding, true, acquire)) return;
    fold_exited_threads();
    mx_store(&survivors, mx_table_taken(MX_REC_THREADS), relaxed);
    mx_store(&last_cost, mx_suspects_cost(), relaxed);
    mx_store(&folding, false, release);
}

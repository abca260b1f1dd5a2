/* Releasing, and handing the lock to waiters. waiting.c gives the reason for the memory orders. */
#include "algos/rw/handover.h"

#include "algos/rw/pacing.h"
#include "algos/rw/patience.h"

void mx_rw_admit(struct mx_rw *lock, enum mx_rw_mode mode, struct mx_rw_batch *batch) {
    struct mx_rw_node *node = mx_rw_first(lock, mode);
    mx_list_leave(mx_rw_list(lock, mode), &node->link);
    mx_store(&node->state, ADMITTED, relaxed); /* the guard orders it before withdraw's load */
    *(batch->last ? &batch->last->next_admitted : &batch->first) = node;
    batch->last = node;
    batch->holds += mode;
}

void mx_rw_grant(const struct mx_rw *lock, const struct mx_rw_batch *batch) {
    for (struct mx_rw_node *node = batch->first, *next; node; node = next) {
        mx_channel channel = node->channel;
        next = node->next_admitted;
        /* Pairs with the load in grant_of. */
        mx_store(&node->state, batch->escapes ? GRANTED_OUT_OF_TURN : GRANTED, seq_cst);
        if (!next || next->channel != channel) mx_wake(channel);
    }
    mx_guard_dropped(&lock->word);
}

static bool ends_phase(uint64_t word) { return (word & MX_QUEUED) && mx_rw_readers(word) <= 1; }

/* The caller keeps its hold until it has the guard, so that the lock cannot be freed under it. */
static void hand_over(struct mx_rw *lock, const struct mx_rw_algo *algo, enum mx_rw_mode mode) {
    struct mx_rw_batch batch = {0};
    mx_guard_take(&lock->word);
    /* Meanwhile the waiters may have left, or a reader escaped. If not, MX_WRITER stops any more
     * from escaping, and the word stands still. */
    uint64_t word = mx_load(&lock->word, seq_cst), after;
    do {
        after = ends_phase(word) ? word - mode + MX_WRITER : word - mode - MX_GUARD;
    } while (after != word && !mx_cas_weak(&lock->word, &word, after, seq_cst, seq_cst));
    if (!ends_phase(word)) { /* that was the last touch */
        mx_guard_dropped(&lock->word);
        return;
    }

    if (mode == MX_WRITE)
        algo->after_writer(lock, &batch);
    else
        mx_rw_admit(lock, MX_WRITE, &batch);
    after = batch.holds;
    if (has_waiters(lock))
        after += queued_since(batch.holds == MX_WRITE ? mx_rw_since(word) : mx_patience_now_ms());
    mx_exchange(&lock->word, after, seq_cst); /* last touch */
    mx_rw_grant(lock, &batch);
    mx_rw_step_aside();
}

enum mx_rw_mode mx_rw_release(struct mx_rw *lock, const struct mx_rw_algo *algo) {
    for (uint64_t word = mx_load(&lock->word, seq_cst);;) {
        if (!(word & MX_WRITER) && mx_rw_readers(word) == 0) return MX_NO_HOLD;
        enum mx_rw_mode mode = word & MX_WRITER ? MX_WRITE : MX_READ;
        if (ends_phase(word)) {
            hand_over(lock, algo, mode);
            return mode;
        }
        if (mx_cas_weak(&lock->word, &word, word - mode, seq_cst, seq_cst)) /* last touch */
            return mode;
    }
}

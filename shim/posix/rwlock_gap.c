#include "shim/posix/rwlock_gap.h"

#include "algos/rw/patience.h"

enum {
    /* A thread is polling once it has failed this often in a row, over this long plus two
     * patiences. The patiences let a reader's escape come first, which delays nobody. */
    FEWEST_FAILURES = 8,
    SHORTEST_POLL_MS = 100,
    /* A lock has one gap in a period. If it never comes free, the naps cost a quarter of that. */
    PERIOD_MS = 256,
    NAP_MS = 1,
    MOST_NAPS = 64,
};

/* This thread's present run of failures. */
static _Thread_local struct {
    struct mx_gap *gap;
    uint32_t since_ms, count;
} failures;

void mx_gap_end(struct mx_gap *gap) {
    if (mx_gap_is_wanted(gap)) mx_fetch_and(&gap->request, (uint16_t)~MX_GAP_WANTED, relaxed);
}

static void ask_if_overdue(struct mx_gap *gap) {
    uint32_t now = mx_patience_now_ms();
    if (now - failures.since_ms < SHORTEST_POLL_MS + 2 * (uint64_t)mx_options.reader_patience_ms)
        return;
    uint16_t request = (uint16_t)(now / PERIOD_MS << 1 | MX_GAP_WANTED);
    if ((mx_load(&gap->request, relaxed) | MX_GAP_WANTED) != request)
        mx_store(&gap->request, request, relaxed);
}

void mx_gap_note_outcome(struct mx_gap *gap, struct mx_rw *lock, bool was_refused) {
    if (!was_refused) {
        if (failures.gap != gap) return;
        failures.gap = NULL;
        if (failures.count >= FEWEST_FAILURES) mx_gap_end(gap);
    } else if (mx_load(&lock->word, relaxed) & MX_QUEUED) {
        if (failures.gap != gap) {
            failures.gap = gap;
            failures.since_ms = mx_patience_now_ms();
            failures.count = 0;
        }
        if (failures.count < FEWEST_FAILURES) failures.count++;
        if (failures.count == FEWEST_FAILURES) ask_if_overdue(gap);
    }
}

void mx_gap_leave(struct mx_gap *gap, struct mx_rw *lock, const struct mx_deadline *deadline) {
    _Atomic uint32_t never_woken = 0;
    bool was_free = false;
    for (int naps = 0; naps < MOST_NAPS && !was_free; naps++) {
        if (!mx_gap_is_wanted(gap) || (deadline && mx_has_passed(deadline))) return;
        was_free = mx_load(&lock->word, relaxed) == 0;
        mx_futex_wait_at_most(&never_woken, 0, deadline, NAP_MS);
    }
    mx_gap_end(gap);
}

#include "shim/posix/rwlock_gap.h"

#include "algos/rw/patience.h"

#include <string.h>

enum {
    /* A thread is polling once it has failed this often in a row, over this long plus two
     * patiences. The patiences let a reader's escape come first, which delays nobody. */
    FEWEST_FAILURES = 8,
    SHORTEST_POLL_MS = 100,
    /* A lock has one gap in a period. If it never comes free, the naps cost a quarter of that.
     * Each level doubles the period, the naps, and the time for which the lock is left free. */
    PERIOD_MS = 256,
    NAP_MS = 1,
    MOST_NAPS = 64,
    /* A run of failures keeps its place while it goes on, so more locks than this take turns. */
    RUNS = 4,
    FORGOTTEN_MS = 1000,
};

enum { LEVEL_SHIFT = 1, LEVELS = 8, PERIOD_SHIFT = 4, PERIODS = 1 << (16 - PERIOD_SHIFT) };

static uint32_t level_of(uint16_t request) { return (request >> LEVEL_SHIFT) % LEVELS; }

/* Failures in a row on one lock. That lock may be gone, so `gap` is only compared. */
struct run {
    const struct mx_gap *gap;
    uint32_t since_ms, latest_ms;
    uint16_t request; /* the latest that this thread made */
    uint8_t count;
    bool is_second; /* it failed while the thread held another rwlock, as in std::lock */
};

static _Thread_local struct {
    struct run runs[RUNS];
    uint32_t level, asked_in_period;
    bool has_asked;
} polling;

static struct run *run_on(const struct mx_gap *gap) {
    for (struct run *run = polling.runs; run < polling.runs + RUNS; run++)
        if (run->gap == gap) return run;
    return NULL;
}

static struct run *begin_run(const struct mx_gap *gap, uint32_t now) {
    struct run *run = run_on(NULL);
    for (struct run *old = polling.runs; !run && old < polling.runs + RUNS; old++)
        if (now - old->latest_ms >= FORGOTTEN_MS) run = old;
    if (run) *run = (struct run){.gap = gap, .since_ms = now};
    return run;
}

void mx_gap_end(struct mx_gap *gap) {
    if (mx_gap_is_wanted(gap)) mx_fetch_and(&gap->request, (uint16_t)~MX_GAP_WANTED, relaxed);
}

/* Periods are aligned to the clock, so that the gaps which a thread needs together coincide. */
static void ask(struct mx_gap *gap, struct run *run, uint32_t now) {
    uint32_t period = now / PERIOD_MS % PERIODS;
    uint16_t last = mx_load(&gap->request, relaxed);
    if (period >> level_of(last) == (uint32_t)last >> PERIOD_SHIFT >> level_of(last)) return;
    if (polling.has_asked && polling.asked_in_period != period && polling.level < LEVELS - 1)
        polling.level++;
    polling.has_asked = true;
    polling.asked_in_period = period;
    run->request =
        (uint16_t)(period << PERIOD_SHIFT | polling.level << LEVEL_SHIFT | MX_GAP_WANTED);
    mx_store(&gap->request, run->request, relaxed);
}

void mx_gap_note_refusal(struct mx_gap *gap, struct mx_rw *lock, bool holds_another) {
    if (!(mx_load(&lock->word, relaxed) & MX_QUEUED)) return;
    uint32_t now = mx_patience_now_ms();
    struct run *run = run_on(gap);
    if (!run && !(run = begin_run(gap, now))) return;
    run->is_second |= holds_another;
    run->latest_ms = now;
    if (run->count < FEWEST_FAILURES) run->count++;
    if (run->count == FEWEST_FAILURES &&
        now - run->since_ms >= SHORTEST_POLL_MS + 2 * (uint64_t)mx_options.reader_patience_ms)
        ask(gap, run, now);
}

static bool wants_a_second(void) {
    for (const struct run *run = polling.runs; run < polling.runs + RUNS; run++)
        if (run->gap && run->is_second && run->request &&
            mx_patience_now_ms() - run->latest_ms < (uint32_t)FORGOTTEN_MS << polling.level)
            return true;
    return false;
}

void mx_gap_note_entry(struct mx_gap *gap, bool could_fail) {
    struct run *run = run_on(gap);
    if (!run) return;
    /* The first lock of a pair is only half of what the thread is after. */
    if (could_fail ? !run->is_second && wants_a_second() : run->is_second) return;
    if (run->count == FEWEST_FAILURES) mx_gap_end(gap);
    run->gap = NULL;
    if (!run->request) return;
    if (run->is_second) memset(polling.runs, 0, sizeof polling.runs);
    polling.level = 0;
    polling.has_asked = false;
}

void mx_gap_leave(struct mx_gap *gap, struct mx_rw *lock, const struct mx_deadline *deadline) {
    _Atomic uint32_t never_woken = 0;
    uint16_t request = mx_load(&gap->request, relaxed);
    const struct run *own = run_on(gap);
    if (own && own->is_second && own->request == request) return;
    uint32_t scale = 1U << level_of(request);
    for (uint32_t naps = 0, free_naps = 0; naps < MOST_NAPS * scale && free_naps < scale; naps++) {
        if (!mx_gap_is_wanted(gap) || (deadline && mx_has_passed(deadline))) return;
        free_naps += mx_load(&lock->word, relaxed) == 0;
        mx_futex_wait_at_most(&never_woken, 0, deadline, NAP_MS);
    }
    mx_gap_end(gap);
}

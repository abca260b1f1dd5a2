#include "shim/posix/rwlock_gap.h"

#include "algos/rw/patience.h"

enum {
    /* A thread is polling once it has failed this often in a row, over this long plus two
     * patiences. The patiences let a reader's escape come first, which delays nobody. */
    FEWEST_FAILURES = 8,
    SHORTEST_POLL_MS = 100,
    /* One that waits for the lock after each failure seldom depends on a try that succeeds. It gets
     * a gap only this often, and only the shortest. */
    SERVED_POLL_MS = 1000,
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

/* Failures in a row of one call on one lock. That lock may be gone, so `gap` is only compared. */
struct run {
    const struct mx_gap *gap;
    struct mx_attempt attempt; /* with the most holds that any of them had */
    uint32_t since_ms, latest_ms;
    uint16_t request; /* the latest that this thread made */
    uint8_t count;
    bool was_served; /* since the latest, another call has had the lock in its place */
};

static _Thread_local struct {
    struct run runs[RUNS];
    uint32_t level, asked_in_period;
    bool has_asked;
} polling;

#define FOR_EACH_RUN(run_) \
    for (struct run * (run_) = polling.runs; (run_) < polling.runs + RUNS; (run_)++)

static bool is_run_of(const struct run *run, const struct mx_gap *gap, struct mx_attempt attempt) {
    return run->gap == gap && run->attempt.mode == attempt.mode &&
           run->attempt.form == attempt.form;
}

/* NULL if there is no room for a new one. */
static struct run *run_for(const struct mx_gap *gap, struct mx_attempt attempt, uint32_t now) {
    struct run *spare = NULL;
    FOR_EACH_RUN(run) {
        if (is_run_of(run, gap, attempt)) return run;
        if (!run->gap || (!spare && now - run->latest_ms >= FORGOTTEN_MS)) spare = run;
    }
    if (spare) *spare = (struct run){.gap = gap, .attempt = attempt, .since_ms = now};
    return spare;
}

void mx_gap_end(struct mx_gap *gap) {
    if (mx_gap_is_wanted(gap)) mx_fetch_and(&gap->request, (uint16_t)~MX_GAP_WANTED, relaxed);
}

static uint32_t next_level(uint32_t period) {
    if (polling.has_asked && polling.asked_in_period != period && polling.level < LEVELS - 1)
        polling.level++;
    polling.has_asked = true;
    polling.asked_in_period = period;
    return polling.level;
}

/* Periods are aligned to the clock, so that the gaps which a thread needs together coincide. */
static void ask(struct mx_gap *gap, struct run *run, uint32_t now) {
    uint32_t period = now / PERIOD_MS % PERIODS;
    uint16_t last = mx_load(&gap->request, relaxed);
    if (period >> level_of(last) == (uint32_t)last >> PERIOD_SHIFT >> level_of(last)) return;
    uint32_t level = run->was_served ? 0 : next_level(period);
    if (run->was_served) run->since_ms = now;
    run->request = (uint16_t)(period << PERIOD_SHIFT | level << LEVEL_SHIFT | MX_GAP_WANTED);
    mx_store(&gap->request, run->request, relaxed);
}

void mx_gap_note_refusal(struct mx_gap *gap, struct mx_rw *lock, struct mx_attempt attempt) {
    if (!(mx_load(&lock->word, relaxed) & MX_QUEUED)) return;
    uint32_t now = mx_patience_now_ms();
    struct run *run = run_for(gap, attempt, now);
    if (!run) return;
    if (attempt.holds > run->attempt.holds) run->attempt.holds = attempt.holds;
    run->latest_ms = now;
    if (run->count < FEWEST_FAILURES) run->count++;
    uint64_t least_ms = (run->was_served ? SERVED_POLL_MS : SHORTEST_POLL_MS) +
                        2 * (uint64_t)mx_options.reader_patience_ms;
    if (run->count == FEWEST_FAILURES && now - run->since_ms >= least_ms) ask(gap, run, now);
    run->was_served = false;
}

/* Whether the thread is polling for a lock that it takes on top of more holds than these. */
static bool wants_more_than(uint32_t holds) {
    FOR_EACH_RUN(run) {
        if (run->gap && run->attempt.holds > holds && run->request &&
            mx_patience_now_ms() - run->latest_ms < (uint32_t)FORGOTTEN_MS << polling.level)
            return true;
    }
    return false;
}

/* The runs on the locks that were taken on the way end with it. */
static void end_run(struct mx_gap *gap, struct run *run) {
    if (run->count == FEWEST_FAILURES) mx_gap_end(gap);
    run->gap = NULL;
    if (!run->request) return;
    FOR_EACH_RUN(other) {
        if (run->attempt.holds > 0 && other->attempt.holds <= run->attempt.holds) other->gap = NULL;
    }
    polling.level = 0;
    polling.has_asked = false;
}

void mx_gap_note_entry(struct mx_gap *gap, struct mx_attempt attempt) {
    FOR_EACH_RUN(run) {
        if (run->gap != gap || run->attempt.mode != attempt.mode) continue;
        /* The first lock of several, as in std::lock, is only part of what the thread is after. */
        if (run->attempt.form != attempt.form)
            run->was_served = attempt.holds >= run->attempt.holds;
        else if (!wants_more_than(run->attempt.holds))
            end_run(gap, run);
    }
}

void mx_gap_leave(struct mx_gap *gap, struct mx_rw *lock, const struct mx_deadline *deadline) {
    _Atomic uint32_t never_woken = 0;
    uint16_t request = mx_load(&gap->request, relaxed);
    FOR_EACH_RUN(own) {
        if (own->gap == gap && own->request == request) return;
    }
    uint32_t scale = 1U << level_of(request);
    for (uint32_t naps = 0, free_naps = 0; naps < MOST_NAPS * scale && free_naps < scale; naps++) {
        if (!mx_gap_is_wanted(gap) || (deadline && mx_has_passed(deadline))) return;
        free_naps += mx_load(&lock->word, relaxed) == 0;
        mx_futex_wait_at_most(&never_woken, 0, deadline, NAP_MS);
    }
    mx_gap_end(gap);
}

/* Consecutive events form a stretch, and each stretch gets one of the table's chunks: the one with
 * the oldest stretch that is not near the start or the end of the longest wait so far. */
#include "shim/record/trace.h"

#include "shim/format/measure.h"
#include "shim/record/image.h"

enum {
    STRETCH = 1024,
    CHUNKS = MX_MAX_EVENTS / STRETCH - 1, /* the first would begin with record 0 */
    /* Stretches kept around the longest wait: together a little under half of the chunks. */
    BEFORE_START = 4,
    AFTER_START = 16,
    BEFORE_END = 32,
    AFTER_END = 8,
    /* Without this filter, a busy mutex that nobody waits for would push everything else out. */
    UNFILTERED_EVENTS = 16 * STRETCH,
    BRIEF_NS = 10000,
};

/* Stretches count from 1, so that 0 is none. */
static struct {
    bool is_filtered;
    _Alignas(64) uint64_t recent[CHUNKS]; /* stretch * CHUNKS + its chunk, at stretch % CHUNKS */
    uint64_t stretch_in[CHUNKS];
    struct mx_rec_event *chunks[CHUNKS]; /* NULL until reserved */
    uint64_t longest_ns, longest_start, longest_end;
} * trace;

bool mx_trace_start(void) {
    trace = mx_fresh_pages(trace, sizeof *trace);
    return trace != NULL;
}

uint64_t mx_trace_position(void) { return mx_load(&mx_image.header->events_written, relaxed); }

static uint64_t stretch_of(uint64_t sequence) { return sequence / STRETCH + 1; }

static bool is_kept(uint64_t stretch) {
    uint64_t start = mx_load(&trace->longest_start, relaxed),
             end = mx_load(&trace->longest_end, relaxed);
    return stretch && end &&
           ((stretch + BEFORE_START >= start && stretch <= start + AFTER_START) ||
            (stretch + BEFORE_END >= end && stretch <= end + AFTER_END));
}

static unsigned chunk_to_reuse(void) {
    unsigned best = 0;
    uint64_t oldest = UINT64_MAX;
    for (unsigned chunk = 0; chunk < CHUNKS; chunk++) {
        uint64_t stretch = mx_load(&trace->stretch_in[chunk], relaxed);
        if (stretch >= oldest || is_kept(stretch)) continue;
        oldest = stretch;
        best = chunk;
    }
    return best;
}

static struct mx_rec_event *events_in(unsigned chunk) {
    struct mx_rec_event *events = mx_load(&trace->chunks[chunk], acquire);
    if (events) return events;
    events = mx_table_reserve(MX_REC_EVENTS, (chunk + 1) * STRETCH, STRETCH);
    if (events) mx_store(&trace->chunks[chunk], events, release);
    return events;
}

/* NULL if this thread was held up for so long that its stretch is forgotten, or the disk is full.
 */
static struct mx_rec_event *slot_for(uint64_t sequence) {
    uint64_t stretch = stretch_of(sequence);
    uint64_t *recent = &trace->recent[stretch % CHUNKS], seen = mx_load(recent, relaxed);
    while (seen / CHUNKS < stretch) {
        unsigned chunk = chunk_to_reuse();
        if (!mx_cas(recent, &seen, stretch * CHUNKS + chunk, relaxed, relaxed)) continue;
        mx_store(&trace->stretch_in[chunk], stretch, relaxed);
        seen = stretch * CHUNKS + chunk;
    }
    struct mx_rec_event *events = seen / CHUNKS == stretch ? events_in(seen % CHUNKS) : NULL;
    return events ? &events[sequence % STRETCH] : NULL;
}

static uint64_t add_event(enum mx_rec_event_kind kind, struct mx_rec_event event) {
    event.sequence = mx_fetch_add(&mx_image.header->events_written, 1, relaxed);
    if (event.sequence == UNFILTERED_EVENTS) mx_store(&trace->is_filtered, true, relaxed);
    struct mx_rec_event *slot = slot_for(event.sequence);
    if (slot) {
        mx_store(&slot->live, 0, relaxed);
        mx_fence(release); /* a reader must not take a mixture for an event */
        *slot = event;
        mx_store(&slot->live, kind, release);
    }
    return event.sequence;
}

bool mx_trace_wants_hold(uint64_t ns, bool has_waiters) {
    return has_waiters || ns >= BRIEF_NS || !mx_load(&trace->is_filtered, relaxed);
}

void mx_trace_hold(const struct mx_rec_hold *hold, uint32_t tid, uint64_t now_ns) {
    if (now_ns < hold->since_ns) now_ns = hold->since_ns; /* which may be an estimate */
    add_event(MX_REC_EVENT_HOLD, (struct mx_rec_event){.tid = tid,
                                                       .group = hold->group,
                                                       .mode = hold->mode,
                                                       .stack = hold->stack,
                                                       .address = hold->address,
                                                       .began_ns = hold->since_ns,
                                                       .ended_ns = now_ns});
}

void mx_trace_wait(const struct mx_rec_wait *wait, uint64_t began_at) {
    bool for_work = wait->mode == MX_REC_FOR_WORK;
    enum mx_rec_event_kind kind = for_work                           ? MX_REC_EVENT_FOR_WORK
                                  : wait->outcome == MX_REC_ACQUIRED ? MX_REC_EVENT_WAIT
                                                                     : MX_REC_EVENT_TIMEOUT;
    uint64_t ended_at = add_event(kind, (struct mx_rec_event){.tid = wait->tid,
                                                              .group = wait->group,
                                                              .mode = wait->mode == MX_REC_SHARED,
                                                              .stack = wait->stack,
                                                              .address = wait->address,
                                                              .began_ns = wait->began_ns,
                                                              .ended_ns = wait->ended_ns,
                                                              .passes = wait->passes});
    if (for_work) return;
    for (uint64_t longest = mx_load(&trace->longest_ns, relaxed); mx_wait_ns(wait) > longest;) {
        if (!mx_cas(&trace->longest_ns, &longest, mx_wait_ns(wait), relaxed, relaxed)) continue;
        mx_store(&trace->longest_start, stretch_of(began_at), relaxed);
        mx_store(&trace->longest_end, stretch_of(ended_at), relaxed);
        return;
    }
}

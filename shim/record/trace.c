/* Consecutive events form a stretch, and each stretch gets one of the table's chunks: the one with
 * the oldest stretch that is not near the start or the end of the longest wait so far. */
#include "shim/record/trace.h"

#include "shim/record/store.h"
#include "shim/record/totals.h"

enum {
    STRETCH = 1024,
    CHUNKS = (MX_MAX_EVENTS - 1) / STRETCH,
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
    uint64_t recent[CHUNKS]; /* stretch * CHUNKS + its chunk, at stretch % CHUNKS */
    uint64_t stretch_in[CHUNKS];
    uint64_t longest_ns, longest_start, longest_end;
} * trace;

bool mx_trace_start(void) {
    trace = mx_fresh_pages(trace, sizeof *trace);
    return trace != NULL;
}

uint64_t mx_trace_position(void) { return MX_GET(mx_recording.header->events_written); }

static uint64_t stretch_of(uint64_t sequence) { return sequence / STRETCH + 1; }

static bool is_kept(uint64_t stretch) {
    uint64_t start = MX_GET(trace->longest_start), end = MX_GET(trace->longest_end);
    return stretch && end &&
           ((stretch + BEFORE_START >= start && stretch <= start + AFTER_START) ||
            (stretch + BEFORE_END >= end && stretch <= end + AFTER_END));
}

static unsigned chunk_to_reuse(void) {
    unsigned best = 0;
    uint64_t oldest = UINT64_MAX;
    for (unsigned chunk = 0; chunk < CHUNKS; chunk++) {
        uint64_t stretch = MX_GET(trace->stretch_in[chunk]);
        if (stretch >= oldest || is_kept(stretch)) continue;
        oldest = stretch;
        best = chunk;
    }
    return best;
}

/* NULL if this thread was held up for so long that its stretch is forgotten, or the disk is full.
 */
static struct mx_rec_event *slot_for(uint64_t sequence) {
    uint64_t stretch = stretch_of(sequence);
    uint64_t *recent = &trace->recent[stretch % CHUNKS], seen = MX_OBSERVE(*recent);
    while (seen / CHUNKS < stretch) {
        unsigned chunk = chunk_to_reuse();
        if (!MX_REPLACE(*recent, &seen, stretch * CHUNKS + chunk)) continue;
        MX_SET(trace->stretch_in[chunk], stretch);
        seen = stretch * CHUNKS + chunk;
    }
    uint32_t number = 1 + seen % CHUNKS * STRETCH + sequence % STRETCH;
    if (seen / CHUNKS != stretch || !mx_store_reserve(MX_REC_EVENTS, number, 1)) return NULL;
    return &mx_recording.events[number];
}

static uint64_t add_event(enum mx_rec_event_kind kind, struct mx_rec_event event) {
    event.sequence = MX_ADD(mx_recording.header->events_written, 1);
    struct mx_rec_event *slot = slot_for(event.sequence);
    if (slot) {
        MX_SET(slot->live, 0);
        __atomic_thread_fence(__ATOMIC_RELEASE); /* a reader must not take a mixture for an event */
        *slot = event;
        MX_PUBLISH(slot->live, kind);
    }
    return event.sequence;
}

void mx_trace_hold(const struct mx_rec_hold *hold, uint32_t tid, uint64_t now_ns, bool contended) {
    if (!contended && now_ns - hold->since_ns < BRIEF_NS &&
        mx_trace_position() >= UNFILTERED_EVENTS) {
        mx_store_drop(MX_REC_DROP_BRIEF);
        return;
    }
    add_event(MX_REC_EVENT_HOLD, (struct mx_rec_event){.tid = tid,
                                                       .group = hold->group,
                                                       .stack = hold->stack,
                                                       .address = hold->address,
                                                       .began_ns = hold->since_ns,
                                                       .ended_ns = now_ns});
}

void mx_trace_wait(const struct mx_rec_wait *wait, uint64_t began_at) {
    bool acquired = wait->outcome == MX_REC_ACQUIRED;
    uint64_t ended_at = add_event(acquired ? MX_REC_EVENT_WAIT : MX_REC_EVENT_TIMEOUT,
                                  (struct mx_rec_event){.tid = wait->tid,
                                                        .group = wait->group,
                                                        .stack = wait->stack,
                                                        .address = wait->address,
                                                        .began_ns = wait->began_ns,
                                                        .ended_ns = wait->latest_ns,
                                                        .passes = wait->passes});
    for (uint64_t longest = MX_GET(trace->longest_ns); mx_wait_ns(wait) > longest;) {
        if (!MX_REPLACE(trace->longest_ns, &longest, mx_wait_ns(wait))) continue;
        MX_SET(trace->longest_start, stretch_of(began_at));
        MX_SET(trace->longest_end, stretch_of(ended_at));
        return;
    }
}

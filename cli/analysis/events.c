/* The timeline of a traced run: the recorded events, the waits and holds that had not ended, and
 * what the holders were seen to do. */
#include "cli/analysis/watches.h"

static void add_event(struct context *context, struct event event, const struct draft *draft,
                      uint64_t began_ns, uint64_t ended_ns) {
    if (!draft) return;
    event.mutex = draft->mutex;
    bool has_waited = event.kind == EVENT_WAIT && !event.unfinished;
    event.mode =
        has_waited ? mode_of_waits(draft, event.mode, event.passes) : mode_of(draft, event.mode);
    if (event.kind == EVENT_HOLD && event.mode == MODE_FOR_WORK) return;
    event.started_at = time_in_run(context, began_ns);
    event.ns = mx_excess(event.started_at, time_in_run(context, ended_ns));
    g_array_append_val(context->analysis->events, event);
}

static void add_unfinished(struct context *context) {
    for (uint32_t i = 1; i < threads_end(context->image); i++) {
        const struct open_wait *open = &context->open_waits[i];
        if (!open->draft) continue;
        struct event event = {EVENT_WAIT,
                              true,
                              thread_at(context, i),
                              .instance = open->wait.address,
                              .passes = open->wait.passes,
                              .mode = (enum lock_mode)open->wait.mode};
        add_event(context, event, open->draft, open->wait.began_ns, open->wait.ended_ns);
    }
    for (guint i = 0; i < context->holds.holds->len; i++) {
        const struct listed_hold *listed =
            &g_array_index(context->holds.holds, struct listed_hold, i);
        const struct mx_rec_hold *hold = listed->hold;
        if (!hold->since_ns || (!hold->mode && holds_of(&context->holds, hold->address) != listed))
            continue;
        struct event event = {EVENT_HOLD, true, thread_at(context, listed->thread),
                              .instance = hold->address, .mode = (enum lock_mode)hold->mode};
        add_event(context, event, draft_of(context, hold->group), hold->since_ns,
                  context->ended_ns);
    }
}

static void add_watches(struct context *context) {
    for (uint32_t i = 1; i < watches_end(context->image); i++) {
        const struct mx_rec_watch *record = watches_at(context->image, i);
        if (!record || record->flags & MX_REC_ALL_THROTTLED ||
            record->began_ns >= context->ended_ns)
            continue;
        const struct activity *activity = activity_of_stretch(context, record);
        if (!activity->cause) continue;
        struct event event = {EVENT_WATCH, .thread = activity->thread, .instance = record->address,
                              .activity = activity};
        add_event(context, event, draft_of(context, record->group), record->began_ns,
                  MIN(record->ended_ns, context->ended_ns));
    }
}

void add_events(struct context *context) {
    const struct image *image = context->image;
    if (!(image->header.flags & MX_REC_TRACED)) return;
    g_autoptr(GHashTable) kept = g_hash_table_new(NULL, NULL);
    for (uint32_t i = 1; i < events_end(image); i++) {
        const struct mx_rec_event *record = events_at(image, i);
        if (!record || !g_hash_table_add(kept, GSIZE_TO_POINTER(record->sequence))) continue;
        struct event event = {.kind = record->live == MX_REC_EVENT_HOLD ? EVENT_HOLD : EVENT_WAIT,
                              .thread = thread_with_tid_at(context, record->tid, record->ended_ns),
                              .instance = record->address,
                              .passes = record->passes,
                              .mode = (enum lock_mode)record->mode};
        if (record->live == MX_REC_EVENT_FOR_WORK) event.mode = MODE_FOR_WORK;
        add_event(context, event, draft_of(context, record->group), record->began_ns,
                  record->ended_ns);
    }
    add_unfinished(context);
    add_watches(context);

    uint64_t written = image->header.events_written;
    context->analysis->traced = true;
    context->analysis->dropped_events += written - MIN(written, g_hash_table_size(kept));
}

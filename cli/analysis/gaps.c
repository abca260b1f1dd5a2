/* Where a trace has holes. Without these, a dropped stretch would look like an idle one. */
#include "cli/analysis/context.h"

static int by_sequence(const void *left, const void *right) {
    const struct mx_rec_event *const *a = left, *const *b = right;
    return COMPARE((*a)->sequence, (*b)->sequence);
}

void add_gaps(struct context *context) {
    const struct image *image = context->image;
    g_autoptr(GPtrArray) records = g_ptr_array_new();
    for (uint32_t i = 1; i < events_end(image); i++)
        if (events_at(image, i)) g_ptr_array_add(records, (void *)events_at(image, i));
    g_ptr_array_sort(records, by_sequence);

    struct gap gap = {.process = context->process, .from_at = context->process->started_at};
    uint64_t expected = 0;
    for (guint i = 0; i < records->len; i++) {
        const struct mx_rec_event *record = records->pdata[i];
        gap.to_at = MAX(gap.from_at, time_in_run(context, record->ended_ns));
        if (record->sequence > expected) g_array_append_val(context->analysis->gaps, gap);
        expected = record->sequence + 1;
        gap.from_at = gap.to_at;
    }
    gap.to_at = MAX(gap.from_at, context->process->ended_at);
    if (image->header.events_written > expected) g_array_append_val(context->analysis->gaps, gap);
}

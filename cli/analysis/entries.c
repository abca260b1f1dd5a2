/* Sorts the records of calls and waits by the mutex that they are about. */
#include "cli/analysis/context.h"

static void add_use(struct context *context, uint32_t index) {
    const struct mx_rec_use *use = uses_at(context->image, index);
    if (!use || !(use->acquisitions || use->failed_trylocks || use->timeouts || use->waits ||
                  use->signals || use->broadcasts))
        return;
    struct draft *draft = draft_of(context, use->group);
    if (!draft) return;
    struct entry entry = {context, thread_at(context, use->thread), ENTRY_USE, index,
                          mode_of(draft, use->mode)};
    if (use->waits) entry.mode = mode_of_waits(draft, use->mode, use->max_passes);
    const struct mx_rec_details *details = details_at(context->image, use->details);
    if (details && is_idle_timeout(draft, &details->longest)) entry.mode = MODE_FOR_WORK;
    g_array_append_val(draft->entries, entry);
}

static void add_stray(struct context *context, uint32_t index) {
    const struct mx_rec_stray *stray = strays_at(context->image, index);
    struct draft *draft = stray ? draft_of_wait(context, &stray->wait) : NULL;
    if (!draft) return;
    struct entry entry = {context, thread_of_stray(context, stray), ENTRY_STRAY, index,
                          mode_of_waits(draft, stray->wait.mode, stray->wait.passes)};
    if (is_idle_timeout(draft, &stray->wait)) entry.mode = MODE_FOR_WORK;
    g_array_append_val(draft->entries, entry);
}

static void add_open_wait(struct context *context, uint32_t index) {
    struct draft *draft = context->open_waits[index].draft;
    if (!draft) return;
    struct entry entry = {context, thread_at(context, index), ENTRY_OPEN_WAIT, index,
                          mode_of(draft, context->open_waits[index].wait.mode)};
    g_array_append_val(draft->entries, entry);
}

static void add_sleep(struct context *context, uint32_t index) {
    const struct mx_rec_thread *thread = threads_at(context->image, index);
    if (!thread || context->open_waits[index].draft ||
        thread->sleep.state % MX_REC_PHASES != MX_REC_ASLEEP)
        return;
    struct draft *draft = draft_of(context, thread->sleep.condvar_group);
    if (!draft || draft->mutex->kind != KIND_CONDVAR) return;
    struct entry entry = {context, thread_at(context, index), ENTRY_SLEEP, index, MODE_FOR_WORK};
    g_array_append_val(draft->entries, entry);
}

static void add_site(struct context *context, uint32_t index) {
    const struct mx_rec_site *record = sites_at(context->image, index);
    if (!record || (!record->waits && !record->blamed && !record->in_vain)) return;
    struct draft *draft = draft_of(context, record->group);
    struct site site = {stack_at(context, record->stack),
                        record->waits,
                        record->wait_ns,
                        record->lock_wait_ns,
                        record->blamed,
                        record->blamed_ns,
                        record->in_vain};
    if (draft && site.stack) g_array_append_val(draft->sites, site);
}

/* A thread's entries keep this order: add_usages relies on it. */
void add_entries(struct context *context) {
    const struct image *image = context->image;
    for (uint32_t i = 1; i < uses_end(image); i++) add_use(context, i);
    for (uint32_t i = 1; i < strays_end(image); i++) add_stray(context, i);
    for (uint32_t i = 1; i < threads_end(image); i++) add_open_wait(context, i);
    for (uint32_t i = 1; i < threads_end(image); i++) add_sleep(context, i);
    for (uint32_t i = 1; i < sites_end(image); i++) add_site(context, i);
}

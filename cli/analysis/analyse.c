#include "cli/analysis/context.h"
#include "cli/analysis/order.h"
#include "cli/symbols/module.h"

static void open_context(struct context *context, struct analysis *analysis,
                         const struct image *image, uint64_t exec_ns) {
    *context = (struct context){
        .analysis = analysis,
        .arena = analysis->arena,
        .image = image,
        .stacks =
            g_hash_table_new_full(g_bytes_hash, g_bytes_equal, (GDestroyNotify)g_bytes_unref, NULL),
        .threads_by_index = g_new0(struct thread *, threads_end(image)),
        .threads_by_tid = g_hash_table_new_full(NULL, NULL, NULL, (GDestroyNotify)g_slist_free),
        .drafts = g_ptr_array_new_with_free_func(g_free),
        .drafts_by_group = g_new0(struct draft *, groups_end(image)),
        .drafts_by_id = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
        .homes = g_new0(struct group_in, groups_end(image)),
        .holds = hold_index_new(image),
        .open_waits = g_new0(struct open_wait, threads_end(image)),
        .mappings = g_hash_table_new_full(NULL, NULL, NULL, (GDestroyNotify)g_slist_free),
    };
    add_process(context, exec_ns);
    add_threads(context);
}

static void analyse_image(struct context *context) {
    add_sightings(context);
    add_gaps(context);
    count_losses(context);
    for (guint i = 0; i < context->drafts->len; i++) {
        add_usages(context, context->drafts->pdata[i]);
        add_totals(context, context->drafts->pdata[i]);
    }
    find_livelocks(context);
    for (guint i = 0; i < context->drafts->len; i++) {
        const struct draft *draft = context->drafts->pdata[i];
        judge(draft->context, draft);
    }
}

static void close_context(struct context *context) {
    g_hash_table_unref(context->stacks);
    g_free(context->threads_by_index);
    g_hash_table_unref(context->threads_by_tid);
    g_ptr_array_unref(context->drafts);
    g_free(context->drafts_by_group);
    g_hash_table_unref(context->drafts_by_id);
    g_free(context->homes);
    hold_index_free(&context->holds);
    g_free(context->open_waits);
    g_hash_table_unref(context->mappings);
}

/* A wait in one process may be for a thread of another, so all are open at once. */
static void analyse_images(struct analysis *analysis) {
    struct context *first = analysis->contexts, *end = first + analysis->context_count;
    relate_processes(analysis);
    find_locks(analysis);
    for (struct context *context = first; context < end; context++) find_homes(context);
    for (struct context *context = first; context < end; context++) add_holders(context);
    for (struct context *context = first; context < end; context++) add_nodes(context);
    for (struct context *context = first; context < end; context++) add_open_waits(context);
    add_deadlocks(analysis);
    for (struct context *context = first; context < end; context++) add_order_cycles(context);
    for (struct context *context = first; context < end; context++) add_entries(context);
    for (struct context *context = first; context < end; context++) add_events(context);
    for (struct context *context = first; context < end; context++) analyse_image(context);
    for (struct context *context = first; context < end; context++) close_context(context);
    forget_locks(analysis);
}

static int by_beginning(const void *left, const void *right) {
    const struct image *a = *(struct image *const *)left, *b = *(struct image *const *)right;
    return COMPARE(a->header.began_ns, b->header.began_ns);
}

static int by_start(const void *left, const void *right) {
    const struct event *a = left, *b = right;
    return COMPARE(a->started_at, b->started_at);
}

static void hand_over(struct analysis *analysis, struct report *report) {
    struct arena *arena = analysis->arena;
    g_array_sort(analysis->events, by_start);
    report->arena = arena;
    report->program = program_of(analysis);
    report->threads = arena_keep_pointers(arena, analysis->threads, &report->thread_count);
    report->mutexes = arena_keep_pointers(arena, analysis->mutexes, &report->mutex_count);
    report->verdicts = verdicts;
    report->verdict_count = verdict_count;
    report->deadlocks = arena_keep_array(arena, analysis->deadlocks, &report->deadlock_count);
    report->traced = analysis->traced;
    report->events = arena_keep_array(arena, analysis->events, &report->event_count);
    report->gaps = arena_keep_array(arena, analysis->gaps, &report->gap_count);
    report->dropped_events = analysis->dropped_events;
    report->losses = arena_keep_array(arena, analysis->losses, &report->loss_count);
    report->complete = true;
    for (size_t i = 0; i < report->loss_count; i++)
        if (report->losses[i].effect != LOSS_OF_DETAIL) report->complete = false;
    report->unlisted_wait_ns = analysis->unlisted_wait_ns;
    report->possible_wait_ns = analysis->possible_wait_ns;
    g_ptr_array_unref(analysis->unrecorded);
    report->notes = arena_keep_pointers(arena, analysis->notes, &report->note_count);
    g_hash_table_unref(analysis->modules);
    g_hash_table_unref(analysis->semaphores);
    g_hash_table_unref(analysis->signallers);
    g_hash_table_unref(analysis->contexts_by_tid);
}

struct report *analyse(const struct recording *recording, struct analysis_options options) {
    g_autoptr(GPtrArray) images = g_ptr_array_new();
    g_ptr_array_extend(images, recording->images, NULL, NULL);
    g_ptr_array_sort(images, by_beginning);
    struct analysis analysis = {
        .arena = arena_new(),
        .options = options,
        .images = images,
        .began_ns = images->len ? ((struct image *)images->pdata[0])->header.began_ns : 0,
        .modules = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, module_close),
        .threads = g_ptr_array_new(),
        .mutexes = g_ptr_array_new(),
        .notes = g_ptr_array_new(),
        .deadlocks = g_array_new(FALSE, FALSE, sizeof(struct deadlock)),
        .order_cycles = g_array_new(FALSE, FALSE, sizeof(struct order_cycle)),
        .events = g_array_new(FALSE, FALSE, sizeof(struct event)),
        .gaps = g_array_new(FALSE, FALSE, sizeof(struct gap)),
        .losses = g_array_new(FALSE, FALSE, sizeof(struct loss)),
        .unrecorded = g_ptr_array_new(),
        .semaphores = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
        .contexts_by_tid = g_hash_table_new_full(NULL, NULL, NULL, (GDestroyNotify)g_slist_free),
        .signallers = g_hash_table_new(NULL, NULL),
    };
    for (guint i = 0; i < images->len; i++) survey_semaphores(&analysis, images->pdata[i]);
    g_autofree uint64_t *exec_times = follow_launches(&analysis, images);
    struct report *report = ARENA_NEW(analysis.arena, struct report, 1);
    report->processes = ARENA_NEW(analysis.arena, struct process *, images->len);
    report->process_count = images->len;
    analysis.contexts = ARENA_NEW(analysis.arena, struct context, images->len);
    analysis.context_count = images->len;
    for (guint i = 0; i < images->len; i++) {
        open_context(&analysis.contexts[i], &analysis, images->pdata[i], exec_times[i]);
        report->processes[i] = analysis.contexts[i].process;
        report->duration_ns = MAX(report->duration_ns, report->processes[i]->ended_at);
    }
    analyse_images(&analysis);
    apply_ignores(&analysis);
    add_losses(&analysis, recording);
    add_notes(&analysis, recording);
    hand_over(&analysis, report);
    conclude_lock_order(&analysis, report);
    rank(report, options.long_wait_ns);
    add_summary(report, options.long_wait_ns);
    return report;
}

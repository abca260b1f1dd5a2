#include "cli/analysis/context.h"

static struct thread *add_thread(struct context *context, uint32_t tid, const char *name,
                                 bool exited) {
    struct thread *thread = ARENA_NEW(context->arena, struct thread, 1);
    *thread = (struct thread){.process = context->process,
                              .tid = (int)tid,
                              .name = name,
                              .label = name,
                              .exited = exited};
    g_ptr_array_add(context->analysis->threads, thread);
    return thread;
}

/* Unless some thread got no record, those that have none were merged after they exited. */
static struct thread *other_threads(struct context *context) {
    bool exited = context->image->migrated || !context->image->header.dropped[MX_REC_DROP_THREAD];
    if (!context->other_threads)
        context->other_threads =
            add_thread(context, 0, exited ? "(exited threads)" : "(other threads)", exited);
    return context->other_threads;
}

bool is_known_tid(const struct context *context, uint32_t tid) {
    return g_hash_table_contains(context->threads_by_tid, GUINT_TO_POINTER(tid));
}

struct thread *thread_with_tid(struct context *context, uint32_t tid) {
    struct thread *thread = g_hash_table_lookup(context->threads_by_tid, GUINT_TO_POINTER(tid));
    return thread ? thread : other_threads(context);
}

static void add_tid_to_label(struct context *context, struct thread *thread) {
    if (thread->label == thread->name)
        thread->label = arena_printf(context->arena, "%s[%d]", thread->name, thread->tid);
}

void add_threads(struct context *context) {
    g_autoptr(GHashTable) by_name = g_hash_table_new(g_str_hash, g_str_equal);
    for (uint32_t i = 1; i < threads_end(context->image); i++) {
        const struct mx_rec_thread *record = threads_at(context->image, i);
        if (!record || record->tid == 0) continue;
        char *name = KEEP_TEXT(context, record->name);
        struct thread *thread =
            add_thread(context, record->tid, name, record->flags & MX_REC_THREAD_EXITED);
        context->threads_by_index[i] = thread;

        /* The kernel reuses tids, and then the living thread is the likelier one to be meant. */
        void *tid = GUINT_TO_POINTER(record->tid);
        if (!thread->exited || !g_hash_table_contains(context->threads_by_tid, tid))
            g_hash_table_insert(context->threads_by_tid, tid, thread);

        struct thread *namesake = g_hash_table_lookup(by_name, name);
        if (namesake) add_tid_to_label(context, namesake);
        if (namesake || !*name) add_tid_to_label(context, thread);
        g_hash_table_insert(by_name, name, thread);
    }
}

struct thread *thread_at(struct context *context, uint32_t index) {
    bool has_own_row = threads_at(context->image, index) && context->threads_by_index[index];
    return has_own_row ? context->threads_by_index[index] : other_threads(context);
}

struct thread *thread_of_stray(struct context *context, const struct mx_rec_stray *stray) {
    uint32_t tid = stray->wait.tid;
    if (tid && !stray->counted && !is_known_tid(context, tid)) {
        struct thread *thread =
            add_thread(context, tid, KEEP_TEXT(context, stray->thread_name), false);
        add_tid_to_label(context, thread);
        g_hash_table_insert(context->threads_by_tid, GUINT_TO_POINTER(tid), thread);
    }
    return thread_with_tid(context, tid);
}

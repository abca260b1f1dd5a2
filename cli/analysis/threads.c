#include "cli/analysis/context.h"

#include <string.h>

/* By how much a time in a record may come before its thread's first, since some are estimates. */
enum { CLOCK_ERROR_NS = 1000000 };

static struct thread *add_thread(struct context *context, uint32_t tid, const char *name,
                                 bool exited) {
    struct thread *thread = ARENA_NEW(context->arena, struct thread, 1);
    *thread = (struct thread){.process = context->process,
                              .index = context->analysis->threads->len,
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
    return thread_with_tid_near(context, tid, UINT64_MAX);
}

static struct thread *nearest_thread(const struct context *context, uint32_t tid, uint64_t ns) {
    const GSList *item = g_hash_table_lookup(context->threads_by_tid, GUINT_TO_POINTER(tid));
    uint64_t at = time_in_run(context, ns);
    while (item && item->next && ((struct thread *)item->data)->first_seen_at > at)
        item = item->next;
    return item ? item->data : NULL;
}

struct thread *thread_with_tid_near(struct context *context, uint32_t tid, uint64_t ns) {
    struct thread *thread = nearest_thread(context, tid, ns);
    return thread ? thread : other_threads(context);
}

/* NULL if the only threads with that tid came later, and an earlier one may have lost its record.
 */
static struct thread *find_thread(const struct context *context, uint32_t tid, uint64_t ns) {
    struct thread *thread = nearest_thread(context, tid, ns);
    if (!thread) return NULL;
    uint64_t at = time_in_run(context, ns);
    const uint64_t *dropped = context->image->header.dropped;
    bool lacks_threads = dropped[MX_REC_DROP_FOLDED] || dropped[MX_REC_DROP_THREAD];
    return lacks_threads && mx_excess(at, thread->first_seen_at) > CLOCK_ERROR_NS ? NULL : thread;
}

struct thread *thread_with_tid_at(struct context *context, uint32_t tid, uint64_t ns) {
    struct thread *thread = find_thread(context, tid, ns);
    return thread ? thread : other_threads(context);
}

static int latest_first(const void *left, const void *right) {
    const struct thread *a = left, *b = right;
    int order = COMPARE(b->first_seen_at, a->first_seen_at);
    return order ? order : COMPARE(a->exited, b->exited);
}

static void index_thread(struct context *context, struct thread *thread) {
    void *tid = GINT_TO_POINTER(thread->tid);
    GSList *namesakes = g_hash_table_lookup(context->threads_by_tid, tid);
    g_hash_table_steal(context->threads_by_tid, tid);
    g_hash_table_insert(context->threads_by_tid, tid,
                        g_slist_insert_sorted(namesakes, thread, latest_first));
    if (namesakes) return;
    GHashTable *contexts_by_tid = context->analysis->contexts_by_tid;
    GSList *contexts = g_hash_table_lookup(contexts_by_tid, tid);
    g_hash_table_steal(contexts_by_tid, tid);
    g_hash_table_insert(contexts_by_tid, tid, g_slist_prepend(contexts, context));
}

static const char *plain_label(const struct thread *thread) {
    return thread->function ? thread->function : thread->name;
}

static void add_tid_to_label(struct context *context, struct thread *thread) {
    if (thread->label == plain_label(thread))
        thread->label = arena_printf(context->arena, "%s[%d]", thread->label, thread->tid);
}

static bool is_named_after(const char *name, const char *path, size_t limit) {
    g_autofree char *whole = g_strndup(path, limit), *base = g_path_get_basename(whole);
    return strncmp(name, base, MX_REC_NAME_SIZE - 1) == 0;
}

/* The kernel names a process after the file that was executed. That is the first word of the
 * command, or for a script a path that follows the interpreter and perhaps one option. */
static bool has_programs_name(const struct image *image, uint32_t thread) {
    const struct mx_rec_thread *record = threads_at(image, thread);
    if (!record) return false;
    const char *name = record->name;
    const struct mx_rec_module *program = modules_at(image, 1);
    if (program && is_named_after(name, program->path, sizeof program->path)) return true;
    const char *word = image->header.command, *end = word + sizeof image->header.command;
    for (int i = 0; i < 3 && word < end; i++) {
        size_t length = strnlen(word, end - word);
        if ((i == 0 || memchr(word, '/', length)) && is_named_after(name, word, length))
            return true;
        word += length + 1;
    }
    return false;
}

/* A thread that nobody names keeps its creator's name, which is as a rule the main thread's. Such
 * threads are called by the function that they run. */
static void add_functions(struct context *context) {
    const struct image *image = context->image;
    const char *inherited = NULL;
    for (uint32_t i = 1; i < threads_end(image); i++) {
        struct thread *thread = context->threads_by_index[i];
        if (!thread || thread->tid != context->process->pid) continue;
        inherited = thread->name;
        if (has_programs_name(image, i)) thread->function = "main";
    }
    bool *wanted = g_new0(bool, threads_end(image));
    for (uint32_t i = 1; i < threads_end(image); i++) {
        const struct thread *thread = context->threads_by_index[i];
        wanted[i] = thread && thread->tid != context->process->pid &&
                    (!*thread->name || g_strcmp0(thread->name, inherited) == 0 ||
                     has_programs_name(image, i));
    }
    g_autofree const char **functions = functions_of_threads(context, wanted);
    for (uint32_t i = 1; i < threads_end(image); i++)
        if (wanted[i]) context->threads_by_index[i]->function = functions[i];
    g_free(wanted);
}

static void add_labels(struct context *context) {
    g_autoptr(GHashTable) by_label = g_hash_table_new(g_str_hash, g_str_equal);
    for (uint32_t i = 1; i < threads_end(context->image); i++) {
        struct thread *thread = context->threads_by_index[i];
        if (!thread) continue;
        const char *label = thread->label = plain_label(thread);
        struct thread *namesake = g_hash_table_lookup(by_label, label);
        if (namesake) add_tid_to_label(context, namesake);
        /* The program's bare name would be taken for the main thread. */
        bool is_anonymous = !thread->function && has_programs_name(context->image, i);
        if (namesake || !*label || is_anonymous) add_tid_to_label(context, thread);
        g_hash_table_insert(by_label, (void *)label, thread);
    }
}

void add_threads(struct context *context) {
    for (uint32_t i = 1; i < threads_end(context->image); i++) {
        const struct mx_rec_thread *record = threads_at(context->image, i);
        if (!record || record->tid == 0) continue;
        struct thread *thread = add_thread(context, record->tid, KEEP_TEXT(context, record->name),
                                           record->flags & MX_REC_THREAD_EXITED);
        context->threads_by_index[i] = thread;
        thread->first_seen_at =
            MAX(time_in_run(context, record->began_ns), context->process->started_at);
        index_thread(context, thread);
    }
    add_functions(context);
    add_labels(context);
}

struct thread *thread_at(struct context *context, uint32_t index) {
    bool has_own_row = threads_at(context->image, index) && context->threads_by_index[index];
    return has_own_row ? context->threads_by_index[index] : other_threads(context);
}

struct thread *thread_of_stray(struct context *context, const struct mx_rec_stray *stray) {
    uint32_t tid = stray->wait.tid;
    if (tid && !stray->counted && !find_thread(context, tid, stray->wait.ended_ns)) {
        struct thread *thread =
            add_thread(context, tid, KEEP_TEXT(context, stray->thread_name), false);
        add_tid_to_label(context, thread);
        index_thread(context, thread);
    }
    return thread_with_tid_at(context, tid, stray->wait.ended_ns);
}

/* Each process, how it ended, and which is which. A pid does not tell: the kernel reuses pids, and
 * every pid namespace has its own. So a pid means the latest process to have begun with it in a
 * given namespace. */
#include "cli/analysis/context.h"
#include "cli/namespaces.h"

#include <string.h>

static const char *command_of(struct arena *arena, const struct mx_rec_header *header) {
    g_autofree char *bytes = g_malloc0(sizeof header->command + 1);
    size_t size = sizeof header->command;
    while (size > 0 && header->command[size - 1] == '\0') size--;
    memcpy(bytes, header->command, size);
    g_autoptr(GPtrArray) words = g_ptr_array_new();
    for (char *word = bytes; word < bytes + size; word += strlen(word) + 1)
        g_ptr_array_add(words, word);
    g_ptr_array_add(words, NULL);
    return arena_keep(arena, text_command_line((char **)words->pdata));
}

/* The reader looks for a process only in its own pid namespace. */
static bool may_live_elsewhere(const struct mx_rec_header *header) {
    return is_in_other_namespace(header) && !header->ended_by_ns &&
           !(header->flags & (MX_REC_END_SEEN | MX_REC_PACKED));
}

/* Before format 3, the library gave the call of exit as the end. */
static void note_exit(struct context *context) {
    const struct mx_rec_header *header = &context->image->header;
    struct process *process = context->process;
    uint64_t called_ns = header->exit_called_ns;
    if (!called_ns && header->flags & MX_REC_EXITED && process->state == PROCESS_RUNNING)
        called_ns = header->ended_ns;
    if (!called_ns || process->merged) return;
    process->called_exit = true;
    process->exit_called_at =
        CLAMP(time_in_run(context, called_ns), process->started_at, process->ended_at);
    process->exit_unseen = process->state == PROCESS_EXITED && header->ended_ns == called_ns;
}

void add_process(struct context *context, uint64_t exec_ns) {
    const struct image *image = context->image;
    enum process_state state = image->header.flags & MX_REC_EXITED ? PROCESS_EXITED : PROCESS_DIED;
    uint64_t ended_ns = image->header.ended_ns;
    bool is_elsewhere = may_live_elsewhere(&image->header);
    bool alive = image->alive || (is_elsewhere && pid_outside_namespace(&image->header));
    if (image->header.merged_processes) {
        state = PROCESS_EXITED;
    } else if (exec_ns) {
        state = PROCESS_EXITED;
        ended_ns = exec_ns;
    } else if (alive) {
        state = PROCESS_RUNNING;
        ended_ns = image->read_ns;
    }
    if (!exec_ns && !alive) context->ended_by_ns = image->header.ended_by_ns;
    context->end_unseen = !ended_ns;
    context->ended_ns = MAX(ended_ns, image->latest_ns);
    context->process = ARENA_NEW(context->arena, struct process, 1);
    *context->process = (struct process){
        .index = (size_t)(context - context->analysis->contexts),
        .pid = (int)image->header.pid,
        .merged = image->header.merged_processes,
        .command = command_of(context->arena, &image->header),
        .algo = KEEP_TEXT(context, image->header.algo),
        .state = state,
        .started_at = time_in_run(context, image->header.began_ns),
        .ended_at = time_in_run(context, context->ended_ns),
        .out_of_sight = state == PROCESS_DIED && !ended_ns && is_elsewhere && !sees_every_process(),
        .broken_timing = image->header.fischer_violations,
        .seats = image->header.most_seats,
        .door_waits = image->header.door_waits,
    };
    note_exit(context);
}

struct pid_key {
    uint64_t pid_namespace, pid;
};

static guint hash_key(const void *pointer) {
    const struct pid_key *key = pointer;
    return (guint)(key->pid_namespace * 1000003 + key->pid);
}

static gboolean same_key(const void *left, const void *right) {
    const struct pid_key *a = left, *b = right;
    return a->pid_namespace == b->pid_namespace && a->pid == b->pid;
}

/* The latest so far, by pid and namespace, and by pid alone. */
struct latest {
    GHashTable *by_key, *by_pid;
};

static struct context *latest_with(const struct latest *latest, uint64_t pid_namespace,
                                   uint32_t pid) {
    return g_hash_table_lookup(latest->by_key, &(struct pid_key){pid_namespace, pid});
}

/* A child that begins in a new namespace has its parent in the old one. */
static void find_parent(const struct latest *latest, struct context *context) {
    const struct mx_rec_header *header = &context->image->header;
    struct context *parent = latest_with(latest, header->pid_namespace, header->parent_pid);
    if (!parent) parent = g_hash_table_lookup(latest->by_pid, GUINT_TO_POINTER(header->parent_pid));
    if (!parent) return;
    parent->has_children = true;
    if (header->flags & MX_REC_FORKED) context->parent = parent;
}

/* The images before and after an exec are one process, and share a label. */
static void find_predecessor(const struct latest *latest, struct context *context) {
    const struct mx_rec_header *header = &context->image->header;
    struct context *earlier = latest_with(latest, header->pid_namespace, header->pid);
    if (earlier && !(header->flags & MX_REC_FORKED) &&
        earlier->image->header.start_ticks == header->start_ticks) {
        earlier->successor = context;
        context->process->label = earlier->process->label;
    }
}

static void label_process(const struct latest *latest, struct context *context) {
    struct process *process = context->process;
    const struct context *namesake =
        g_hash_table_lookup(latest->by_pid, GINT_TO_POINTER(process->pid));
    context->namesakes = namesake ? namesake->namesakes + !process->label : 0;
    if (process->label) return;
    if (process->merged)
        process->label =
            arena_printf(context->arena, "%s exited process%s, merged",
                         text_count(process->merged).text, process->merged == 1 ? "" : "es");
    else if (namesake)
        process->label =
            arena_printf(context->arena, "pid %d #%u", process->pid, context->namesakes + 1);
    else
        process->label = arena_printf(context->arena, "pid %d", process->pid);
}

void relate_processes(struct analysis *analysis) {
    struct latest latest = {g_hash_table_new_full(hash_key, same_key, g_free, NULL),
                            g_hash_table_new(NULL, NULL)};
    for (size_t i = 0; i < analysis->context_count; i++) {
        struct context *context = &analysis->contexts[i];
        const struct mx_rec_header *header = &context->image->header;
        analysis->has_merged_processes |= header->merged_processes > 0;
        if (!header->merged_processes) find_predecessor(&latest, context);
        label_process(&latest, context);
        if (header->merged_processes) continue;
        find_parent(&latest, context);
        struct pid_key key = {header->pid_namespace, header->pid};
        g_hash_table_replace(latest.by_key, g_memdup2(&key, sizeof key), context);
        g_hash_table_insert(latest.by_pid, GUINT_TO_POINTER(header->pid), context);
    }
    g_hash_table_unref(latest.by_key);
    g_hash_table_unref(latest.by_pid);
}

const struct process *program_of(const struct analysis *analysis) {
    const struct context *first = analysis->contexts, *end = first + analysis->context_count;
    while (first < end && first->process->merged) first++;
    if (first == end) return NULL;
    const struct context *last = first;
    while (last->successor) last = last->successor;
    if (last == first) return first->process;
    struct process *program = ARENA_NEW(analysis->arena, struct process, 1);
    *program = *last->process;
    program->command = first->process->command;
    program->started_at = first->process->started_at;
    return program;
}

struct thread *thread_in_run(const struct context *viewer, uint32_t tid, uint64_t ns) {
    const GSList *item =
        g_hash_table_lookup(viewer->analysis->contexts_by_tid, GUINT_TO_POINTER(tid));
    for (; item; item = item->next) {
        struct context *context = item->data;
        const struct mx_rec_header *header = &context->image->header;
        if (header->pid_namespace == viewer->image->header.pid_namespace && header->began_ns <= ns)
            return thread_with_tid_at(context, tid, ns);
    }
    return NULL;
}

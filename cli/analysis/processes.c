/* Which process is which. A pid does not tell: the kernel reuses pids, and every pid namespace has
 * its own. So a pid means the latest process to have begun with it in a given namespace. */
#include "cli/analysis/context.h"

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

static void find_predecessor(const struct latest *latest, struct context *context) {
    const struct mx_rec_header *header = &context->image->header;
    struct context *earlier = latest_with(latest, header->pid_namespace, header->pid);
    if (earlier && !(header->flags & MX_REC_FORKED) &&
        earlier->image->header.start_ticks == header->start_ticks)
        earlier->successor = context;
}

void relate_processes(struct analysis *analysis) {
    struct latest latest = {g_hash_table_new_full(hash_key, same_key, g_free, NULL),
                            g_hash_table_new(NULL, NULL)};
    for (size_t i = 0; i < analysis->context_count; i++) {
        struct context *context = &analysis->contexts[i];
        const struct mx_rec_header *header = &context->image->header;
        analysis->has_merged_processes |= header->merged_processes > 0;
        if (header->merged_processes) continue;
        find_parent(&latest, context);
        find_predecessor(&latest, context);
        struct pid_key key = {header->pid_namespace, header->pid};
        g_hash_table_replace(latest.by_key, g_memdup2(&key, sizeof key), context);
        g_hash_table_insert(latest.by_pid, GUINT_TO_POINTER(header->pid), context);
    }
    g_hash_table_unref(latest.by_key);
    g_hash_table_unref(latest.by_pid);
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

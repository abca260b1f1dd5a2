/* Which program followed which in a process, and which ran without being recorded. */
#include "cli/analysis/context.h"

/* Returns when the image's own process ran an unrecorded program, or 0. */
static uint64_t find_unrecorded(struct analysis *analysis, const struct image *image,
                                GHashTable *last_by_pid) {
    uint64_t exec_ns = 0;
    for (uint32_t i = 1; i < launches_end(image); i++) {
        const struct mx_rec_launch *launch = launches_at(image, i);
        if (!launch) continue;
        const struct image *last = g_hash_table_lookup(last_by_pid, GUINT_TO_POINTER(launch->pid));
        if (last && last->header.began_ns >= launch->at_ns) continue;
        g_ptr_array_add(analysis->unrecorded, KEEP_TEXT(analysis, launch->name));
        if (launch->pid == image->header.pid) exec_ns = MAX(exec_ns, launch->at_ns);
    }
    return exec_ns;
}

uint64_t *follow_launches(struct analysis *analysis, const GPtrArray *images) {
    uint64_t *exec_times = g_new0(uint64_t, images->len);
    g_autoptr(GHashTable) last_by_pid = g_hash_table_new(NULL, NULL);
    for (guint i = 0; i < images->len; i++) {
        struct image *image = images->pdata[i];
        g_hash_table_insert(last_by_pid, GUINT_TO_POINTER(image->header.pid), image);
    }
    for (guint i = 0; i < images->len; i++)
        exec_times[i] = find_unrecorded(analysis, images->pdata[i], last_by_pid);

    g_autoptr(GHashTable) next_by_pid = g_hash_table_new(NULL, NULL);
    for (guint i = images->len; i-- > 0;) {
        struct image *image = images->pdata[i];
        void *pid = GUINT_TO_POINTER(image->header.pid);
        const struct image *next = g_hash_table_lookup(next_by_pid, pid);
        if (next && next->header.start_ticks == image->header.start_ticks)
            exec_times[i] = next->header.began_ns;
        g_hash_table_insert(next_by_pid, pid, image);
    }
    return exec_times;
}

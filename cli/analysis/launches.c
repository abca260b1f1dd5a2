/* Which program followed which in a process, and which ran without being recorded. */
#include "cli/read/launches.h"

#include "cli/analysis/context.h"

static void *pid_of(const struct image *image) { return GUINT_TO_POINTER(image->header.pid); }

/* A pid alone is no identity: it is reused, and each namespace counts for itself. */
static bool is_next_in_process(const struct mx_rec_header *earlier,
                               const struct mx_rec_header *later) {
    return earlier->pid && earlier->run == later->run && !(later->flags & MX_REC_FORKED) &&
           earlier->start_ticks == later->start_ticks &&
           (earlier->pid_namespace == later->pid_namespace || !earlier->pid_namespace ||
            !later->pid_namespace);
}

/* `by_pid` gets for each pid the indexes of its images, in order. */
static void find_execs(const GPtrArray *images, GHashTable *by_pid, uint64_t *exec_times) {
    enum { MOST_NAMESAKES = 64 };
    for (guint i = 0; i < images->len; i++) {
        const struct image *image = images->pdata[i];
        if (image->header.flags & MX_REC_REPLACED) exec_times[i] = image->header.ended_ns;
        GArray *namesakes = g_hash_table_lookup(by_pid, pid_of(image));
        if (!namesakes)
            g_hash_table_insert(by_pid, pid_of(image),
                                namesakes = g_array_new(FALSE, FALSE, sizeof i));
        for (guint back = 1; back <= MIN(namesakes->len, MOST_NAMESAKES); back++) {
            guint j = g_array_index(namesakes, guint, namesakes->len - back);
            if (!is_next_in_process(&((struct image *)images->pdata[j])->header, &image->header))
                continue;
            if (!exec_times[j]) exec_times[j] = image->header.began_ns;
            break;
        }
        g_array_append_val(namesakes, i);
    }
}

/* The image that had the launch's pid at that time, if any, ended there. */
static void end_by_launch(const GPtrArray *images, const GArray *namesakes,
                          const struct mx_rec_launch *launch, uint64_t *exec_times) {
    for (guint n = namesakes ? namesakes->len : 0; n-- > 0;) {
        guint i = g_array_index(namesakes, guint, n);
        const struct mx_rec_header *header = &((const struct image *)images->pdata[i])->header;
        if (header->began_ns > launch->at_ns) continue;
        uint64_t gone_ns = MAX(header->ended_ns, header->ended_by_ns);
        if (!exec_times[i] && (!gone_ns || gone_ns >= launch->at_ns)) exec_times[i] = launch->at_ns;
        return;
    }
}

static void find_unrecorded(struct analysis *analysis, const GPtrArray *images, GHashTable *by_pid,
                            uint64_t *exec_times) {
    g_autoptr(GPtrArray) launches = g_ptr_array_new();
    g_autoptr(GArray) arrivals = g_array_new(FALSE, FALSE, sizeof(struct arrival));
    for (guint i = 0; i < images->len; i++) {
        const struct image *image = images->pdata[i];
        struct arrival arrival = {.pid = image->header.pid, .began_ns = image->header.began_ns};
        if (!(image->header.flags & MX_REC_FORKED)) g_array_append_val(arrivals, arrival);
        for (uint32_t j = 1; j < launches_end(image); j++)
            if (launches_at(image, j)) g_ptr_array_add(launches, (void *)launches_at(image, j));
    }
    g_autofree bool *has_arrived = launches_match(launches, arrivals);
    for (guint i = 0; i < launches->len; i++) {
        const struct mx_rec_launch *launch = launches->pdata[i];
        if (has_arrived[i]) continue;
        g_ptr_array_add(analysis->unrecorded, KEEP_TEXT(analysis, launch->name));
        end_by_launch(images, g_hash_table_lookup(by_pid, GUINT_TO_POINTER(launch->pid)), launch,
                      exec_times);
    }
}

/* Such as `env`, which locked nothing and started no child. With a file of its own, the next image
 * would have taken its place. `first_children` has the earliest image by the pid of its parent. */
static bool was_only_a_wrapper(const struct image *image, uint64_t exec_ns,
                               GHashTable *first_children) {
    const struct image *child = g_hash_table_lookup(first_children, pid_of(image));
    return image->was_launched && image_is_blank(image) &&
           !(child && child->header.began_ns < exec_ns);
}

uint64_t *follow_launches(struct analysis *analysis, GPtrArray *images) {
    uint64_t *exec_times = g_new0(uint64_t, images->len);
    g_autoptr(GHashTable) by_pid =
        g_hash_table_new_full(NULL, NULL, NULL, (GDestroyNotify)g_array_unref);
    find_execs(images, by_pid, exec_times);
    bool *has_successor = g_new(bool, images->len);
    for (guint i = 0; i < images->len; i++) has_successor[i] = exec_times[i] != 0;
    find_unrecorded(analysis, images, by_pid, exec_times);

    g_autoptr(GHashTable) first_children = g_hash_table_new(NULL, NULL);
    for (guint i = images->len; i-- > 0;) {
        struct image *image = images->pdata[i];
        g_hash_table_insert(first_children, GUINT_TO_POINTER(image->header.parent_pid), image);
    }
    guint kept = 0;
    for (guint i = 0; i < images->len; i++) {
        if (has_successor[i] && was_only_a_wrapper(images->pdata[i], exec_times[i], first_children))
            continue;
        exec_times[kept] = exec_times[i];
        images->pdata[kept++] = images->pdata[i];
    }
    g_free(has_successor);
    g_ptr_array_set_size(images, (int)kept);
    if (kept) analysis->began_ns = ((const struct image *)images->pdata[0])->header.began_ns;
    return exec_times;
}

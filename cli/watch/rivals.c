#include "cli/watch/rivals.h"

#include "shim/format/measure.h"

#include <unistd.h>

enum { MOST_THREADS = 2000, MOST_RIVALS = 32 };

struct census {
    const struct thread_sample *holder;
    GArray *rivals;
    unsigned threads;
};

/* The next entry that is a pid or a tid, or 0 at the end, or once enough have been seen. */
static int next_id(const struct census *census, GDir *folder) {
    if (!folder || census->threads >= MOST_THREADS || census->rivals->len >= MOST_RIVALS) return 0;
    for (const char *name; (name = g_dir_read_name(folder));)
        if (g_ascii_isdigit(*name)) return (int)g_ascii_strtoll(name, NULL, 10);
    return 0;
}

static void add_threads_of(struct census *census, int pid) {
    g_autofree char *path = g_strdup_printf("/proc/%d/task", pid);
    g_autoptr(GDir) threads = g_dir_open(path, 0, NULL);
    for (int tid; (tid = next_id(census, threads)); census->threads++) {
        struct thread_sample sample;
        if (tid == census->holder->tid || !sample_state(pid, tid, &sample) ||
            sample.state != THREAD_RUNNABLE || sample.cpu != census->holder->cpu)
            continue;
        sample_times(&sample);
        g_array_append_val(census->rivals, sample);
    }
}

GArray *rivals_of(const struct thread_sample *holder) {
    struct census census = {holder, g_array_new(FALSE, FALSE, sizeof *holder), 0};
    add_threads_of(&census, holder->pid);
    g_autoptr(GDir) processes = g_dir_open("/proc", 0, NULL);
    for (int pid; (pid = next_id(&census, processes));)
        if (pid != holder->pid && pid != getpid()) add_threads_of(&census, pid);
    return census.rivals;
}

const struct thread_sample *busiest_rival(const GArray *rivals, uint64_t *ran_ns) {
    const struct thread_sample *busiest = NULL;
    *ran_ns = 0;
    for (guint i = 0; i < rivals->len; i++) {
        const struct thread_sample *then = &g_array_index(rivals, struct thread_sample, i);
        struct thread_sample now = *then;
        sample_times(&now);
        if (!then->has_times || mx_excess(then->run_ns, now.run_ns) <= *ran_ns) continue;
        *ran_ns = now.run_ns - then->run_ns;
        busiest = then;
    }
    return busiest;
}

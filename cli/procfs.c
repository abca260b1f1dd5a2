#include "cli/procfs.h"

#include <string.h>
#include <time.h>
#include <unistd.h>

struct status {
    bool dead;
    int parent;
    uint64_t start_ticks;
};

uint64_t now_ns(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (uint64_t)time.tv_sec * 1000000000 + (uint64_t)time.tv_nsec;
}

static bool read_status(unsigned pid, struct status *status) {
    /* Fields as proc(5) numbers them. The name before STATE may hold spaces and brackets. */
    enum { STATE = 3, PARENT = 4, THREADS = 20, START_TICKS = 22 };
    g_autofree char *path = g_strdup_printf("/proc/%u/stat", pid);
    g_autofree char *line = NULL;
    if (!g_file_get_contents(path, &line, NULL, NULL)) return false;
    char *name_end = strrchr(line, ')');
    if (!name_end) return false;
    g_auto(GStrv) fields = g_strsplit(g_strchug(name_end + 1), " ", 0);
    if (g_strv_length(fields) <= START_TICKS - STATE) return false;

    /* A process whose main thread has left is shown as a zombie while its others run on. */
    status->dead =
        strchr("ZX", *fields[0]) && g_ascii_strtoll(fields[THREADS - STATE], NULL, 10) < 2;
    status->parent = (int)g_ascii_strtoll(fields[PARENT - STATE], NULL, 10);
    status->start_ticks = g_ascii_strtoull(fields[START_TICKS - STATE], NULL, 10);
    return true;
}

bool writer_is_alive(const struct mx_rec_header *header) {
    g_autofree char *boot_id = NULL;
    if (g_file_get_contents("/proc/sys/kernel/random/boot_id", &boot_id, NULL, NULL) &&
        strncmp(g_strchomp(boot_id), header->boot_id, sizeof header->boot_id) != 0)
        return false;
    struct status status;
    return read_status(header->pid, &status) && !status.dead &&
           status.start_ticks == header->start_ticks;
}

bool is_descendant(int pid) {
    enum { MOST_GENERATIONS = 1000 }; /* reused pids could lead in a circle */
    struct status status = {.parent = pid};
    for (int i = 0; i < MOST_GENERATIONS && read_status(status.parent, &status); i++)
        if (status.parent == getpid()) return true;
    return false;
}

GHashTable *own_children(void) {
    GHashTable *children = g_hash_table_new(NULL, NULL);
    g_autoptr(GDir) processes = g_dir_open("/proc", 0, NULL);
    for (const char *name; processes && (name = g_dir_read_name(processes));) {
        int pid = (int)g_ascii_strtoll(name, NULL, 10);
        struct status status;
        if (pid > 0 && read_status(pid, &status) && status.parent == getpid())
            g_hash_table_add(children, GINT_TO_POINTER(pid));
    }
    return children;
}

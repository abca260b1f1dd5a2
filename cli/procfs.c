#include "cli/procfs.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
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

bool read_small_file(char *text, size_t size, const char *path_format, ...) {
    char path[PATH_MAX];
    va_list arguments;
    va_start(arguments, path_format);
    vsnprintf(path, sizeof path, path_format, arguments);
    va_end(arguments);
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t length = fd < 0 ? -1 : read(fd, text, size - 1);
    if (fd >= 0) close(fd);
    text[MAX(length, 0)] = '\0';
    return length > 0;
}

/* A run may have thousands of processes to look up, many times a second, so this is kept lean. */
static bool read_status(unsigned pid, struct status *status) {
    /* Fields as proc(5) numbers them. The name before STATE may hold spaces and brackets. */
    enum { STATE = 3, PARENT = 4, THREADS = 20, START_TICKS = 22 };
    char line[1024];
    read_small_file(line, sizeof line, "/proc/%u/stat", pid);
    const char *fields[START_TICKS + 1], *at = strrchr(line, ')');
    for (int field = STATE; field <= START_TICKS; field++) {
        if (!at || !(at = strchr(at, ' '))) return false;
        fields[field] = ++at;
    }
    /* A process whose main thread has left is shown as a zombie while its others run on. */
    status->dead = strchr("ZX", *fields[STATE]) && g_ascii_strtoll(fields[THREADS], NULL, 10) < 2;
    status->parent = (int)g_ascii_strtoll(fields[PARENT], NULL, 10);
    status->start_ticks = g_ascii_strtoull(fields[START_TICKS], NULL, 10);
    return true;
}

static const char *boot_id(void) {
    static char id[sizeof((struct mx_rec_header *)0)->boot_id];
    if (!*id && read_small_file(id, sizeof id, "/proc/sys/kernel/random/boot_id")) g_strchomp(id);
    return id;
}

static uint64_t own_pid_namespace(void) {
    static struct stat link;
    if (!link.st_ino) stat("/proc/self/ns/pid", &link);
    return link.st_ino;
}

bool writer_is_alive(const struct mx_rec_header *header) {
    if (*boot_id() && strncmp(boot_id(), header->boot_id, sizeof header->boot_id) != 0)
        return false;
    struct status status;
    if (!read_status(header->pid, &status) || status.dead) return false;
    /* One that could not read /proc, as after chroot, does not know when it started. */
    return header->start_ticks ? status.start_ticks == header->start_ticks : writer_is_near(header);
}

bool writer_is_near(const struct mx_rec_header *header) {
    return (int)header->pid > 0 && header->pid_namespace &&
           header->pid_namespace == own_pid_namespace();
}

bool writer_has_vanished(const struct mx_rec_header *header) {
    return writer_is_near(header) && kill((int)header->pid, 0) != 0 && errno == ESRCH;
}

bool writer_is_dead(const struct mx_rec_header *header) {
    struct status status;
    if (writer_has_vanished(header)) return true;
    return writer_is_near(header) && read_status(header->pid, &status) &&
           (status.dead || (header->start_ticks && status.start_ticks != header->start_ticks));
}

void identify_writer(struct mx_rec_header *header, int pid) {
    struct status status = {0};
    read_status(pid, &status);
    header->pid = pid;
    header->start_ticks = status.start_ticks;
    header->pid_namespace = own_pid_namespace();
    memcpy(header->boot_id, boot_id(), sizeof header->boot_id);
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

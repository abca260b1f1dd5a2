#include "cli/namespaces.h"

#include "cli/procfs.h"

#include <string.h>
#include <sys/stat.h>

/* The kernel's PROC_PID_INIT_INO. */
#define FIRST_NAMESPACE 0xEFFFFFFCU

/* 0 if it cannot be read. */
static uint64_t namespace_of(const char *process) {
    g_autofree char *path = g_strdup_printf("/proc/%s/ns/pid", process);
    struct stat status;
    return stat(path, &status) == 0 ? status.st_ino : 0;
}

static uint64_t own_namespace(void) {
    static uint64_t own;
    if (!own) own = namespace_of("self");
    return own;
}

bool sees_every_process(void) { return own_namespace() == FIRST_NAMESPACE; }

bool is_in_other_namespace(const struct mx_rec_header *header) {
    return header->pid_namespace && own_namespace() && header->pid_namespace != own_namespace();
}

struct nested {
    uint32_t outer_pid, inner_pid;
    uint64_t pid_namespace; /* 0 if it is not known */
};

/* NSpid lists a process's pid in each namespace, from ours inwards. */
static GArray *nested_processes(void) {
    GArray *found = g_array_new(FALSE, FALSE, sizeof(struct nested));
    g_autoptr(GDir) processes = g_dir_open("/proc", 0, NULL);
    for (const char *name; processes && (name = g_dir_read_name(processes));) {
        g_autofree char *path = g_strdup_printf("/proc/%s/status", name), *status = NULL;
        if (!g_ascii_isdigit(*name) || !g_file_get_contents(path, &status, NULL, NULL)) continue;
        char *line = strstr(status, "\nNSpid:\t");
        if (!line++) continue;
        *strchrnul(line, '\n') = '\0';
        const char *innermost = strrchr(line, '\t');
        struct nested process = {g_ascii_strtoull(name, NULL, 10),
                                 g_ascii_strtoull(innermost, NULL, 10), namespace_of(name)};
        if (innermost != strchr(line, '\t')) g_array_append_val(found, process);
    }
    return found;
}

int pid_outside_namespace(const struct mx_rec_header *header) {
    static GArray *nested; /* read once, since a recording may have thousands of processes */
    if (!nested) nested = nested_processes();
    for (guint i = 0; i < nested->len; i++) {
        const struct nested *process = &g_array_index(nested, struct nested, i);
        if (process->inner_pid != header->pid) continue;
        if (process->pid_namespace && header->pid_namespace &&
            process->pid_namespace != header->pid_namespace)
            continue;
        struct mx_rec_header from_here = *header;
        from_here.pid = process->outer_pid;
        if (writer_is_alive(&from_here)) return (int)process->outer_pid;
    }
    return 0;
}

#include "cli/live/task.h"

#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <string.h>
#include <unistd.h>

char *task_path(int pid, int tid, const char *name) {
    return g_strdup_printf("/proc/%d/task/%d/%s", pid, tid, name);
}

char *task_file(int pid, int tid, const char *name) {
    g_autofree char *path = task_path(pid, tid, name);
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0) return NULL;
    GString *text = g_string_new(NULL);
    char block[4096];
    ssize_t size;
    while ((size = read(fd, block, sizeof block)) > 0) g_string_append_len(text, block, size);
    int error = errno;
    close(fd);
    char *result = g_string_free(text, size < 0);
    errno = error;
    return result;
}

bool system_call_parse(const char *text, struct system_call *call) {
    if (!text) return false;
    char *rest;
    *call = (struct system_call){.number = g_ascii_strtoll(text, &rest, 10)};
    uint64_t words[G_N_ELEMENTS(call->arguments) + 2];
    size_t count = 0;
    while (count < G_N_ELEMENTS(words) && g_str_has_prefix(rest, " 0x"))
        words[count++] = g_ascii_strtoull(rest, &rest, 16);
    if (count != (call->number < 0 ? 2 : G_N_ELEMENTS(words))) return false;
    memcpy(call->arguments, words, (count - 2) * sizeof *words);
    call->sp = words[count - 2];
    call->pc = words[count - 1];
    return call->pc != 0;
}

bool task_system_call(int pid, int tid, struct system_call *call) {
    g_autofree char *text = task_file(pid, tid, "syscall");
    return system_call_parse(text, call);
}

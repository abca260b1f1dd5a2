#include "cli/live/task.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <string.h>
#include <sys/syscall.h>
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

bool sleeps_until_woken(const struct system_call *call) {
    const uint64_t *arguments = call->arguments;
#ifdef SYS_pause
    if (call->number == SYS_pause) return true;
#endif
    /* Where there is no such call, glibc's pause polls nothing for ever. */
    if (call->number == SYS_ppoll) return !arguments[1] && !arguments[2];
    if (call->number == SYS_rt_sigtimedwait) return !arguments[2];
    if (call->number != SYS_futex) return call->number == SYS_rt_sigsuspend;
    uint64_t op = arguments[1] & FUTEX_CMD_MASK;
    return (op == FUTEX_WAIT || op == FUTEX_WAIT_BITSET || op == FUTEX_LOCK_PI) && !arguments[3];
}

static int by_value(const void *left, const void *right) {
    return *(const int *)left - *(const int *)right;
}

GArray *listed_ids(int pid) {
    GArray *ids = g_array_new(FALSE, FALSE, sizeof(int));
    g_autofree char *path = pid ? g_strdup_printf("/proc/%d/task", pid) : g_strdup("/proc");
    g_autoptr(GDir) folder = g_dir_open(path, 0, NULL);
    for (const char *name; folder && (name = g_dir_read_name(folder));) {
        int id = (int)g_ascii_strtoll(name, NULL, 10);
        if (id > 0) g_array_append_val(ids, id);
    }
    g_array_sort(ids, by_value);
    return ids;
}

#include "cli/symbols/roots.h"

#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>

enum { MAX_LINKS = 40 }; /* as in the kernel */

/* This is openat2's RESOLVE_IN_ROOT, which older kernels and some sandboxes lack, and which does
 * not tell where the file was found. */
char *root_resolve(const char *root, const char *path) {
    g_autoptr(GString) done = g_string_new(NULL), rest = g_string_new(path);
    for (int links = 0; rest->len;) {
        size_t length = strcspn(rest->str, "/");
        g_autofree char *name = g_strndup(rest->str, length);
        g_string_erase(rest, 0, (gssize)MIN(length + 1, rest->len));
        if (strcmp(name, "..") == 0 && done->len)
            g_string_truncate(done, strrchr(done->str, '/') - done->str);
        if (!*name || strcmp(name, ".") == 0 || strcmp(name, "..") == 0) continue;

        g_autofree char *whole = g_strconcat(root, done->str, "/", name, NULL);
        struct stat status;
        if (lstat(whole, &status) != 0) return NULL;
        g_autofree char *target = S_ISLNK(status.st_mode) ? g_file_read_link(whole, NULL) : NULL;
        if (!S_ISLNK(status.st_mode)) {
            g_string_append_printf(done, "/%s", name);
        } else if (target && ++links <= MAX_LINKS) {
            if (*target == '/') g_string_truncate(done, 0);
            g_string_prepend(g_string_prepend_c(rest, '/'), target);
        } else {
            errno = target ? ELOOP : EACCES;
            return NULL;
        }
    }
    return g_strdup(done->len ? done->str : "/");
}

char *absolute_path(const char *path) {
    g_autofree char *folder = *path == '/' ? g_strdup("/") : g_get_current_dir();
    return g_build_filename(folder, path, NULL);
}

int open_regular_file(const char *path) {
    struct stat status;
    if (stat(path, &status) != 0) return -1;
    if (S_ISREG(status.st_mode)) return open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    errno = EISDIR;
    return -1;
}

int open_mapped_file(int pid, uint64_t address, const char *base_name) {
    g_autofree char *maps_path = g_strdup_printf("/proc/%d/maps", pid), *maps = NULL;
    if (!g_file_get_contents(maps_path, &maps, NULL, NULL)) return -1;
    for (char *rest = maps, *line; (line = strsep(&rest, "\n")) && *line;) {
        char *dash;
        uint64_t start = g_ascii_strtoull(line, &dash, 16);
        uint64_t end = *dash ? g_ascii_strtoull(dash + 1, NULL, 16) : 0;
        if (address < start || address >= end) continue;
        /* After dlclose or exec, another file may be there. */
        const char *path = strchr(line, '/');
        if (!path || !g_str_has_prefix(strrchr(path, '/') + 1, base_name)) return -1;

        g_autofree char *exe = g_strdup_printf("/proc/%d/exe", pid);
        g_autofree char *program = g_file_read_link(exe, NULL);
        g_autofree char *mapping =
            g_strdup_printf("/proc/%d/map_files/%" PRIx64 "-%" PRIx64, pid, start, end);
        return open_regular_file(g_strcmp0(program, path) == 0 ? exe : mapping);
    }
    return -1;
}

#include "cli/watch/cgroup.h"

#include "cli/watch/sample.h"
#include "shim/format/measure.h"

#include <glib.h>
#include <limits.h>
#include <string.h>

enum { MOST_LIMITS = 8 };

struct cpu_limits {
    char folder[PATH_MAX]; /* of the thread's own cgroup */
    int count;
    struct limit {
        int folder_length; /* a cgroup above has the start of that path */
        struct throttling total;
    } limits[MOST_LIMITS];
};

static bool lists_cpu(const char *controllers) {
    g_auto(GStrv) names = g_strsplit(controllers, ",", 0);
    return g_strv_contains((const char *const *)names, "cpu");
}

/* Lines are ID:CONTROLLERS:PATH. Version 2 lists no controllers, and has those that version 1 does
 * not. */
static char *own_cgroup(const char *cgroups, bool *is_version_1) {
    g_auto(GStrv) lines = g_strsplit(cgroups, "\n", 0);
    char *path = NULL;
    *is_version_1 = false;
    for (char **line = lines; *line && !*is_version_1; line++) {
        g_auto(GStrv) fields = g_strsplit(*line, ":", 3);
        if (g_strv_length(fields) < 3) continue;
        *is_version_1 = lists_cpu(fields[1]);
        if (!*is_version_1 && *fields[1]) continue;
        g_free(path);
        path = g_strdup(fields[2]);
    }
    return path;
}

/* If this line of mountinfo shows the cgroup, fills in its folder and returns the length of the
 * mount point. Else returns 0. */
static int locate(const char *mount, const char *cgroup, bool is_version_1, char *folder) {
    enum { ROOT = 3, POINT = 4 };
    if (!strstr(mount, is_version_1 ? " - cgroup " : " - cgroup2 ")) return 0;
    g_auto(GStrv) fields = g_strsplit(mount, " ", 0);
    guint count = g_strv_length(fields);
    if (count <= POINT || (is_version_1 && !lists_cpu(fields[count - 1]))) return 0;
    g_autofree char *root = g_strcompress(fields[ROOT]), *point = g_strcompress(fields[POINT]);
    size_t hidden = strcmp(root, "/") == 0 ? 0 : strlen(root);
    if (strncmp(cgroup, root, hidden) != 0 || (cgroup[hidden] && cgroup[hidden] != '/')) return 0;
    g_snprintf(folder, PATH_MAX, "%s%s", point, strcmp(cgroup, "/") == 0 ? "" : cgroup + hidden);
    return (int)strlen(point);
}

#define READ_CGROUP_FILE(text, folder, length, name) \
    read_small_file(text, sizeof(text), "%.*s/" name, length, folder)

/* 0 if there is none, which version 1 writes as -1 and version 2 as "max". */
static uint32_t limit_in(const char *folder, int length) {
    char text[64], *period = text;
    bool is_version_2 = READ_CGROUP_FILE(text, folder, length, "cpu.max");
    if (!is_version_2) READ_CGROUP_FILE(text, folder, length, "cpu.cfs_quota_us");
    int64_t quota_us = g_ascii_strtoll(text, &period, 10);
    if (quota_us <= 0) return 0;
    if (!is_version_2) READ_CGROUP_FILE(text, folder, length, "cpu.cfs_period_us");
    uint64_t period_us = g_ascii_strtoull(is_version_2 ? period : text, NULL, 10);
    return period_us ? MAX((uint64_t)quota_us * 1000 / period_us, 1) : 0;
}

struct cpu_limits *cpu_limits_from(const char *cgroups, const char *mounts) {
    bool is_version_1;
    g_autofree char *cgroup = own_cgroup(cgroups, &is_version_1);
    struct cpu_limits *found = g_new0(struct cpu_limits, 1);
    g_auto(GStrv) lines = g_strsplit(mounts, "\n", 0);
    int top = 0;
    for (char **line = lines; cgroup && *line && !top; line++)
        top = locate(*line, cgroup, is_version_1, found->folder);
    for (int end = (int)strlen(found->folder); top && end >= top; end--) {
        if (found->folder[end] && found->folder[end] != '/') continue;
        uint32_t limit = limit_in(found->folder, end);
        if (limit && found->count < MOST_LIMITS)
            found->limits[found->count++] = (struct limit){end, {.limit = limit}};
    }
    cpu_limits_throttling(found);
    if (found->count) return found;
    g_free(found);
    return NULL;
}

struct cpu_limits *cpu_limits_of(int pid, int tid) {
    static char *mounts;
    char cgroups[8192];
    if (!mounts && !g_file_get_contents("/proc/self/mountinfo", &mounts, NULL, NULL)) return NULL;
    read_small_file(cgroups, sizeof cgroups, "/proc/%d/task/%d/cgroup", pid, tid);
    return cpu_limits_from(cgroups, mounts);
}

struct throttling cpu_limits_throttling(struct cpu_limits *limits) {
    struct throttling most = {0};
    for (int i = 0; limits && i < limits->count; i++) {
        struct limit *limit = &limits->limits[i];
        char text[1024];
        if (!READ_CGROUP_FILE(text, limits->folder, limit->folder_length, "cpu.stat")) continue;
        uint64_t total_ns =
            number_after(text, "\nthrottled_time") + number_after(text, "\nthrottled_usec") * 1000;
        uint64_t ns = mx_excess(limit->total.ns, total_ns);
        if (ns > most.ns) most = (struct throttling){ns, limit->total.limit};
        limit->total.ns = total_ns;
    }
    return most;
}

#include "cli/watch/cgroup.h"

#include "cli/procfs.h"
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

static bool lists(const char *controllers, const char *wanted) {
    g_auto(GStrv) names = g_strsplit(controllers, ",", 0);
    return g_strv_contains((const char *const *)names, wanted);
}

/* Lines are ID:CONTROLLERS:PATH. Version 2 lists no controllers, and has those that version 1 does
 * not. */
static char *own_cgroup(const char *cgroups, const char *controller, bool *is_version_1) {
    g_auto(GStrv) lines = g_strsplit(cgroups, "\n", 0);
    char *path = NULL;
    *is_version_1 = false;
    for (char **line = lines; *line && !*is_version_1; line++) {
        g_auto(GStrv) fields = g_strsplit(*line, ":", 3);
        if (g_strv_length(fields) < 3) continue;
        *is_version_1 = lists(fields[1], controller);
        if (!*is_version_1 && *fields[1]) continue;
        g_free(path);
        path = g_strdup(fields[2]);
    }
    return path;
}

/* If this line of mountinfo shows the cgroup, fills in its folder and returns the length of the
 * mount point. Else returns 0. */
static int locate(const char *mount, const char *cgroup, const char *version_1_controller,
                  char *folder) {
    enum { ROOT = 3, POINT = 4 };
    if (!strstr(mount, version_1_controller ? " - cgroup " : " - cgroup2 ")) return 0;
    g_auto(GStrv) fields = g_strsplit(mount, " ", 0);
    guint count = g_strv_length(fields);
    if (count <= POINT || (version_1_controller && !lists(fields[count - 1], version_1_controller)))
        return 0;
    g_autofree char *root = g_strcompress(fields[ROOT]), *point = g_strcompress(fields[POINT]);
    size_t hidden = strcmp(root, "/") == 0 ? 0 : strlen(root);
    if (strncmp(cgroup, root, hidden) != 0 || (cgroup[hidden] && cgroup[hidden] != '/')) return 0;
    g_snprintf(folder, PATH_MAX, "%s%s", point, strcmp(cgroup, "/") == 0 ? "" : cgroup + hidden);
    return (int)strlen(point);
}

/* Fills in the folder of the cgroup, and returns the length of its mount point, or 0. */
static int find_folder(const char *cgroups, const char *mounts, const char *controller,
                       char *folder) {
    bool is_version_1;
    g_autofree char *cgroup = own_cgroup(cgroups, controller, &is_version_1);
    g_auto(GStrv) lines = g_strsplit(mounts, "\n", 0);
    int top = 0;
    for (char **line = lines; cgroup && *line && !top; line++)
        top = locate(*line, cgroup, is_version_1 ? controller : NULL, folder);
    return top;
}

static const char *own_mounts(void) {
    static char *mounts;
    return mounts || g_file_get_contents("/proc/self/mountinfo", &mounts, NULL, NULL) ? mounts : "";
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
    struct cpu_limits *found = g_new0(struct cpu_limits, 1);
    int top = find_folder(cgroups, mounts, "cpu", found->folder);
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
    char cgroups[8192];
    read_small_file(cgroups, sizeof cgroups, "/proc/%d/task/%d/cgroup", pid, tid);
    return cpu_limits_from(cgroups, own_mounts());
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

/* The page cache gives way, so only anonymous and shared memory count as used. */
static uint64_t free_memory_in(const char *folder, int length) {
    char text[8192];
    bool is_version_2 = READ_CGROUP_FILE(text, folder, length, "memory.max");
    if (!is_version_2) READ_CGROUP_FILE(text, folder, length, "memory.limit_in_bytes");
    uint64_t limit = g_ascii_strtoull(text, NULL, 10);
    if (!limit || limit > INT64_MAX / 2) return UINT64_MAX;
    READ_CGROUP_FILE(text, folder, length, "memory.stat");
    uint64_t used = is_version_2
                        ? number_after(text, "anon ") + number_after(text, "\nshmem ")
                        : number_after(text, "\ntotal_rss ") + number_after(text, "\ntotal_shmem ");
    return mx_excess(used, limit);
}

uint64_t free_memory(void) {
    static char folder[PATH_MAX];
    static int top = -1;
    char text[8192];
    if (top < 0) {
        read_small_file(text, sizeof text, "/proc/self/cgroup");
        top = find_folder(text, own_mounts(), "memory", folder);
    }
    uint64_t least = UINT64_MAX;
    if (read_small_file(text, sizeof text, "/proc/meminfo") && strstr(text, "\nMemAvailable:"))
        least = number_after(text, "\nMemAvailable:") * 1024;
    for (int end = (int)strlen(folder); top && end >= top; end--) {
        uint64_t here =
            !folder[end] || folder[end] == '/' ? free_memory_in(folder, end) : UINT64_MAX;
        least = MIN(least, here);
    }
    return least;
}

/* CPU limits, read from made-up cgroups of both versions. */
#include "cli/watch/cgroup.h"
#include "tests/support/files.h"
#include "tests/support/text.h"

#include <glib.h>
#include <string.h>

static void put(const char *name, const char *text) {
    char *path = scratch_path(name);
    cr_assert_eq(g_mkdir_with_parents(g_path_get_dirname(path), 0700), 0);
    write_file(path, text, strlen(text));
}

static char *mount(const char *root, const char *type) {
    return format("1 0 0:1 / /proc rw - proc proc rw\n2 0 0:2 %s %s rw - %s\n", root, scratch_dir(),
                  type);
}

static void assert_throttling(struct cpu_limits *limits, uint64_t ns, uint32_t limit) {
    struct throttling throttling = cpu_limits_throttling(limits);
    cr_assert_eq(throttling.ns, ns);
    cr_assert_eq(throttling.limit, limit);
}

Test(cgroup, a_limit_further_up_counts_and_only_from_when_it_was_found) {
    put("pod/app/cpu.max", "max 100000\n");
    put("pod/cpu.max", "150000 100000\n");
    put("pod/cpu.stat", "usage_usec 9\nthrottled_usec 1000\n");
    struct cpu_limits *limits = cpu_limits_from("0::/pod/app\n", mount("/", "cgroup2 none rw"));
    assert_throttling(limits, 0, 0);
    put("pod/cpu.stat", "usage_usec 9\nthrottled_usec 1500\n");
    assert_throttling(limits, 500000, 1500);
    assert_throttling(limits, 0, 0);
}

Test(cgroup, version_1_is_found_in_a_container_that_mounts_only_its_own_part) {
    put("cpu.cfs_quota_us", "25000\n");
    put("cpu.cfs_period_us", "100000\n");
    put("cpu.stat", "nr_periods 1\nthrottled_time 0\n");
    struct cpu_limits *limits = cpu_limits_from("3:cpuset:/\n2:cpu,cpuacct:/box/7\n0::/\n",
                                                mount("/box/7", "cgroup none rw,cpu,cpuacct"));
    put("cpu.stat", "nr_periods 2\nthrottled_time 75\n");
    assert_throttling(limits, 75, 250);
}

Test(cgroup, no_limit_and_a_cgroup_outside_the_mount_give_none) {
    put("cpu.max", "max 100000\n");
    cr_assert_null(cpu_limits_from("0::/\n", mount("/", "cgroup2 none rw")));
    put("cpu.max", "1000 100000\n");
    cr_assert_not_null(cpu_limits_from("0::/box/7\n", mount("/box/7", "cgroup2 none rw")));
    cr_assert_null(cpu_limits_from("0::/box/70\n", mount("/box/7", "cgroup2 none rw")));
    cr_assert_null(cpu_limits_from("", ""));
}

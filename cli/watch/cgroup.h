/* The CPU and memory limits of a thread's cgroup and of those above it, in either version of
 * cgroups. */
#ifndef MX_CLI_WATCH_CGROUP_H
#define MX_CLI_WATCH_CGROUP_H

#include <stdint.h>

struct cpu_limits;

/* NULL if the thread has none that can be seen. Free with g_free. */
struct cpu_limits *cpu_limits_of(int pid, int tid);

/* The same from the texts of /proc/PID/cgroup and /proc/self/mountinfo. */
struct cpu_limits *cpu_limits_from(const char *cgroups, const char *mounts);

struct throttling {
    uint64_t ns;    /* summed over the CPUs, and added only when the throttling ends */
    uint32_t limit; /* in thousandths of a CPU */
};

/* Since the last call, or since the limits were found, by the limit that throttled most. `limits`
 * may be NULL. */
struct throttling cpu_limits_throttling(struct cpu_limits *limits);

/* The bytes that the machine and this process's cgroups can still give, or UINT64_MAX if unknown.
 */
uint64_t free_memory(void);

#endif

/* One thread's files in /proc. */
#ifndef MX_CLI_LIVE_TASK_H
#define MX_CLI_LIVE_TASK_H

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

/* Where a thread that is not running entered the kernel. */
struct system_call {
    long number; /* -1 if it is in none, as during a page fault */
    uint64_t arguments[6];
    uint64_t sp, pc;
};

/* Free both with g_free. The second returns NULL, with errno set, if it cannot be read. */
char *task_path(int pid, int tid, const char *name);
char *task_file(int pid, int tid, const char *name);

/* From the text of its file `syscall`, which may be NULL. Returns false if it is running. */
bool system_call_parse(const char *text, struct system_call *call);
bool task_system_call(int pid, int tid, struct system_call *call);

/* Whether the call has no timeout and takes no input, so that only a futex wake or a signal can end
 * it. */
bool sleeps_until_woken(const struct system_call *call);

/* As ints, in order. The threads of a process, or with pid 0, the processes. */
GArray *listed_ids(int pid);

#endif

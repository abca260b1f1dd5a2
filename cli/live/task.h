/* One thread's files in /proc. */
#ifndef MX_CLI_LIVE_TASK_H
#define MX_CLI_LIVE_TASK_H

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

#endif

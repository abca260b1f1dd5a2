/* A thread's file `status` in /proc, and the threads that /proc lists. */
#ifndef MX_CLI_INSPECT_STATUS_H
#define MX_CLI_INSPECT_STATUS_H

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

struct status {
    int pid, tid, parent_pid;
    uint32_t inner_tid; /* in its own pid namespace */
    char state;
    uint64_t switches;
};

/* Both return false if the thread has ended, though a zombie's fields are filled in. */
bool status_parse(const char *text, struct status *status);
bool status_of(int pid, int tid, struct status *status);

/* A field of the thread's file `stat`, as proc(5) numbers them; or 0. */
enum stat_field { STAT_FLAGS = 9, STAT_KERNEL_TICKS = 15, STAT_FIRST_STACK = 28 };
uint64_t stat_field(int pid, int tid, enum stat_field number);

/* Among STAT_FLAGS, and in a core. */
enum { FORKED_WITHOUT_EXEC = 0x40, KERNEL_THREAD = 0x200000 };

#endif

/* The records that tie a process to the others of its run, and those that are laid down for later.
 * file.h says how they are laid out and read. */
#ifndef MX_SHIM_FORMAT_PROCESS_RECORDS_H
#define MX_SHIM_FORMAT_PROCESS_RECORDS_H

#include "shim/format/records.h"

/* A program that this process, or a child that has no image yet, set out to run. It ran without
 * being recorded unless the run has an image of that pid that began at `at_ns` or later. */
struct mx_rec_launch {
    uint32_t live;
    uint32_t pid;
    uint64_t at_ns;
    char name[48]; /* the program's base name */
};

/* A hold by another thread of the parent, just before it forked this process. The hold may have
 * ended before the fork, or been undone in the child, so any other sign of a holder goes first. */
struct mx_rec_inherited {
    uint32_t live;
    uint32_t tid;
    char thread_name[MX_REC_NAME_SIZE];
    struct mx_rec_hold hold;
};

/* Memory in which a process-shared lock was used. Two locks are one if they have the same device,
 * inode and offset in the file. Where records overlap, the later has replaced the earlier. */
struct mx_rec_mapping {
    uint32_t live;
    uint32_t is_private; /* so that no other process has it */
    uint64_t start, end;
    uint64_t device, inode; /* both 0 if they could not be found out */
    uint64_t offset;        /* of `start` */
    uint64_t began_ns;      /* when it was found in another's place; or 0 */
};

/* One thread's finished holds of one process-shared lock: all within a millisecond, or just one. A
 * turnstile knows only its own process, so these are what explain a wait in another. */
struct mx_rec_spell {
    uint32_t live;
    uint32_t tid;
    uint32_t group : 31, mode : 1;
    uint32_t stack; /* of the longest hold */
    uint64_t address;
    uint64_t began_ns, ended_ns;
    uint64_t turns, held_ns, longest_ns;
};

enum mx_rec_watch_flags {
    MX_REC_UNREADABLE = 1,   /* /proc would not show the thread, so the times are all 0 */
    MX_REC_CALL_HIDDEN = 2,  /* it showed the thread, but not its system call */
    MX_REC_OUTSIDE_CALL = 4, /* it slept in no system call, which means a page fault */
    MX_REC_DISK_SLEEP = 8,   /* it slept uninterruptibly */
    MX_REC_DEBUGGED = 16,    /* it was a debugger that stopped it, */
    MX_REC_FROZEN = 32,      /* or the freezer; with neither, a signal */
    MX_REC_WHOLE_STACK = 64, /* its stack reaches the start of the thread */
    /* The record is of no one thread or lock: a CPU limit held up the command itself, which shares
     * its cgroup with the run. */
    MX_REC_ALL_THROTTLED = 128,
};

/* Priorities are as in field 18 of /proc/PID/stat, where less ranks higher: -1 minus a real-time
 * priority, or 20 plus a nice value. */
enum { MX_REC_DEADLINE_PRIORITY = -101, MX_REC_IDLE_PRIORITY = 40 };

enum { MX_REC_WATCH_FRAMES = 64 };

/* What the command saw a holder do, from outside, in one stretch of a hold that kept a thread
 * waiting. It is in the holder's image. The times are disjoint, except for `throttled_ns`, and add
 * up to less than the stretch if the kernel did not tell everything. */
struct mx_rec_watch {
    uint32_t live;
    uint32_t tid;
    uint64_t address;
    uint64_t began_ns, ended_ns;
    uint64_t running_ns, runnable_ns, blocked_ns;
    uint64_t throttled_ns; /* the part of `runnable_ns` that a cgroup's CPU limit explains */
    int32_t system_call;   /* -1: none, or not known */
    uint32_t stack;        /* where it was blocked */
    int32_t priority, waiter_priority;
    char rival[MX_REC_NAME_SIZE]; /* who ran instead */
    uint64_t stopped_ns;
    uint64_t behind_ns; /* spent waiting, asleep or spinning, */
    uint64_t awaited;   /* for the lock at this address */
    uint64_t since_ns;  /* when the hold was first watched: the same in all its stretches */
    uint32_t group, awaited_group;
    uint32_t hold_stack; /* where the lock was taken */
    uint32_t flags;
    uint32_t waiter_pid, waiter_tid; /* whose `waiter_priority` is; 0 if none was read */
    uint32_t rival_pid, rival_tid;
    int32_t rival_priority;
    uint32_t cpu_limit; /* of the cgroup that throttled it, in thousandths of a CPU */
    char call_name[32], kernel_function[32];
    /* Only the library may add to `stacks`, so these places, up to a 0, stand in for `stack`. */
    uint64_t frames[MX_REC_WATCH_FRAMES];
    uint32_t ending; /* their mx_rec_ending */
    uint32_t spare;
};

_Static_assert(sizeof(struct mx_rec_launch) == 64 && sizeof(struct mx_rec_inherited) == 48 &&
                   sizeof(struct mx_rec_mapping) == 56 && sizeof(struct mx_rec_spell) == 64,
               "a record may only grow at its end");

#endif

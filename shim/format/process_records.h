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
 * inode and offset in the file. */
struct mx_rec_mapping {
    uint32_t live;
    uint32_t is_private; /* so that no other process has it */
    uint64_t start, end;
    uint64_t device, inode; /* both 0 if they could not be found out */
    uint64_t offset;        /* of `start` */
};

/* One thread's finished holds of one process-shared lock that began within about a millisecond. A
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

/* These two are laid down for lock order and for watched holders. This release leaves
 * them empty. */

/* A thread took one lock while it held another. */
struct mx_rec_edge {
    uint32_t live;
    uint32_t tid;
    struct mx_rec_hold held, taken; /* since_ns: when that instance was initialised */
    uint64_t also_held[6];          /* addresses; the lowest bit is the mode */
    uint32_t by_trylock;
    uint32_t spare;
};

/* What a launcher saw a holder do, from outside, while a wait was long. */
struct mx_rec_watch {
    uint32_t live;
    uint32_t tid;
    uint64_t address;
    uint64_t began_ns, ended_ns;
    uint64_t running_ns, runnable_ns, blocked_ns, throttled_ns;
    int32_t system_call; /* -1: none */
    uint32_t stack;      /* where it was blocked */
    int32_t priority, waiter_priority;
    char rival[MX_REC_NAME_SIZE]; /* who ran instead */
};

_Static_assert(sizeof(struct mx_rec_launch) == 64 && sizeof(struct mx_rec_inherited) == 48 &&
                   sizeof(struct mx_rec_mapping) == 48 && sizeof(struct mx_rec_spell) == 64,
               "a record may only grow at its end");

#endif

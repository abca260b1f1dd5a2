/* The file in which a shaken run notes its pauses for `mxshim shake`, which makes it, full of
 * zeroes, and names it in MX_SHAKE_LOG. Every process of the run maps it, and notes a pause before
 * making it, so a crash loses none. It lasts for one run, and is no public format. */
#ifndef MX_SHIM_FORMAT_SHAKE_LOG_H
#define MX_SHIM_FORMAT_SHAKE_LOG_H

#include "shim/format/records.h"

#define MX_SHAKE_LOG_VARIABLE "MX_SHAKE_LOG"

enum mx_shake_call {
    MX_SHAKE_LOCK,
    MX_SHAKE_TRYLOCK,
    MX_SHAKE_UNLOCK,
    MX_SHAKE_COND_WAIT,
    MX_SHAKE_SIGNAL,
    MX_SHAKE_SEM_WAIT,
    MX_SHAKE_SEM_POST,
    MX_SHAKE_CREATE,
    MX_SHAKE_JOIN,
    MX_SHAKE_THREAD, /* a thread's whole function, so before it is the start and after it the end */
    MX_SHAKE_EXIT,
    MX_SHAKE_CALLS,
};

/* A point is a place where a thread can pause: a number for a call stack, times MX_SHAKE_PHASES,
 * plus one of these. It is the same in every run of the same binaries. */
enum mx_shake_phase {
    MX_SHAKE_BEFORE,
    MX_SHAKE_AFTER,
    MX_SHAKE_MEETING,  /* at an edge of a lock-order cycle */
    MX_SHAKE_SPURIOUS, /* in place of a condvar wait */
    MX_SHAKE_PHASES,
};

enum { MX_SHAKE_LOG_MODULES = 64, MX_SHAKE_LOG_STACKS = 2048, MX_SHAKE_LOG_ROWS = 8192 };

/* Threads are numbered in order of creation, and the first is 0. */
#define MX_SHAKE_ANY_THREAD UINT32_MAX

static inline uint64_t mx_shake_key(uint32_t point, uint32_t thread) {
    return (uint64_t)point << 32 | thread;
}

/* One thread's pauses at one point. */
struct mx_shake_row {
    uint32_t stack; /* 0 if there was no room for it */
    uint32_t call;
    uint32_t pid, tid;
    uint64_t count, longest_ns;
    uint64_t first_ns;
};

/* A total of time in which what overlaps counts once. */
struct mx_shake_span {
    uint64_t total_ns;
    uint64_t until_ns; /* nothing that has begun is meant to end later */
};

/* Each table is open-addressed by the keys before it. A key of 0 is free, and slot 0 is unused. */
struct mx_shake_log {
    uint64_t pauses;
    struct mx_shake_span paused;
    struct mx_shake_span meetings; /* the long waits at edges that have been granted */
    uint64_t module_keys[MX_SHAKE_LOG_MODULES];
    uint64_t stack_keys[MX_SHAKE_LOG_STACKS];
    uint64_t row_keys[MX_SHAKE_LOG_ROWS]; /* mx_shake_key */
    struct mx_rec_module modules[MX_SHAKE_LOG_MODULES];
    struct mx_rec_stack stacks[MX_SHAKE_LOG_STACKS];
    struct mx_shake_row rows[MX_SHAKE_LOG_ROWS];
};

#endif

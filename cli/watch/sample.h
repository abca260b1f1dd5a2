/* What /proc says of one thread at one moment. Reading it neither stops nor wakes the thread. */
#ifndef MX_CLI_WATCH_SAMPLE_H
#define MX_CLI_WATCH_SAMPLE_H

#include "shim/format/process_records.h"

#include <stdbool.h>
#include <stddef.h>

enum thread_state {
    THREAD_RUNNABLE, /* on a CPU, or waiting for one */
    THREAD_ASLEEP,
    THREAD_STOPPED,
    THREAD_GONE,
};

struct thread_sample {
    int pid, tid;
    uint64_t at_ns;
    char name[MX_REC_NAME_SIZE];
    enum thread_state state;
    uint32_t flags; /* mx_rec_watch_flags */
    int priority;   /* as in mx_rec_watch */
    int cpu;        /* that it is on or queued for, or last ran on */

    /* The kernel adds to `run_ns` at each tick, and to `delay_ns` only when the thread next gets a
     * CPU. So one that is runnable throughout shows no delay. */
    bool has_times;
    uint64_t run_ns, delay_ns, arrivals;
    uint64_t sleeps, preemptions;

    /* Of a sleeping thread. `pc` is 0 if the call is hidden, or the thread woke meanwhile. */
    long system_call; /* -1: none */
    uint64_t sp, pc;
    char kernel_function[32];
};

/* These return false, with the state THREAD_GONE, if the thread is gone or /proc will not show it.
 * The first fills in everything. */
bool sample_thread(int pid, int tid, struct thread_sample *sample);

/* Only the fields up to `cpu`, for a third of the cost. */
bool sample_state(int pid, int tid, struct thread_sample *sample);

/* Reads the fields from `has_times` to `arrivals` anew. */
void sample_times(struct thread_sample *sample);

/* The number that follows `key` in such a text, or 0. */
uint64_t number_after(const char *text, const char *key);

#endif

/* Turns samples of one thread into a `struct mx_rec_watch`:
 *
 *     sample_thread(pid, tid, &sample);
 *     watch_begin(&watch, &sample);
 *     watch_seek_rivals(&watch);          if it is worth the cost
 *     ...
 *     sample_thread(pid, tid, &sample);   once or more
 *     watch_add(&watch, &sample);
 *     ...
 *     watch_end(&watch);
 *
 * The caller fills in what /proc does not know: `address`, `group`, the stacks, the waiter, and
 * `awaited` if the thread waits for another lock. */
#ifndef MX_CLI_WATCH_WATCH_H
#define MX_CLI_WATCH_WATCH_H

#include "cli/watch/sample.h"

#include <glib.h>

struct watch {
    struct mx_rec_watch record; /* up to the latest sample */
    struct thread_sample last;
    struct thread_sample asleep; /* the sleep that the record describes, if its state says so */

    uint64_t lead_ns;    /* by which that sleep outweighs all others */
    uint64_t advance_ns; /* counted as runnable before the kernel added it to the delay */
    uint64_t tick_ns;
    uint64_t counted_run_ns; /* how far into the thread's running time the record has got */
    uint64_t undecided_ns;   /* in which it was runnable, but has not yet shown whether it ran */
    bool is_off_cpu;         /* it has shown that it does not, and has not been switched since */
    bool knows_limits;
    struct cpu_limits *limits; /* may be NULL */
    GArray *rivals;            /* may be NULL */
    uint64_t rivals_at_ns;     /* when they were sought */
};

/* A sample that failed gives a record that is MX_REC_UNREADABLE. */
void watch_begin(struct watch *watch, const struct thread_sample *first);

/* Accounts for the time since the last sample. Returns whether `asleep` is now another sleep. */
bool watch_add(struct watch *watch, const struct thread_sample *next);

/* The same, for a thread that has been waiting for another lock all that time. */
void watch_add_behind(struct watch *watch, const struct thread_sample *next, uint64_t address,
                      uint32_t group);

/* If the thread is runnable, looks for others that want its CPU, so that later samples can tell who
 * had it. It takes some milliseconds, and more on a machine with many threads. */
void watch_seek_rivals(struct watch *watch);

/* Keeps a waiter's priority, if it outranks the earlier ones. */
void watch_note_waiter(struct watch *watch, const struct thread_sample *waiter);

/* Begins a new record at the latest sample, for the next stretch of the same hold. */
void watch_next_stretch(struct watch *watch);

/* Completes the record, and frees the rest. */
void watch_end(struct watch *watch);

#endif

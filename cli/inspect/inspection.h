/* Who waits for what in a process that need not have been recorded, or in its core. The findings
 * come from the same analysis as a recording's. docs/inspect.md states the rules in words. */
#ifndef MX_CLI_INSPECT_INSPECTION_H
#define MX_CLI_INSPECT_INSPECTION_H

#include "cli/analysis/analyse.h"

/* What a thread was doing at the last look. Those with a holder come first. */
enum doing {
    DOING_LOCK,
    DOING_READ,
    DOING_WRITE,
    DOING_JOIN,
    DOING_REFUSED, /* glibc has parked it, as the kernel refused it a PI mutex */
    DOING_CONDVAR,
    DOING_SEMAPHORE,
    DOING_BARRIER,
    DOING_ONCE,
    DOING_SPINLOCK,
    DOING_LIBC_LOCK,
    DOING_FUTEX,
    DOING_UNREADABLE,
    DOING_CALL,
    DOING_RUN,
};

struct inspected_thread {
    const struct thread *thread; /* its `waits_for` and `seen_at` say the rest */
    enum doing doing;
    const char *state;       /* that, as in the JSON */
    const char *text;        /* all of this, in words, to follow its name */
    const char *system_call; /* may be NULL */
    bool lasting;            /* it was in this wait at every look */
    bool timed;
    const struct thread *holder; /* or the thread that it joins; may be NULL */
    const struct mutex **holds;  /* of the locks that threads wait for */
    size_t hold_count;
};

struct inspection {
    /* Its findings, deadlocks, summary, losses and notes hold good. It has no true counts. */
    struct report *report;
    bool is_core;
    uint64_t watched_ns;
    struct inspected_thread *threads; /* holders first, then their waiters, then the rest */
    size_t thread_count;
};

/* Each returns NULL, and sets `*problem` to a message to free, if it cannot be done. The first
 * takes any tid of the process, and looks at it several times within `window_ns`. */
struct inspection *inspect_process(int pid, uint64_t window_ns, struct analysis_options options,
                                   char **problem);
struct inspection *inspect_core(GBytes *core, uint64_t dumped_unix_ns,
                                struct analysis_options options, char **problem);

void inspection_free(struct inspection *inspection);

#endif

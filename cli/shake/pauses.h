/* The pauses that the library made in one shaken run, read from its log. */
#ifndef MX_CLI_SHAKE_PAUSES_H
#define MX_CLI_SHAKE_PAUSES_H

#include "cli/analysis/analyse.h"
#include "shim/format/shake_log.h"

/* What happened at one point, over all threads. */
struct pause {
    uint32_t point;
    enum mx_shake_call call;
    uint32_t stack; /* in the log */
    GArray
        *threads; /* their numbers as uint32_t, lowest first; MX_SHAKE_ANY_THREAD for many more */
    int pid, tid; /* of the thread that paused there first */
    uint64_t first_ns, count, longest_ns;
};

/* Makes the file, or exits. The log outlives it. */
struct mx_shake_log *pause_log_create(const char *path);
void pause_log_free(struct mx_shake_log *log);

/* An array of struct pause, the longest first. Free with g_array_unref. */
GArray *pauses_of(const struct mx_shake_log *log);

/* A pause as the user is told of it. Its strings belong to the report that it was named with. */
struct delay {
    const char *call, *when;   /* as in the JSON: "unlock", "after" */
    const struct stack *stack; /* may be NULL */
    size_t thread_count;
    uint32_t thread_number;      /* the lowest */
    const struct thread *thread; /* if there was one thread, and the report knows it; else NULL */
    uint64_t count, longest_ns;
    const char *text; /* "thread 1 pauses for 2 ms after its unlock at buy() shop.c:41" */
};

/* One for each of `pauses`, in the order in which they began. `report` is that of the same run. */
struct delay *delays_name(const struct mx_shake_log *log, GArray *pauses, struct report *report,
                          struct analysis_options options);

#endif

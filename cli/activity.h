/* The part of the model that says what a holder was seen to do. model.h has the conventions. */
#ifndef MX_CLI_ACTIVITY_H
#define MX_CLI_ACTIVITY_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

enum hold_cause {
    HOLD_UNKNOWN, /* too little was seen */
    HOLD_COMPUTING,
    HOLD_BLOCKED,
    HOLD_PREEMPTED,
    HOLD_INVERTED, /* preempted, while a thread of higher priority waited */
};

/* A thread and its priority, which is as in mx_rec_watch. It need not belong to the run. */
struct ranked_thread {
    const char *name; /* NULL if there is none */
    int pid, tid, priority;
    bool is_recorded; /* so that `name` tells it from the other threads of its process */
};

struct activity {
    enum hold_cause cause;
    /* The holder, or the end of the chain if the holder mostly waited for another lock. */
    const struct thread *thread;
    const struct mutex *held;    /* the lock at that end; NULL if there is no chain */
    const struct stack *taken;   /* and where that was taken; may be NULL */
    const struct mutex *awaited; /* what `thread` waited for while blocked; may be NULL */

    uint64_t watched_ns; /* the next four add up to this, or less if /proc did not tell */
    uint64_t running_ns, runnable_ns, blocked_ns, stopped_ns;
    uint64_t throttled_ns; /* part of `runnable_ns`, */
    uint32_t cpu_limit;    /* by a cgroup's limit of so many thousandths of a CPU */

    uint32_t flags;                            /* mx_rec_watch_flags */
    const char *system_call, *kernel_function; /* of its main sleep; may be NULL */
    const struct stack *stack;                 /* likewise */
    int priority;
    struct ranked_thread waiter; /* the one of highest priority */
    struct ranked_thread rival;  /* who ran most on its CPU */
};

/* Whether a cgroup's limit explains most of its want of a CPU. */
static inline bool is_throttled(const struct activity *activity) {
    return activity->throttled_ns && activity->throttled_ns >= activity->runnable_ns / 2;
}

/* Whether it slept until another thread acted, in something that is not a recorded lock. */
static inline bool is_in_futex(const struct activity *activity) {
    return activity->cause == HOLD_BLOCKED && activity->system_call &&
           strncmp(activity->system_call, "futex", strlen("futex")) == 0;
}

/* As in the JSON; NULL if it is unknown. */
static inline const char *hold_cause_name(enum hold_cause cause) {
    static const char *const names[] = {0, "computing", "blocked", "preempted",
                                        "priority-inversion"};
    return names[cause];
}

/* "blocked in read at fetch() net.c:40". Free with g_free. */
char *activity_in_words(const struct activity *activity);

#endif

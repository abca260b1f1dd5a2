/* What was seen of the inspected process, and of any others that hold its process-shared locks. */
#ifndef MX_CLI_INSPECT_TARGET_H
#define MX_CLI_INSPECT_TARGET_H

#include "cli/inspect/inspection.h"
#include "cli/inspect/roles.h"
#include "cli/live/task.h"
#include "cli/read/recording.h"
#include "cli/watch/watch.h"

/* The kernel's limit on 64-bit machines. */
enum { LARGEST_TID = 1 << 22 };

struct seen_wait {
    enum doing doing;
    uint64_t address; /* of a mutex or an rwlock, or else of the futex word */
    uint32_t owner;   /* the tid in the lock, or the one that is joined; 0 if there is none */
    uint32_t readers; /* that hold a rwlock or are about to; 0 if that is not known */
    uint32_t flags;   /* mx_rec_group_flags */
    bool timed, relock, swapped;
    bool polls;        /* its sleep has a timeout, so it may wake with no unlock */
    bool interrupting; /* it is a signal handler's, which came during a call on a mutex */
    uint64_t note;     /* where a swapped lock's waiter keeps its mx_wait_note, */
    uint32_t serial;   /* and what that says */
};

/* From FATE_EXITED on, the owner is gone. */
enum fate { FATE_UNKNOWN, FATE_PRESENT, FATE_EXITED, FATE_FORKED_AWAY, FATE_DIED };

struct seen_thread {
    struct target *target;
    int tid;
    uint32_t inner_tid; /* as its own pid namespace has it, and so its locks */
    char name[MX_REC_NAME_SIZE];
    bool gone;

    /* As of the latest look. */
    struct system_call call;
    GArray *frames;      /* struct live_frame; empty if it runs */
    guint library_depth; /* so many of them, the innermost, belong to the pthread function */
    struct seen_wait wait;
    uint64_t switches;

    /* Over all looks. */
    unsigned sightings;    /* in a row, of this wait with this owner */
    bool has_run;          /* since the first look */
    bool left_wait;        /* it was seen to be out of the wait that it was first seen in */
    struct watch *watch;   /* if it held an awaited lock at the first look */
    uint64_t kernel_ticks; /* that it had run for by then */
    bool was_considered;   /* for a stop */

    /* Of the owner of its wait. */
    enum fate fate;
    struct seen_thread *holder; /* if FATE_PRESENT */

    uint32_t index; /* in its image's `threads` */
};

struct target {
    int pid, parent_pid;
    uint32_t inner_pid;
    bool forked;  /* and has not called exec since */
    bool stopped; /* by a signal or a debugger */
    char command[sizeof((struct mx_rec_header *)0)->command];
    struct space *space;
    GHashTable *roles;
    GPtrArray *threads;
    GHashTable *by_inner_tid;
    GHashTable *broken_holds; /* the addresses of locks that were seen to be released */
};

struct survey {
    GPtrArray *targets; /* the one that was asked for comes first */
    unsigned looks;     /* 1 for a core */
    uint64_t began_ns, ended_ns, unix_ns;
    GArray *census;           /* see owners.c; may be NULL */
    GHashTable *sharers;      /* likewise, and never NULL */
    unsigned running_holders; /* that have been given a closer look */
    bool core_is_cut;
};

static inline bool is_lock_wait(const struct seen_wait *wait) { return wait->doing <= DOING_WRITE; }

static inline bool has_owner_field(const struct seen_wait *wait) {
    return wait->doing <= DOING_JOIN;
}

/* target.c. A target takes over its space. */
struct survey *survey_new(void);
void survey_free(struct survey *survey);
struct target *add_target(struct survey *survey, int pid, struct space *space);
struct seen_thread *add_seen_thread(struct target *target, int tid, uint32_t inner_tid);
struct seen_thread *thread_with_inner_tid(const struct target *target, uint32_t tid);
void read_stack(struct seen_thread *thread, const struct registers *registers);

/* core.c and looks.c. Each fills in an empty survey, and returns NULL or else a message to free. */
char *survey_core(struct survey *survey, GBytes *core, const char *sysroot);
char *survey_process(struct survey *survey, int pid, uint64_t window_ns);

/* waits.c. The first works from the thread's `call` and `frames`. The second reads the lock anew,
 * and returns false if a swapped lock's note says that the wait is over. */
void classify_wait(struct seen_thread *thread);
bool reread_wait(struct seen_thread *thread);

/* refusals.c */
void find_refused_mutex(struct target *target);

/* owners.c. `foreign_owner_pid` is the process to add if one is to follow this wait, or 0. */
int foreign_owner_pid(struct survey *survey, const struct seen_thread *waiter);
void find_owner(struct survey *survey, struct seen_thread *waiter);
void forget_other_processes(struct survey *survey);

/* The one of `mappings` that shares the byte at `address` of `original`, or NULL. */
const struct mapping *mapping_of_same(const GArray *mappings, const struct mapping *original,
                                      uint64_t address);

/* stop.c. Stops a running thread for as long as it takes to read its stack. */
void read_running_stack(struct seen_thread *thread);

/* permission.c. Why the process cannot be read, and what would help. Free with g_free. */
char *explain_refusal(int pid, int error);

/* lasting.c. Whether every look found the thread in this wait, behind this owner; whether it never
 * got in meanwhile; and whether the owner never let go. */
bool lasts(const struct survey *survey, const struct seen_thread *thread);
bool is_one_wait(const struct survey *survey, const struct seen_thread *thread);
bool is_one_hold(const struct survey *survey, const struct seen_thread *waiter);

/* Whether the thread waits for a mutex that it holds itself, and that another could unlock. */
bool may_await_signal(const struct seen_thread *waiter);

/* states.c. Fills in the inspection's threads. */
void describe_threads(const struct survey *survey, struct inspection *inspection);

/* images.c */
struct recording *recording_of(const struct survey *survey);

/* conclusions.c. The result does not refer to the survey. */
struct inspection *conclude(struct survey *survey, struct analysis_options options);

#endif

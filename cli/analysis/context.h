/* The state that the steps of the analysis share. An `analysis` covers the whole recording and a
 * `context` one process image; the steps are declared in the order in which they run. */
#ifndef MX_CLI_ANALYSIS_CONTEXT_H
#define MX_CLI_ANALYSIS_CONTEXT_H

#include "cli/analysis/analyse.h"
#include "cli/analysis/open_wait.h"
#include "cli/arena.h"
#include "cli/read/holds.h"
#include "cli/text.h"
#include "shim/format/measure.h"

/* Whether some thread could still release a lock that it does not hold; see releases.c. */
enum liveness {
    LIVENESS_UNASKED,
    ALL_PARKED,   /* each recorded thread waits, with no timeout, for another */
    MAYBE_ACTIVE, /* one is in no such wait */
    SEEN_ACTIVE,  /* /proc shows one that runs, or will wake by itself or on input */
};

struct analysis {
    struct arena *arena;
    struct analysis_options options;
    uint64_t began_ns;
    const GPtrArray *images;
    GHashTable *modules; /* by path and build id */
    GPtrArray *threads, *mutexes, *notes;
    GArray *deadlocks, *events, *gaps, *losses;
    GArray *order_cycles;
    uint64_t ordered_processes, order_edges, undecided_edges;
    GPtrArray *unrecorded;    /* the names of programs that ran without an image */
    GHashTable *semaphores;   /* an ID -> its semaphore_traits over all processes */
    GHashTable *signallers;   /* the images that signalled a process-shared semaphore */
    struct context *contexts; /* in order of beginning */
    size_t context_count;
    GHashTable *contexts_by_tid; /* a GSList of those that have such a thread, latest first */
    GHashTable *locks;           /* see locks.h */
    GHashTable *waits_by_thread; /* a thread -> its node in the wait-for graph */
    enum liveness liveness;
    bool
        has_shared_signal; /* a process-shared lock was unlocked by a thread that did not hold it */
    bool traced, has_watches, has_merged_processes;
    bool knows_python_joins; /* the recording shows which of Python's locks stand for threads */
    uint64_t dropped_events, unlisted_wait_ns, possible_wait_ns;
};

/* A record that adds to one thread's usage of a mutex. */
struct entry {
    struct context *context;
    struct thread *thread;
    enum { ENTRY_USE, ENTRY_STRAY, ENTRY_OPEN_WAIT, ENTRY_SLEEP } source;
    uint32_t index; /* in `uses`, `strays` or `threads` */
    enum lock_mode mode;
};

enum semaphore_traits {
    SEMAPHORE_BINARY = 1,
    SEMAPHORE_PAIRED = 2,          /* posted by a thread that had waited on it */
    SEMAPHORE_SIGNALLED = 4,       /* posted by one that had not */
    SEMAPHORE_MAYBE_SIGNALLED = 8, /* it is shared, and another process signalled a shared one */
    SEMAPHORE_LIFELONG = 16, /* it may be what a Python thread holds all its life, for joins */
    SEMAPHORE_PYTHONS = 32,  /* whose queues are built from locks, and may never be signalled */
};

/* A mutex while its records are being collected. */
struct draft {
    struct mutex *mutex;
    struct context *context; /* of its longest waiter, once its usages are added up */
    bool named_by_first_lock;
    unsigned traits; /* of a semaphore */
    GArray *entries, *sites, *holders;
    uint64_t most_threads;               /* that may have used it, with those that have no row */
    const struct mutex *livelocked_with; /* NULL if none; in a group, it may be this one */
};

struct group_in {
    struct context *context;
    uint32_t group;
};

struct context {
    struct analysis *analysis;
    struct arena *arena;
    const struct image *image;
    struct process *process;
    uint64_t ended_ns;
    uint64_t ended_by_ns; /* if not 0, it may have lived beyond `ended_ns`, but not beyond this */
    bool end_unseen;      /* so the process may have lived beyond `ended_ns` */
    bool lacks_waits;     /* some of its waits may be under no mutex */

    GHashTable *stacks; /* by their frames */
    struct thread **threads_by_index;
    GHashTable *threads_by_tid; /* a GSList of those that have had the tid, latest first */
    struct thread *other_threads;
    GPtrArray *drafts;
    struct draft **drafts_by_group, *unidentified;
    GHashTable *drafts_by_id;
    struct group_in *homes; /* by group; see homes.c */
    struct hold_index holds;
    struct open_wait *open_waits; /* by thread index */
    GHashTable *mappings;         /* by the address of a process-shared lock */
    struct context *parent;       /* that forked it; may be NULL */
    struct context *successor;    /* the program that it went on to; may be NULL */
    bool has_children;
    unsigned namesakes; /* earlier processes with its pid */
    enum liveness liveness;
    const int64_t *releases; /* see releases.c; may be NULL */
};

/* A text field of a record, made printable. */
#define KEEP_TEXT(context, field) arena_keep((context)->arena, text_printable(field, sizeof(field)))

#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

static inline uint64_t time_in_run(const struct context *context, uint64_t ns) {
    return mx_excess(context->analysis->began_ns, ns);
}

/* The waits of a running process are only known to have lasted until the copying began. */
static inline uint64_t last_seen_ns(const struct context *context) {
    return context->process->state == PROCESS_RUNNING ? context->image->read_ns : context->ended_ns;
}

/* launches.c. Fills in `unrecorded` and `began_ns`. `images` are in order of beginning, and those
 * of mere wrappers are taken out. Returns for each when its process went on to another program, or
 * 0; free that with g_free. */
uint64_t *follow_launches(struct analysis *analysis, GPtrArray *images);

/* processes.c. `exec_ns` is when the process replaced this image by another program, or 0. */
void add_process(struct context *context, uint64_t exec_ns);
/* After every context has its process. */
void relate_processes(struct analysis *analysis);
const struct process *program_of(const struct analysis *analysis);
/* The thread, of any process, that had this tid in the viewer's pid namespace then; or NULL. */
struct thread *thread_in_run(const struct context *viewer, uint32_t tid, uint64_t ns);

/* stacks.c. These return NULL where there is nothing to name. */
struct module *module_of(struct context *context, uint64_t place);
const struct stack *stack_at(struct context *context, uint32_t index);
const char *variable_at(struct context *context, uint64_t place);
bool is_in_handler(struct context *context, uint32_t stack);

/* roles.c. By thread index, the function that each of the `wanted` threads runs, or NULL. Free the
 * array with g_free. */
const char **functions_of_threads(struct context *context, const bool *wanted);

/* threads.c. Threads without a record share one row, unless a stray gives their name. The kernel
 * reuses tids, so `thread_with_tid` gives the latest to have had one, and `thread_with_tid_at` the
 * one that had it at that time. */
void add_threads(struct context *context);
bool is_known_tid(const struct context *context, uint32_t tid);
struct thread *thread_with_tid(struct context *context, uint32_t tid);
struct thread *thread_with_tid_at(struct context *context, uint32_t tid, uint64_t ns);
/* For a tid that may be from any time. Of several threads, it takes the one that had it then. */
struct thread *thread_with_tid_near(struct context *context, uint32_t tid, uint64_t ns);
struct thread *thread_at(struct context *context, uint32_t index);
struct thread *thread_of_stray(struct context *context, const struct mx_rec_stray *stray);

/* mutexes.c. A draft is made when it is first asked for. There is none for an unknown kind of lock,
 * nor for a missing group, except that a wait is never left out for want of its group. */
struct draft *draft_of(struct context *context, uint32_t group);
struct draft *draft_of_wait(struct context *context, const struct mx_rec_wait *wait);

/* work.c. `is_waiting_for_work` needs the open wait's `draft` and its measured `wait`. */
void survey_semaphores(struct analysis *analysis, const struct image *image);
unsigned semaphore_traits(const struct context *context, const struct mx_rec_group *group);
bool is_like_a_join(const struct analysis *analysis, const struct mx_rec_group *group);
bool is_only_for_work(const struct draft *draft);
enum lock_mode mode_of(const struct draft *draft, uint32_t recorded);
enum lock_mode mode_of_waits(const struct draft *draft, uint32_t recorded, uint64_t most_passes);
bool is_idle_timeout(const struct draft *draft, const struct mx_rec_wait *wait);
void drop_false_lock(struct mutex *mutex);
bool is_waiting_for_work(const struct context *context, uint32_t thread,
                         const struct open_wait *open);

/* intake.c */
bool is_queued_at_intake(const struct context *waiter, const struct wait *wait);

/* locks.c */
void find_locks(struct analysis *analysis);
void forget_locks(struct analysis *analysis);

/* homes.c. Processes are taken in order of beginning, before any has a draft. A group's home is
 * the one under which it is reported: itself, or one of an earlier process. */
void find_homes(struct context *context);
struct group_in home_of(struct context *context, uint32_t group);

/* blockers.c. Every process has its nodes before any blocker is looked for. */
void add_nodes(struct context *context);
void find_blocker(struct context *context, uint32_t index);

/* open_waits.c */
void add_holders(struct context *context);
void add_open_waits(struct context *context);

/* releases.c. `may_be_signalled` is whether the lock has been released by a thread that did not
 * hold it, and may be again. `doubt_holds` keeps the waits that may end so out of any deadlock. */
void survey_releases(struct analysis *analysis, const struct image *image);
bool may_be_signalled(struct context *context, const struct lock *lock,
                      const struct mx_rec_group *group);
void doubt_holds(struct context *context);

/* deadlocks.c */
void add_deadlocks(struct analysis *analysis);

/* hangs.c. One thread's part in a cycle, where `previous` waits for it. */
const char *link_in_words(struct arena *arena, const struct open_wait *previous,
                          const struct open_wait *open);

/* sightings.c */
void add_sightings(struct context *context);

/* spells.c. Returns false, and changes nothing, unless other processes have held the lock. Else it
 * works out the holds and passes of `wait` anew, and adds to `passers`, with repeats. */
bool explain_across_processes(struct context *context, const struct mx_rec_wait *record,
                              struct wait *wait, GArray *passers);

/* entries.c */
void add_entries(struct context *context);

/* events.c and gaps.c */
void add_events(struct context *context);
void add_gaps(struct context *context);

/* usages.c, then totals.c. The draft's arrays are gone afterwards. */
void add_usages(struct context *context, struct draft *draft);
void add_totals(struct context *context, struct draft *draft);

/* shares.c. */
void add_held_shares(struct mutex *mutex);

/* Leaves one element for each key, in order of key. */
void merge_equal(GArray *array, GCompareFunc by_key, void (*add)(void *sum, const void *more));

/* losses.c */
void count_losses(struct context *context);
void add_losses(struct analysis *analysis, const struct recording *recording);

/* livelock.c */
void find_livelocks(struct context *context);

/* verdicts.c */
extern const struct verdict verdicts[];
extern const size_t verdict_count;
void judge(struct context *context, const struct draft *draft);

/* notes.c */
void analysis_note(struct analysis *analysis, const char *sentence);
void add_notes(struct analysis *analysis, const struct recording *recording);

/* ignore.c. The second drops the cycles of ignored locks, and notes what each word did. */
bool is_to_be_ignored(const struct analysis *analysis, const struct mutex *mutex);
void apply_ignores(struct analysis *analysis);

/* ranking.c. Sorts the mutexes, and counts the findings. */
void rank(struct report *report, uint64_t long_wait_ns);

/* summary.c */
void add_summary(struct report *report, uint64_t long_wait_ns);

#endif

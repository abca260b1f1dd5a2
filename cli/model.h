/* What a recording says, analysed and named: the one input of every renderer.
 *
 * All of it belongs to the report's arena. Every string is valid, printable UTF-8 (see text.h), and
 * no pointer is NULL unless its comment says so. Times are nanoseconds; those called `*_at` count
 * from the start of the recording. */
#ifndef MX_CLI_MODEL_H
#define MX_CLI_MODEL_H

#include "cli/activity.h"
#include "cli/lock_order.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct frame {
    const char *function; /* demangled, without parameters; NULL in a stripped module */
    const char *file;     /* NULL without debug information */
    int line;
    const char *address; /* "app+0x11d9" */
    bool lack_is_noted;  /* if it has no file, a note says why: the binary was rebuilt, say */
};

/* Whether frames beyond a stack's outermost are missing, and why. */
enum stack_cut { CUT_NONE, CUT_AT_LIMIT, CUT_BY_UNWINDING, CUT_MAYBE };

struct stack {
    struct frame
        *frames;        /* innermost first, starting at the program's own call: no lock wrappers */
    size_t frame_count; /* at least 1 */
    const char *first_lock_id; /* the id of a heap mutex first locked here; may be empty */
    const char *site;          /* frames[0] in words: "draw() ui.c:88" */
    enum stack_cut cut;
};

/* In the order of mx_rec_kind and mx_rec_mode. A wait for work is for something to happen, and not
 * for a lock: it never counts for the gate, or towards starvation. */
enum lock_kind { KIND_MUTEX, KIND_RWLOCK, KIND_SPINLOCK, KIND_SEMAPHORE, KIND_CONDVAR, KIND_JOIN };
enum { KIND_COUNT = KIND_JOIN + 1 };
enum lock_mode { MODE_EXCLUSIVE, MODE_SHARED, MODE_FOR_WORK };

enum process_state { PROCESS_RUNNING, PROCESS_EXITED, PROCESS_DIED };

struct process {
    size_t index; /* in the report's `processes`. It tells processes apart, which a pid does not. */
    int pid;      /* 0 if it is `merged` */
    uint64_t merged;   /* if not 0, it is the sum of so many processes that have exited */
    const char *label; /* "pid 7", "pid 7 #2" for the next to have that pid, or what was merged */
    const char *command;
    const char *algo;
    enum process_state state;
    uint64_t started_at, ended_at; /* a running process "ends" when the recording was read */
    bool called_exit; /* unless it has also exited, it is inside exit, or was killed there */
    uint64_t exit_called_at;
    bool exit_unseen;       /* it called exit, and nobody saw how long that took */
    bool out_of_sight;      /* it may live on, in a pid namespace that cannot be seen from here */
    uint64_t broken_timing; /* how often fischer's timing assumption failed */
    uint64_t seats, door_waits; /* the largest room's n, or 0; turns that found no seat */
};

struct thread {
    const struct process *process;
    size_t index; /* in the report's `threads` */
    int tid;      /* 0 for a row that sums up several threads */
    const char *name;
    const char *function; /* that it runs, if nobody named it and that is known; else NULL */
    const char *label;    /* the function or else the name, with the tid if another has the same */
    bool exited;
    uint64_t first_seen_at;        /* its first use of a lock */
    const struct stack *seen_at;   /* where `mxshim inspect` found it; may be NULL */
    const struct mutex *waits_for; /* now, or when the process ended; may be NULL */
};

/* Entries that one thread made while another waited. */
struct passer {
    const struct thread *thread;
    uint64_t passes;
    const struct stack *stack; /* may be NULL */
};

struct wait {
    uint64_t ns; /* 0 if the thread never waited */
    uint64_t started_at;
    uint64_t passes;
    bool unfinished, timed_out;
    bool relock;               /* inferred: it retook the mutex inside glibc's condvar wait */
    bool estimated;            /* the passers' counts come from a sample; `passes` is exact */
    bool unexplained;          /* only `ns` is sure: the other figures may be too low or missing */
    bool across_processes;     /* its holds and passes are those of all recorded processes */
    const struct stack *stack; /* may be NULL */
    uint64_t held_ns;          /* how much of it the mutex was held, rather than free */
    uint64_t hold_ns;          /* the most of it that a single hold covered, */
    const struct thread *holder;      /* whose that was (may be NULL), */
    const struct stack *holder_stack; /* and where it was taken (may be NULL) */
    struct passer *passers;           /* most passes first; may add up to less than `passes` */
    size_t passer_count;
    uint64_t most_by_one;            /* passes by one thread, even if it shares a row with others */
    const struct activity *activity; /* what the holder did in that hold; NULL if nobody saw */
};

/* `count` waits took at least `from_ns` and less than `to_ns`. */
struct bucket {
    uint64_t from_ns, to_ns, count;
};

/* The waits on one mutex by call stack, over all threads. */
struct site {
    const struct stack *stack;
    uint64_t waits, wait_ns; /* made from here */
    uint64_t
        lock_wait_ns; /* the part of that not for work, unless an earlier release recorded it */
    uint64_t blamed,
        blamed_ns;    /* whose longest hold was taken here, and what those holds covered */
    uint64_t in_vain; /* wake-ups by a broadcast from here that led straight back to sleep */
};

struct holder {
    const struct thread *thread;
    const struct stack *stack; /* may be NULL */
    enum lock_mode mode;
};

/* One thread's dealings with one lock in one mode. A wait in progress counts in every figure about
 * waits. */
struct usage {
    const struct thread *thread;
    enum lock_mode mode;
    uint64_t escapes;             /* times that a fair rwlock let it pass a waiting writer */
    uint64_t shut_out_ns;         /* a writer's longest run of failed attempts on an rwlock */
    uint64_t signals, broadcasts; /* a semaphore's signals are posts by one that did not hold it */
    uint64_t in_vain;             /* wake-ups after which it went straight back to sleep */
    uint64_t acquisitions, contended, failed_trylocks, timeouts;
    double share;          /* of the mutex's acquisitions, 0 to 1 */
    uint64_t contested_ns; /* held while another thread waited; an estimate */
    uint64_t prompt_ns;    /* of that, in turns that it asked for straight after its last */
    double held_share;     /* of the mutex's contested time, 0 to 1 */
    uint64_t total_wait_ns;
    uint64_t free_ns;        /* the part of its finished waits in which no hold was seen */
    uint64_t p50_ns, p99_ns; /* over all its turns, of which the uncontended waited 0 */
    uint64_t max_passed;     /* the most passes in one wait, which need not be the longest */
    struct wait longest;
    struct wait current; /* `unfinished` is set if the thread is waiting now, or was when it died */
    struct holder blocker;  /* who holds what it is waiting for; `thread` is NULL if not known */
    struct bucket *buckets; /* shortest first; empty ones are left out */
    size_t bucket_count;
    uint64_t unbucketed;    /* waits in no bucket, which the percentiles take to be the longest */
    bool estimated;         /* the counts in `passers` come from a sample */
    struct passer *passers; /* over all its waits, most passes first */
    size_t passer_count;
};

enum severity {
    SEVERITY_NONE,   /* no finding */
    SEVERITY_NOTICE, /* a cost spread over many waits, ranked by their sum */
    SEVERITY_WARNING,
    SEVERITY_ALARM,
};

struct judgement;

/* A row of the table in analysis/verdicts.c. */
struct verdict {
    const char *name; /* as in the JSON: "slow-holder" */
    const char *word, *sign;
    enum severity severity;
    bool blames_holds; /* so the totals by the holder's call belong with it */
    bool (*judge)(struct judgement *);
    unsigned weight; /* multiplies the harm in the ranking; with 0, the order of rows decides */
};

/* A call stack that the user should look at. */
struct call {
    const char *role;          /* "waiter at" */
    const struct stack *stack; /* may be NULL */
};

/* A static lock of any kind, or a group of heap locks that come from one call. Its totals and
 * `usages` leave out waits for work, but its `sites` do not. */
struct mutex {
    enum lock_kind kind;
    const struct process *process;
    const char *id;             /* as MX_ALGO takes it */
    const char *name;           /* the variable, or where the group comes from, or else the id */
    const struct stack *origin; /* of a group; NULL for a static mutex */
    uint64_t instances;         /* how many mutexes the group has had */
    const char *algo;
    const char *glibc_only; /* "robust" or the like if it cannot be swapped; else NULL */
    bool process_shared;    /* so its threads may be of several processes, and some unrecorded */
    bool in_order_cycle;    /* whether or not it is the one that carries the verdict */
    bool catch_all;         /* it stands for unrelated mutexes, and no rule can name it */
    uint64_t acquisitions, contended, failed_trylocks, timeouts;
    uint64_t total_wait_ns, max_wait_ns, max_passed;
    double jain;
    bool has_held_shares;
    struct usage *usages; /* longest wait first */
    size_t usage_count;
    struct usage *work; /* the usages of MODE_FOR_WORK, which follow the others in one array */
    size_t work_count;
    uint64_t work_wait_ns, escapes, signals, broadcasts, in_vain;
    struct site *sites; /* most waiting first; what is missing from total_wait_ns has no stack */
    size_t site_count;
    struct holder *holders; /* now, or when the process ended */
    size_t holder_count;

    bool ignored; /* by --ignore: it is quiet, and the gate passes it over */
    double harm;  /* ranks it among the findings */
    const struct verdict *verdict;
    const struct usage *victim;   /* whom the verdict is about; NULL if nobody waited */
    const struct thread *culprit; /* NULL if no one thread is to blame */
    const char *cause;            /* as in the JSON; NULL if unknown */
    const char *headline;
    struct call calls[2];
    const char **evidence; /* sentences, the main one first */
    size_t evidence_count;
    const char *advice; /* a sentence; NULL if there is nothing to do */
    const char *cure;   /* "MX_ALGO=...", to paste, which `advice` introduces; may be NULL */
};

struct deadlock_link {
    const struct thread *thread;
    const struct mutex
        *holds; /* NULL if it is being joined, or is a writer that readers wait behind */
    const struct mutex *waits_for;
    const struct stack *stack; /* where it waits; may be NULL */
    const char *text;          /* all that, in words */
};

/* Each thread waits for the next one, and the last for the first. */
struct deadlock {
    struct deadlock_link *links;
    size_t link_count;
    bool doubtful; /* a first signal may yet end it. Only kept if the analysis was asked to. */
};

enum event_kind { EVENT_WAIT, EVENT_HOLD, EVENT_WATCH };

/* The mutexes of a group are held independently, so only holds of one `instance` cannot overlap. */
struct event {
    enum event_kind kind;
    bool unfinished;
    const struct thread *thread;
    const struct mutex *mutex;
    uint64_t instance;
    uint64_t started_at, ns;
    uint64_t passes; /* of a wait */
    enum lock_mode mode;
    const struct activity *activity; /* of an EVENT_WATCH, which is part of a hold; else NULL */
};

/* A stretch of a process's trace whose events were dropped. */
struct gap {
    const struct process *process;
    uint64_t from_at, to_at;
};

/* What a loss means for the answers, least first. */
enum loss_effect {
    LOSS_OF_DETAIL,      /* every wait is still in the totals */
    LOSS_OF_SHORT_WAITS, /* waits may be missing, or cut short, but none is longer than a known time
                          */
    LOSS_OF_ANY_WAIT,    /* a wait of any length, or a deadlock, may be missing */
};

/* Something that happened in the run and is not in the report, summed over all processes. */
struct loss {
    const char *kind; /* as in the JSON */
    uint64_t count;
    enum loss_effect effect;
    const char *sentence;
};

struct report {
    struct arena *arena;
    uint64_t duration_ns;
    struct process **processes; /* in order of starting */
    size_t process_count;
    /* The process that was started first, with its first command and its last end, whatever it ran
     * in between. NULL if there is none. */
    const struct process *program;
    struct thread **threads;
    size_t thread_count;
    struct mutex **mutexes; /* of every kind, worst first */
    size_t mutex_count;
    size_t finding_count;           /* so many of them, at the start, deserve the user's time */
    const struct verdict *verdicts; /* worst first */
    size_t verdict_count;
    const char **summary; /* sentences in place of findings, the main one first; else none */
    size_t summary_count;
    struct deadlock *deadlocks;
    size_t deadlock_count;
    struct lock_order lock_order;

    bool traced;
    struct event *events; /* in order of starting */
    size_t event_count;
    uint64_t dropped_events;
    struct gap *gaps; /* each process's in order */
    size_t gap_count;

    struct loss *losses;
    size_t loss_count;
    bool complete;             /* they are all of detail, and no lock order is missing */
    uint64_t unlisted_wait_ns; /* the longest finished wait that is under no mutex */
    /* The most that a wait can have lasted, of those whose process was killed between two looks. */
    uint64_t possible_wait_ns;

    /* Sentences on rules that matched nothing, rebuilt binaries and the like, then the losses'. */
    const char **notes;
    size_t note_count;
};

/* As in the JSON. */
const char *process_state_name(enum process_state state);
const char *kind_name(enum lock_kind kind);
const char *kind_plural(enum lock_kind kind);
const char *mode_name(enum lock_kind kind, enum lock_mode mode);

/* "exited after 1.20 s", or the like. Free with g_free. */
char *process_ending(const struct process *process);

/* Whether it stayed inside exit for long enough to be worth telling. */
bool lingered_in_exit(const struct process *process);

/* "draw() ui.c:88", or as much of that as is known. Free with g_free. */
char *frame_in_words(const struct frame *frame);

void report_free(struct report *report);

#endif

/* The records of a recording. file.h says how they are laid out and read. */
#ifndef MX_SHIM_FORMAT_RECORDS_H
#define MX_SHIM_FORMAT_RECORDS_H

#include "shim/format/turnstile_record.h"

#include <stdint.h>

enum {
    MX_REC_ID_SIZE = 96,
    MX_REC_NAME_SIZE = 16, /* of a thread or an algorithm */
    MX_REC_FRAMES = 24,
    MX_REC_NEAR_HOLDS = 16,
    MX_REC_WAIT_PASSERS = 12,
    MX_REC_TOTAL_PASSERS = 16,
    MX_REC_BUCKETS = 128,
    MX_REC_FOLDED_THREAD = 1, /* the record in `threads` that stands for many exited ones */
};

/* A reader skips what belongs to a kind that it does not know, and says that it did. For a join,
 * the address is the tid of the thread that is waited for. */
enum mx_rec_kind {
    MX_REC_MUTEX,
    MX_REC_RWLOCK,
    MX_REC_SPINLOCK,
    MX_REC_SEMAPHORE,
    MX_REC_CONDVAR,
    MX_REC_JOIN,
};

/* A semaphore is held exclusively if it is MX_REC_BINARY, and else shared. MX_REC_FOR_WORK marks a
 * wait, and the use that counts it, that is for something to happen and not for a lock: every join,
 * every single sleep on a condvar, and a wait on a semaphore that is not serving as a lock. */
enum mx_rec_mode { MX_REC_EXCLUSIVE, MX_REC_SHARED, MX_REC_FOR_WORK };

/* One ID of a rule in MX_ALGO. ID/ID=NAME gives two records with the same `number`. A rule matched
 * nothing if `matched` is 0 in all of its records, in every image of the run. */
struct mx_rec_rule {
    uint32_t live;
    uint32_t number; /* counts rules from 1 */
    uint32_t matched;
    uint32_t spare;
    char algo[MX_REC_NAME_SIZE];
    char id[MX_REC_ID_SIZE];
};

/* The program (always module 1) or a library. One record serves every load of a file, and has the
 * addresses of the first. Ranges may therefore overlap, and no place depends on them. */
struct mx_rec_module {
    uint32_t live;
    uint32_t build_id_size; /* 0 if it has none */
    uint64_t bias;          /* address in memory minus address in the ELF file */
    uint64_t start, end;    /* in memory */
    uint8_t build_id[32];
    char path[960]; /* absolute, if that could be found out */
};

/* A place packs a module and an address in its ELF file. In module 0 it is a bare address. */
enum { MX_REC_PLACE_BITS = 48 };
static inline uint32_t mx_rec_place_module(uint64_t place) { return place >> MX_REC_PLACE_BITS; }
static inline uint64_t mx_rec_place_address(uint64_t place) {
    return place & ((UINT64_C(1) << MX_REC_PLACE_BITS) - 1);
}

/* Why a stack has no further frames. */
enum mx_rec_ending {
    MX_REC_END_UNKNOWN, /* the recording is of a version that does not say */
    MX_REC_END_WHOLE,   /* its last frame is where the thread began */
    MX_REC_END_LIMIT,   /* no more were wanted, or there was no room for more */
    MX_REC_END_LOST,    /* the caller of its last frame could not be found */
};

/* Return addresses (subtract 1 to find the line), innermost first, without the library's own. A
 * waiter's stack may go on in further records. A group's is as deep as fits in one, and a holder's
 * stops a few frames past the small functions that may be wrappers. Equal stacks, and equal groups,
 * may have several records. */
struct mx_rec_stack {
    uint32_t live;
    uint32_t depth;
    uint64_t frames[MX_REC_FRAMES]; /* places */
    /* The ID of a heap lock first taken here. Where threads race for the first lock, a rule that
     * lists this for the waiter's and the holder's stacks matches whoever wins. */
    char first_lock_id[MX_REC_ID_SIZE];
    uint32_t outer;  /* the record in `stacks` that has the next frames */
    uint32_t ending; /* mx_rec_ending, if there is no `outer` */
};

enum mx_rec_origin {
    MX_REC_STATIC = 1, /* one lock, at `place` */
    MX_REC_INIT,       /* locks initialised at `stack` */
    MX_REC_FIRST_LOCK, /* locks never seen to be initialised, first taken at `stack` */
    MX_REC_OVERFLOW,   /* all that the table had no room for; no rule can name its ID */
};

/* All but the first say why a lock stays with glibc whatever MX_ALGO says. */
enum mx_rec_group_flags {
    MX_REC_BINARY = 1, /* a semaphore that was initialised or created as 1 */
    MX_REC_ROBUST = 16,
    MX_REC_PRIO_INHERIT = 32,
    MX_REC_PRIO_PROTECT = 64,
    MX_REC_PSHARED = 128,
};

/* How this process has seen a group of semaphores posted. Other locks can be MX_REC_SIGNALLED too,
 * by an unlock from a thread that did not hold them. */
enum mx_rec_posts {
    MX_REC_PAIRED = 1,      /* by a thread that had waited on it, as a lock is */
    MX_REC_SIGNALLED = 2,   /* by one that had not */
    MX_REC_THREADS_OWN = 4, /* a new thread made one before it used any other semaphore */
};

/* What a report calls a lock. Merge groups with equal `kind`, `id` and `algo`. */
struct mx_rec_group {
    uint32_t live;
    uint32_t origin;
    uint32_t flags;
    uint32_t stack;     /* where its first lock was initialised or first taken */
    uint64_t place;     /* of a static lock */
    uint64_t instances; /* locks that joined, counting each initialisation */
    char algo[MX_REC_NAME_SIZE];
    char id[MX_REC_ID_SIZE];
    uint32_t kind;
    uint32_t posts; /* mx_rec_posts */
};

/* Turns by one other thread. When more threads pass than a list holds, the least frequent gives
 * way, and the rest of the total belongs to unnamed others. A tid that no thread record has belongs
 * to a folded thread, or to one that got no record. */
struct mx_rec_passer {
    uint32_t tid;   /* 0: unused */
    uint32_t stack; /* of its latest turn */
    uint64_t count;
};

enum mx_rec_outcome { MX_REC_WAITING = 1, MX_REC_ACQUIRED, MX_REC_TIMED_OUT, MX_REC_FAILED };

enum mx_rec_wait_flags {
    MX_REC_TIMED = 1,     /* it has a deadline, so a cycle through it will break */
    MX_REC_ESTIMATED = 2, /* the passers' counts come from a sample; `passes` is still exact */
    MX_REC_RELOCK = 4,    /* inferred: the relock inside glibc's condvar wait */
    /* Only the length is known: the fields from `passes` to `blame_stack`, and the passers, may be
     * too low or missing. */
    MX_REC_UNEXPLAINED = 8,
    /* A signal handler's, for the lock that its own thread was in the middle of a call on. */
    MX_REC_INTERRUPTING = 16,
};

/* What a turnstile's counters read at some moment. */
struct mx_rec_reading {
    uint64_t turns, free_ns;
};

/* How a wait began. */
struct mx_rec_request {
    uint64_t address; /* of the lock; 0: there is no such wait */
    uint64_t began_ns;
    struct mx_rec_reading reading;
    uint32_t turnstile;
    uint32_t group, stack;
    uint32_t
        owner_tid;  /* the holder when it began, even if it lists no hold, as after fork; or 0 */
    uint32_t flags; /* mx_rec_wait_flags */
    uint32_t mode;
};

/* One wait for one lock, measured. measure.h makes one from a request. */
struct mx_rec_wait {
    uint64_t address; /* of the lock; 0: there is no such wait */
    uint64_t began_ns, ended_ns;
    uint64_t passes;                 /* turns by others meanwhile */
    uint64_t held_ns;                /* how much of it the lock was held for */
    uint64_t blame_ns;               /* the most that one hold covered, */
    uint32_t blame_tid, blame_stack; /* whose it was, and where it was taken */
    uint32_t tid, stack;             /* the waiter's */
    uint32_t group;
    uint32_t outcome;
    uint32_t flags;
    uint32_t mode;
    struct mx_rec_passer passers[MX_REC_WAIT_PASSERS];
};

enum mx_rec_sleep_phase {
    MX_REC_AWAKE,
    MX_REC_ASLEEP,
    MX_REC_WAKING, /* a signaller is filling in `woken_ns` and `reading` */
    MX_REC_WOKEN,
    MX_REC_PHASES,
};

/* A thread in a condvar wait. glibc's relocks the mutex out of the library's sight. A signal is
 * put down to the longest sleeper, and moved if another returns in its place. */
struct mx_rec_sleep {
    uint64_t state; /* MX_REC_PHASES * the sleeps so far + the phase */
    uint64_t condvar, mutex;
    uint64_t since_ns;
    uint64_t deadline_ns; /* 0: none */
    uint64_t woken_ns;
    struct mx_rec_reading
        reading;               /* at woken_ns; before that, at since_ns if there is a deadline */
    uint32_t turnstile, group; /* the mutex's; no turnstile if its relock is an ordinary wait */
    uint32_t stack;
    uint32_t condvar_group;
    uint32_t waker_tid, waker_stack;
    uint32_t by_broadcast;
    uint32_t spare;
};

struct mx_rec_hold {
    uint64_t address;  /* of the lock; 0: unused */
    uint64_t since_ns; /* 0 if it was taken with no waiter about, and nothing else timed it */
    uint32_t group : 31, mode : 1;
    uint32_t stack;
};

enum mx_rec_thread_flags { MX_REC_THREAD_EXITED = 1 };

/* A thread that used a lock. When there are many, exited ones that matter least are merged
 * into MX_REC_FOLDED_THREAD (tid 0) and their records are reused. To find a deadlock, follow
 * request.address to the thread that has it in `holds` or `far_holds`. A thread that has just got
 * in can show as both waiter and holder: its hold then has since_ns >= began_ns. */
struct mx_rec_thread {
    uint32_t live;
    uint32_t tid;
    char name[MX_REC_NAME_SIZE];
    uint64_t began_ns; /* its first use of a lock */
    uint32_t flags;
    uint32_t hold_count; /* entries of `holds` to look at */
    struct mx_rec_hold holds[MX_REC_NEAR_HOLDS];
    uint64_t brief_holds; /* left out of the trace */
    uint64_t spare[2];
    struct mx_rec_request request; /* in progress, and not yet counted in any other table */
    uint64_t spare_after_request;
    struct mx_rec_sleep sleep; /* the same; a request goes first, since it is a signal handler's */
    /* The outermost frames of its stack, which tell what function it runs: at its first use of a
     * lock, and at a later one. Either may be none. */
    uint32_t outer_stacks[2];
    uint64_t spare_end[3];
};

/* A hold for which its thread's record had no room. */
struct mx_rec_far_hold {
    uint32_t live;
    uint32_t thread;
    struct mx_rec_hold hold;
};

/* One thread's calls on one group, in one mode. A condvar's relock counts as a lock call.
 *
 * A condvar's sleeps and signals are all in its MX_REC_FOR_WORK use. It has an MX_REC_EXCLUSIVE one
 * only where it serves as a lock (shim/record/condvars.h). There a wait is a whole series of
 * sleeps, and a pass is a wake-up in vain. */
struct mx_rec_use {
    uint32_t live;
    uint32_t group, thread;
    uint32_t details;      /* none, or not live, until a wait has ended */
    uint64_t acquisitions; /* successful calls, recursive ones included */
    uint64_t contended;    /* those of them that had to wait */
    uint64_t failed_trylocks;
    uint64_t timeouts;
    uint32_t stack; /* of the latest acquisition */
    uint32_t mode;
    /* Over all its finished waits, timeouts included, whether or not it has details. */
    uint64_t waits, total_ns, longest_ns;
    uint64_t total_passes, max_passes;
    uint64_t total_held_ns;
    union {
        uint64_t escapes; /* times that a fair rwlock let it pass a writer, to avoid a hang */
        uint64_t in_vain; /* wake-ups from a condvar after which it went straight back to sleep */
        uint64_t shut_out_ns; /* of an rwlock's writer: its longest run of failed attempts */
    };
    union {
        struct {              /* in an MX_REC_FOR_WORK use */
            uint64_t signals; /* of a condvar; or posts of a semaphore that it did not hold */
            uint64_t broadcasts;
        };
        struct {                   /* in an MX_REC_EXCLUSIVE one; zero in older recordings */
            uint64_t contested_ns; /* held while others waited; sampled on a hot lock */
            uint64_t prompt_ns;    /* of that, in turns that it asked for straight after its last */
        };
    };
};

/* More about the finished waits of one use, from when it got this record. */
struct mx_rec_details {
    uint32_t live;
    uint32_t flags; /* MX_REC_ESTIMATED, if `passers` is */
    struct mx_rec_wait longest;
    struct mx_rec_passer passers[MX_REC_TOTAL_PASSERS];
    uint32_t buckets[MX_REC_BUCKETS]; /* each stops at UINT32_MAX */
};

/* The shortest wait in a bucket: 0, 64, 128, 192, then four buckets to each doubling from 256 ns.
 * The last bucket has no upper end. */
static inline uint64_t mx_rec_bucket_floor(unsigned bucket) {
    if (bucket < 4) return UINT64_C(64) * bucket;
    return (uint64_t)(4 + bucket % 4) << (bucket / 4 + 5);
}

static inline unsigned mx_rec_bucket_of(uint64_t ns) {
    if (ns < 256) return ns / 64;
    unsigned shift = 61 - __builtin_clzll(ns);
    unsigned bucket = (shift - 5) * 4 + (unsigned)(ns >> shift) % 4;
    return bucket < MX_REC_BUCKETS ? bucket : MX_REC_BUCKETS - 1;
}

/* One of the longest finished waits that no `details` record could take. Its group may be none. */
struct mx_rec_stray {
    uint32_t live;
    uint32_t counted; /* 1 if a use has it in its totals */
    char thread_name[MX_REC_NAME_SIZE];
    struct mx_rec_wait wait;
};

/* Finished waits on one group by call stack. Add up records with equal keys. */
struct mx_rec_site {
    uint32_t live;
    uint32_t group, stack;
    uint32_t in_vain;        /* of the wake-ups by a broadcast from here; stops at UINT32_MAX */
    uint64_t waits, wait_ns; /* made from here */
    /* Whose longest hold was taken here, or that a condvar was signalled from here to end; and the
     * sum of their blame_ns. */
    uint64_t blamed, blamed_ns;
    uint64_t lock_wait_ns; /* the part of wait_ns that was not for work */
};

enum mx_rec_event_kind {
    MX_REC_EVENT_HOLD = 1,
    MX_REC_EVENT_WAIT,
    MX_REC_EVENT_TIMEOUT,
    MX_REC_EVENT_FOR_WORK
};

/* A finished hold or wait, with MX_TRACE=1; unfinished ones are in `threads`. The table is in no
 * order. It keeps the end of the run and the time around the longest wait, and a gap in `sequence`
 * shows where events were overwritten. Exclusive holds of one address overlap only by the error of
 * the clock that times them. */
struct mx_rec_event {
    uint32_t live; /* its mx_rec_event_kind */
    uint32_t tid;
    uint32_t group : 31, mode : 1;
    uint32_t stack;
    uint64_t sequence; /* counts from 0, in about the order of ended_ns */
    uint64_t address;
    uint64_t began_ns, ended_ns;
    uint64_t passes; /* of a wait */
};

_Static_assert(sizeof(struct mx_rec_rule) == 128 && sizeof(struct mx_rec_module) == 1024 &&
                   sizeof(struct mx_rec_stack) == 304 && sizeof(struct mx_rec_group) == 152 &&
                   sizeof(struct mx_rec_thread) == 640 && sizeof(struct mx_rec_far_hold) == 32 &&
                   sizeof(struct mx_rec_use) == 128 && sizeof(struct mx_rec_details) == 1048 &&
                   sizeof(struct mx_rec_stray) == 296 && sizeof(struct mx_rec_site) == 56 &&
                   sizeof(struct mx_rec_turnstile) == 1664 && sizeof(struct mx_rec_event) == 56,
               "a record may only grow at its end");

#endif

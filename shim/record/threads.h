/* Each thread's record, and the private state that goes with it. A thread alone writes its own
 * counters, so they need no atomic addition. */
#ifndef MX_SHIM_RECORD_THREADS_H
#define MX_SHIM_RECORD_THREADS_H

#include "shim/base/map.h"
#include "shim/base/process.h"
#include "shim/identity/unwind.h"
#include "shim/record/turnstiles.h"

struct mx_tally;

/* A call stack that the thread has been seen to lock from. */
struct mx_call_site {
    uint64_t stamp; /* see mx_site_stamp */
    uint16_t stack;
    bool was_hot;     /* the lock, or watched if it has no tally, when last taken from here */
    uint32_t use_key; /* which of the thread's uses was the latest from here, or 0 */
    struct mx_rec_use *use;
    struct mx_fingerprint fingerprint;
    uint16_t distances[MX_NEAR_SLOTS];
};

/* One that it has waited at. */
struct mx_wait_site {
    uint64_t stamp;
    uint32_t stack;
    struct mx_fingerprint fingerprint;
    uint16_t distances[MX_WHOLE_SLOTS];
};

enum { MX_SITE_WAYS = 4, MX_HOLDER_SET_BITS = 5, MX_WAITER_SET_BITS = 2 };

/* The top bits of a key in `records` say which table its value is in. */
enum { MX_KEY_TABLE_SHIFT = 58 };
static inline uint64_t mx_record_key(enum mx_rec_table_id table, uint64_t rest) {
    return (uint64_t)table << MX_KEY_TABLE_SHIFT | rest % (UINT64_C(1) << MX_KEY_TABLE_SHIFT);
}

/* A thread's sleeps on one condvar with no unlock between them. condvars.h says what it is for. */
struct mx_series {
    uint64_t condvar;
    uint64_t acquisitions; /* of the mutex by this thread, when it last woke */
    uint64_t began_ns;
    uint32_t entry_stack; /* of the lock call that came before the first sleep */
    uint32_t in_vain;
    uint32_t waker_stack;
    bool was_signalled, by_broadcast;
    uint32_t rival_tid, rival_stack;     /* written by that thread */
    uint64_t counted_ns, counted_passes; /* how much of it is in the totals */
};

/* A finished wait that has yet to be measured and counted (see waits.h). */
struct mx_owed_wait {
    struct mx_rec_request request;
    struct mx_rec_turnstile *turnstile;
    uint64_t ended_ns, turns, untimed_ns; /* as in its mx_rec_moment */
};

enum { MX_OPEN_SPELL_BITS = 2 };

struct mx_thread_state {
    pid_t kernel_tid;    /* after a raw fork or clone, glibc's is still the parent's */
    uint32_t far_holds;  /* in `records` */
    uint64_t longest_ns; /* of its waits */
    uint16_t earlier_sleeper, later_sleeper; /* on the same condvar */
    uint64_t ticket;                         /* its place among that condvar's waits */
    const struct mx_tally *tally;            /* of the mutex that it sleeps with */
    struct mx_series series;
    uint64_t trial_hold;                      /* see semaphores.c */
    uint32_t spells[1 << MX_OPEN_SPELL_BITS]; /* its latest, by a hash of the address */
    struct mx_map records;                    /* its uses, sites and far holds */
    struct mx_wait_site waiter_sites[1 << MX_WAITER_SET_BITS][MX_SITE_WAYS];
    struct mx_call_site holder_sites[1 << MX_HOLDER_SET_BITS][MX_SITE_WAYS];
};

struct mx_recorded_thread {
    uint32_t epoch; /* of the process in which the rest is valid; 0 if there is none */
    bool busy;      /* changing its records, so that a call now comes from a signal handler */
    bool owes_wait;
    uint64_t calling; /* the lock that it is in the middle of a call on, or 0 */
    struct mx_rec_thread *record;
    struct mx_thread_state *state;
    uint64_t serial; /* differs for each thread that has had `state` */
    uint32_t number;
    uint32_t names_read;
    uint64_t named_ns;
    uintptr_t waiting_sp; /* of the call whose request is published */
    struct mx_owed_wait owed;
};

extern MX_HIDDEN _Thread_local struct mx_recorded_thread mx_me;

static inline bool mx_is_enrolled(void) { return mx_me.epoch == mx_self.epoch; }

static inline void mx_set_busy(bool busy) {
    mx_signal_fence(seq_cst);
    mx_me.busy = busy;
    mx_signal_fence(seq_cst);
}

/* Returns the lock of the call that this one has interrupted, or 0. */
static inline uint64_t mx_set_calling(uint64_t address) {
    uint64_t interrupted = mx_me.calling;
    mx_signal_fence(seq_cst);
    mx_me.calling = address;
    mx_signal_fence(seq_cst);
    return interrupted;
}

/* Once for each image. */
bool mx_threads_start(void);

/* Gives the calling thread a record, if there is room. */
bool mx_thread_enrol(void);

static inline struct mx_rec_thread *mx_thread_record(uint32_t number) {
    return mx_table_at(MX_REC_THREADS, number);
}

/* NULL for 0. */
struct mx_thread_state *mx_thread_state(uint32_t number);

/* The number of the latest thread that enrolled with this id, or 0. */
uint32_t mx_thread_with_tid(uint32_t tid);

/* False while the thread could still make a call. */
bool mx_thread_is_gone(uint32_t number);

/* Nothing tells us when a thread's name changes, so it is read again now and then. */
void mx_thread_read_name(char name[MX_REC_NAME_SIZE]);
void mx_thread_refresh_name(uint64_t now_ns);
void mx_threads_read_all_names(void);

#endif

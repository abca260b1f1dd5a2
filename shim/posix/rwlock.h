/* A pthread rwlock on top of a reader-writer algorithm, with glibc's return codes.
 *
 * All state is in the rwlock. By offset, which is the same on both targets:
 *    0  the algorithm's state, over the words that glibc's own lock would use
 *   24  __cur_writer: the writer's tid, or 0. This is what "write-held" means to a forked child.
 *   28  __shared: if set, the rwlock is glibc's
 *   36  set once a read hold has been released by a thread that did not take it
 *   38  a polling thread's request for a gap
 *   40  the tag
 *   44  the stamp of the process that the algorithm's state belongs to; also the tag's seal (tag.h)
 *   48  __flags: glibc's preference, which the algorithm overrides
 * glibc's init and every static initialiser zero the rest, so init and destroy stay glibc's. An
 * idle rwlock has zeroes in all the words that glibc reads, so a run without the shim can use it.
 * The caller of any function here has called mx_enter. */
#ifndef MX_SHIM_POSIX_RWLOCK_H
#define MX_SHIM_POSIX_RWLOCK_H

#include "algos/rw/queue.h"
#include "shim/base/process.h"
#include "shim/posix/plan.h"
#include "shim/posix/rwlock_gap.h"

#include <pthread.h>

struct mx_rwlock {
    struct mx_rw state;
    pid_t writer;
    int shared;
    uint32_t elision; /* glibc's */
    uint16_t reads_change_hands;
    struct mx_gap gap;
    _Atomic uint32_t tag;
    _Atomic uint32_t stamp;
};

_Static_assert(offsetof(struct mx_rwlock, writer) ==
                       offsetof(pthread_rwlock_t, __data.__cur_writer) &&
                   offsetof(struct mx_rwlock, shared) ==
                       offsetof(pthread_rwlock_t, __data.__shared) &&
                   sizeof(struct mx_rwlock) == offsetof(pthread_rwlock_t, __data.__flags),
               "unknown layout");

/* These serve any rwlock, and pass one that is glibc's on to glibc. `escaped` may be NULL. It is
 * set to whether the caller got a read hold ahead of a waiting writer whose turn it was.
 * `deadline` is NULL for a plain lock, and is validated here. `form` is that of the program's
 * call: unless it is a try, the caller follows a failure with mx_rwlock_lock. */
int mx_rwlock_trylock(pthread_rwlock_t *rwlock, enum mx_rw_mode mode, enum mx_call_form form,
                      bool *escaped);
int mx_rwlock_lock(pthread_rwlock_t *rwlock, enum mx_rw_mode mode,
                   const struct mx_deadline *deadline, bool *escaped);
/* Cannot fail. Returns the mode released, or MX_NO_HOLD if a swapped rwlock was free. */
enum mx_rw_mode mx_rwlock_unlock(pthread_rwlock_t *rwlock);

static inline enum mx_call_form mx_form_of(const struct mx_deadline *deadline) {
    return deadline ? MX_CALL_TIMED : MX_CALL_BLOCKING;
}

static inline struct mx_rwlock *mx_rwlock_fields(pthread_rwlock_t *rwlock) {
    return (struct mx_rwlock *)rwlock;
}

static inline bool mx_rwlock_is_shared(pthread_rwlock_t *rwlock) {
    return mx_load(&mx_rwlock_fields(rwlock)->shared, relaxed) != 0;
}

/* 32 bits that no lock writes. Modulo MX_RW_TAG_ALGOS they are 0 for the default algorithm, or else
 * one more than an mx_rw_algo_index. That part must not change once the rwlock has been used. */
static inline _Atomic uint32_t *mx_rwlock_tag_of(pthread_rwlock_t *rwlock) {
    return &mx_rwlock_fields(rwlock)->tag;
}

/* NULL if the rwlock is glibc's. Decided on each call: another process may have initialised it. */
static inline const struct mx_rw_algo *mx_rw_algo_of(pthread_rwlock_t *rwlock) {
    if (mx_rwlock_is_shared(rwlock)) return NULL;
    return mx_plan.rw_algo_by_tag[mx_load(mx_rwlock_tag_of(rwlock), relaxed) % MX_RW_TAG_ALGOS];
}

/* Wipes what another run left beside the lock itself. It comes before any look at the tag. */
void mx_rwlock_seal(pthread_rwlock_t *rwlock);

static inline bool mx_rwlock_is_of_this_process(pthread_rwlock_t *rwlock) {
    /* Pairs with the store that ends an adoption. */
    return mx_load(&mx_rwlock_fields(rwlock)->stamp, acquire) == mx_stamp();
}

/* This thread's read holds, so that it can read again without waiting for a writer that waits for
 * it. Exclusion never depends on them, and a hold that is missing only costs a patience. */
enum { MX_LISTED_READS = 8 };

struct mx_reads {
    uint32_t listed, unlisted;
    pthread_rwlock_t *list[MX_LISTED_READS];
    uint32_t
        repeats[MX_LISTED_READS]; /* more holds of that rwlock, taken while the list was full */
};

extern MX_HIDDEN _Thread_local struct mx_reads mx_reads;

/* How many rwlocks this thread holds for writing. It is only a hint, for rwlock_gap.h. */
extern MX_HIDDEN _Thread_local int32_t mx_writes;

void mx_rwlock_note_read_beyond_list(pthread_rwlock_t *rwlock);

static inline void mx_rwlock_note_locked(pthread_rwlock_t *rwlock, enum mx_rw_mode mode) {
    if (mode == MX_WRITE) {
        mx_store(&mx_rwlock_fields(rwlock)->writer, mx_self.tid, relaxed);
        mx_writes++;
        return;
    }
    uint32_t index = mx_reads.listed;
    if (!mx_likely(index < MX_LISTED_READS)) {
        mx_rwlock_note_read_beyond_list(rwlock);
        return;
    }
    mx_reads.listed = index + 1;
    mx_signal_fence(seq_cst); /* a signal handler that reads takes the next entry */
    mx_reads.list[index] = rwlock;
}

/* The uncontended lock and unlock, where every private rwlock is swapped. On false nothing has
 * changed, and the full verb does the work. */
static inline bool mx_rwlock_lock_fast(pthread_rwlock_t *rwlock, enum mx_rw_mode mode) {
    if (!mx_likely(!mx_rwlock_is_shared(rwlock) && mx_rwlock_is_of_this_process(rwlock)) ||
        !mx_likely(!mx_gap_is_wanted(&mx_rwlock_fields(rwlock)->gap)) ||
        !mx_likely(mx_rw_acquire_fast(&mx_rwlock_fields(rwlock)->state, mode)))
        return false;
    mx_rwlock_note_locked(rwlock, mode);
    return true;
}

static inline bool mx_rwlock_unlock_fast(pthread_rwlock_t *rwlock) {
    struct mx_rwlock *fields = mx_rwlock_fields(rwlock);
    if (!mx_likely(!mx_rwlock_is_shared(rwlock) && mx_rwlock_is_of_this_process(rwlock)))
        return false;
    if (mx_load(&fields->writer, relaxed) == mx_self.tid) {
        mx_store(&fields->writer, 0, relaxed);
        if (mx_likely(mx_rw_release_fast(&fields->state, MX_WRITE))) {
            mx_writes--;
            return true;
        }
        mx_store(&fields->writer, mx_self.tid, relaxed);
        return false;
    }
    uint32_t last = mx_reads.listed - 1;
    if (!mx_likely(last < MX_LISTED_READS && mx_reads.list[last] == rwlock &&
                   mx_reads.repeats[last] == 0) ||
        !mx_likely(mx_rw_release_fast(&fields->state, MX_READ)))
        return false;
    mx_reads.listed = last;
    return true;
}

#endif

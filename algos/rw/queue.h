/* What the reader-writer locks share: a word that says who holds, and two lines of waiters.
 *
 * While nobody waits, a thread enters or leaves with one compare-and-swap. Once somebody waits,
 * newcomers queue, and whoever ends a phase hands the lock to those who go next. Who that is, is
 * the algorithm: each file beside this one decides it in its own way.
 *
 * The word, from its lowest bit:
 *   MX_GUARD   the lines are being edited. Threads that need no line enter and leave meanwhile.
 *   MX_WRITER  a writer holds the lock, or it is being handed over. There are then no readers.
 *   MX_QUEUED  a line is not empty; changed only under the guard. The lock is then held, and if by
 *              readers, a writer is waiting.
 *   readers    the read holds, including those handed to waiters that have yet to wake
 *   since      when MX_QUEUED was set or the read phase began, whichever was later (patience.h).
 *              Zero without MX_QUEUED.
 *
 * All-zero state is a free lock, and an idle lock owns no memory. Any thread may release a hold.
 * The next holder may unmap the lock at once: no release touches it after the releasing write. */
#ifndef MX_ALGOS_RW_QUEUE_H
#define MX_ALGOS_RW_QUEUE_H

#include "algos/rw/table.h"
#include "algos/support/guard.h"
#include "algos/support/wait_list.h"

struct mx_rw {
    _Atomic uint64_t word;
    struct mx_wait_list readers, writers;
};

enum { MX_WRITER = 2, MX_QUEUED = 4, MX_READER = 8, MX_SINCE_SHIFT = 32 };

/* As in glibc. The count has one more bit, for waiters that are admitted beyond the limit. */
enum { MX_MOST_READERS = (1 << 28) - 1 };

/* Each is what one hold adds to the word. */
enum mx_rw_mode { MX_NO_HOLD = 0, MX_WRITE = MX_WRITER, MX_READ = MX_READER };

enum mx_rw_result {
    MX_RW_REFUSED, /* a try found it taken, or the deadline passed */
    MX_RW_ENTERED,
    MX_RW_ESCAPED, /* a reader entered out of turn, ahead of a waiting writer */
    MX_RW_FULL,    /* it has MX_MOST_READERS */
};

/* A waiter, on its own stack. */
struct mx_rw_node {
    struct mx_list_node link;
    uint64_t arrival; /* higher than that of everyone who was waiting when it came */
    mx_channel channel;
    struct mx_rw_node *next_admitted;
    _Atomic uint32_t state;
};

/* The waiters that go next. They have left their lines, and are told once the guard is dropped. */
struct mx_rw_batch {
    struct mx_rw_node *first, *last;
    uint64_t holds; /* the sum of their modes */
    bool escapes;
};

/* The functions run under the guard, and answer by calling mx_rw_admit. The end of a read phase
 * needs no decision: the first writer goes next. */
struct mx_rw_algo {
    /* A write phase has ended and somebody waits. Admits one writer, or at least one reader. */
    void (*after_writer)(struct mx_rw *, struct mx_rw_batch *);
    /* Readers hold the lock and a waiter has left. Admits only readers, and all of them if no
     * writer waits. */
    void (*after_withdrawal)(struct mx_rw *, struct mx_rw_batch *);
    /* Whether a reader may wait a moment before it takes its place (pacing.h). */
    bool readers_linger;
};

#define MX_DECLARE_RW_ALGO(id, ...) extern const struct mx_rw_algo mx_algo_##id;
MX_RW_ALGORITHMS(MX_DECLARE_RW_ALGO)

static inline uint32_t mx_rw_readers(uint64_t word) { return (uint32_t)word / MX_READER; }
static inline uint32_t mx_rw_since(uint64_t word) { return (uint32_t)(word >> MX_SINCE_SHIFT); }

static inline struct mx_wait_list *mx_rw_list(struct mx_rw *lock, enum mx_rw_mode mode) {
    return mode == MX_READ ? &lock->readers : &lock->writers;
}

/* NULL if nobody waits for that mode. */
static inline struct mx_rw_node *mx_rw_first(struct mx_rw *lock, enum mx_rw_mode mode) {
    return (struct mx_rw_node *)mx_list_first(mx_rw_list(lock, mode));
}

/* Whether the waiter that came first is a reader. */
static inline bool mx_rw_reader_leads(struct mx_rw *lock) {
    struct mx_rw_node *reader = mx_rw_first(lock, MX_READ), *writer = mx_rw_first(lock, MX_WRITE);
    return reader && (!writer || reader->arrival < writer->arrival);
}

/* Moves the first waiter for that mode into the batch. */
void mx_rw_admit(struct mx_rw *lock, enum mx_rw_mode mode, struct mx_rw_batch *batch);

/* The fast paths: one attempt, with nobody waiting. On false, use the full verbs below. */
static inline bool mx_rw_acquire_fast(struct mx_rw *lock, enum mx_rw_mode mode) {
    uint64_t word = mode == MX_READ ? mx_load(&lock->word, relaxed) : 0;
    if ((word & (MX_WRITER | MX_QUEUED)) || word >= (uint64_t)MX_MOST_READERS * MX_READER)
        return false;
    /* Pairs with the releasing write of each earlier holder, here or in mx_rw_release. */
    return mx_cas_weak(&lock->word, &word, word + mode, acquire, relaxed);
}

static inline bool mx_rw_release_fast(struct mx_rw *lock, enum mx_rw_mode mode) {
    uint64_t word = mode == MX_READ ? mx_load(&lock->word, relaxed) : MX_WRITER;
    if (mode == MX_READ && ((word & MX_QUEUED) || word < MX_READER)) return false;
    /* The last touch. Pairs with the compare-and-swap by which a later holder enters. */
    return mx_cas_weak(&lock->word, &word, word - mode, release, relaxed);
}

/* Never waits. No waiting writer keeps out a reader that `may_escape`, whatever the patience. */
enum mx_rw_result mx_rw_try(struct mx_rw *lock, enum mx_rw_mode mode, bool may_escape);

/* For a thread whose try was refused. Refuses only after the deadline, which may be NULL. */
enum mx_rw_result mx_rw_wait(struct mx_rw *lock, const struct mx_rw_algo *algo,
                             enum mx_rw_mode mode, const struct mx_deadline *deadline);

/* Releases one hold and returns its mode. A free lock is left as it is. */
enum mx_rw_mode mx_rw_release(struct mx_rw *lock, const struct mx_rw_algo *algo);

/* For a lock whose waiters no longer exist, and that no other thread is using. Read holds stay. */
void mx_rw_forget_waiters(struct mx_rw *lock, bool keeps_writer);

#endif

/* A gap between holders, for a thread that polls an rwlock.
 *
 * A try takes no place in line, and a fair rwlock with waiters is handed over and never free.
 * glibc's is free for a moment after each hold, and a loop of tries relies on that. So a thread
 * whose tries keep failing asks for a gap: new lock calls stay out of the line until it has emptied
 * and the lock has been free for a moment. A gap that did not help is followed by one twice as
 * long. That only delays the others, for a bounded time. Exclusion and wake-ups do not depend on
 * anything here, so all of it is relaxed. */
#ifndef MX_SHIM_POSIX_RWLOCK_GAP_H
#define MX_SHIM_POSIX_RWLOCK_GAP_H

#include "algos/rw/queue.h"

/* MX_GAP_WANTED, and above it the level and the period of the gap that was last asked for. */
struct mx_gap {
    _Atomic uint16_t request;
};

enum { MX_GAP_WANTED = 1 };

static inline bool mx_gap_is_wanted(struct mx_gap *gap) {
    return mx_load(&gap->request, relaxed) & MX_GAP_WANTED;
}

enum mx_call_form { MX_CALL_TRY, MX_CALL_TIMED, MX_CALL_BLOCKING };

/* One of the program's calls. */
struct mx_attempt {
    uint8_t mode, form; /* an mx_rw_mode and an mx_call_form */
    uint16_t holds;     /* about how many rwlocks the thread had already */
};

/* For the end of a try or a wait. */
void mx_gap_note_refusal(struct mx_gap *gap, struct mx_rw *lock, struct mx_attempt attempt);
void mx_gap_note_entry(struct mx_gap *gap, struct mx_attempt attempt);

/* For a lock call that finds a gap wanted. Returns by the deadline, which may be NULL. */
void mx_gap_leave(struct mx_gap *gap, struct mx_rw *lock, const struct mx_deadline *deadline);

void mx_gap_end(struct mx_gap *gap);

#endif

#include "shim/posix/rwlock.h"

#include "algos/rw/patience.h"
#include "shim/base/libc.h"
#include "shim/base/stamp.h"
#include "shim/posix/cancel.h"
#include "shim/posix/mutex.h"
#include "shim/posix/wait_note.h"

#include <errno.h>

_Thread_local struct mx_reads mx_reads;
_Thread_local int32_t mx_writes;

static struct mx_rw *state_of(pthread_rwlock_t *rwlock) { return &mx_rwlock_fields(rwlock)->state; }

static struct mx_gap *gap_of(pthread_rwlock_t *rwlock) { return &mx_rwlock_fields(rwlock)->gap; }

static pid_t writer_of(pthread_rwlock_t *rwlock) {
    return mx_load(&mx_rwlock_fields(rwlock)->writer, relaxed);
}

static bool is_blank(pthread_rwlock_t *rwlock) {
    struct mx_rw *state = state_of(rwlock);
    return mx_load(&state->word, relaxed) == 0 && !mx_load(&state->readers.first, relaxed) &&
           !mx_load(&state->writers.first, relaxed) && writer_of(rwlock) == 0 &&
           !mx_gap_is_wanted(gap_of(rwlock));
}

static bool is_marked(pthread_rwlock_t *rwlock) {
    return mx_load(mx_rwlock_tag_of(rwlock), relaxed) ||
           mx_load(&mx_rwlock_fields(rwlock)->reads_change_hands, relaxed);
}

void mx_rwlock_seal(pthread_rwlock_t *rwlock) {
    struct mx_rwlock *fields = mx_rwlock_fields(rwlock);
    uint32_t seen = mx_load(&fields->stamp, acquire); /* pairs with the end of this function */
    if (mx_likely(mx_is_of_this_run(seen))) return;
    if (!is_marked(rwlock) && mx_adopt_as_it_is(&fields->stamp, seen, mx_run_stamp)) return;
    if (!mx_begin_adoption_since(&fields->stamp, mx_run_stamp, mx_stamp())) return;
    mx_store(&fields->tag, 0, relaxed);
    mx_store(&fields->reads_change_hands, false, relaxed);
    mx_end_adoption(&fields->stamp, mx_run_stamp);
}

/* A process inherits holds but no waiters, whether from its parent or from a run that stored the
 * rwlock. glibc counts its readers in the same bits, so this also serves for what glibc left. */
static void adopt_if_inherited(pthread_rwlock_t *rwlock) {
    _Atomic uint32_t *stamp = &mx_rwlock_fields(rwlock)->stamp;
    if (mx_likely(mx_rwlock_is_of_this_process(rwlock))) return;
    if (is_marked(rwlock)) mx_rwlock_seal(rwlock);
    uint32_t seen = mx_load(stamp, acquire);
    if (is_blank(rwlock) && mx_adopt_as_it_is(stamp, seen, mx_stamp())) return;
    if (!mx_begin_adoption(stamp, mx_stamp())) return;
    mx_rw_forget_waiters(state_of(rwlock), writer_of(rwlock) != 0);
    mx_gap_end(gap_of(rwlock));
    mx_end_adoption(stamp, mx_stamp());
}

enum { NOT_LISTED = -1 };

static int find_read(pthread_rwlock_t *rwlock) {
    for (int index = (int)mx_reads.listed - 1; index >= 0; index--)
        if (mx_reads.list[index] == rwlock) return index;
    return NOT_LISTED;
}

void mx_rwlock_note_read_beyond_list(pthread_rwlock_t *rwlock) {
    int index = find_read(rwlock);
    if (index == NOT_LISTED)
        mx_reads.unlisted++;
    else
        mx_reads.repeats[index]++;
}

/* A hold that another thread released stays in its taker's list. Were the list still believed, that
 * thread would pass every writer from then on. */
static bool rereads(pthread_rwlock_t *rwlock) {
    return find_read(rwlock) != NOT_LISTED &&
           !mx_load(&mx_rwlock_fields(rwlock)->reads_change_hands, relaxed);
}

static void note_read_released(pthread_rwlock_t *rwlock) {
    int index = find_read(rwlock);
    if (index != NOT_LISTED && mx_reads.repeats[index] > 0) {
        mx_reads.repeats[index]--;
    } else if (index != NOT_LISTED) {
        uint32_t last = mx_reads.listed - 1;
        mx_reads.list[index] = mx_reads.list[last];
        mx_reads.repeats[index] = mx_reads.repeats[last];
        mx_reads.repeats[last] = 0;
        mx_signal_fence(seq_cst); /* a signal handler that reads reuses the last entry */
        mx_reads.listed--;
    } else if (mx_reads.unlisted > 0) {
        mx_reads.unlisted--;
    } else {
        mx_store(&mx_rwlock_fields(rwlock)->reads_change_hands, true, relaxed);
    }
}

/* The rwlock that this thread last failed to read, and when that run of failures began. */
static _Thread_local struct {
    pthread_rwlock_t *rwlock;
    uint32_t since_ms;
} polling;

static void note_read_outcome(pthread_rwlock_t *rwlock, bool was_refused) {
    if (was_refused && polling.rwlock != rwlock) {
        polling.rwlock = rwlock;
        polling.since_ms = mx_patience_now_ms();
    } else if (!was_refused && polling.rwlock == rwlock) {
        polling.rwlock = NULL;
    }
}

/* A reader that polls has no place in line, and if each read phase is shorter than the patience, no
 * escape either. So it may join a read phase that began a patience after its first failure. That is
 * once a phase at most, and cannot starve a writer. */
static bool has_polled_for_long(pthread_rwlock_t *rwlock) {
    if (polling.rwlock != rwlock) return false;
    uint64_t word = mx_load(&state_of(rwlock)->word, relaxed);
    return (word & MX_QUEUED) && (int32_t)(mx_rw_since(word) - polling.since_ms) >=
                                     (int32_t)mx_options.reader_patience_ms;
}

static enum mx_rw_result try(pthread_rwlock_t *rwlock, enum mx_rw_mode mode) {
    adopt_if_inherited(rwlock);
    bool may_escape = mode == MX_READ && (rereads(rwlock) || has_polled_for_long(rwlock));
    return mx_rw_try(state_of(rwlock), mode, may_escape);
}

/* A thread that holds the lock already would only be waiting for itself. */
static void leave_gap_if_wanted(pthread_rwlock_t *rwlock, const struct mx_deadline *deadline) {
    adopt_if_inherited(rwlock);
    if (mx_gap_is_wanted(gap_of(rwlock)) && !rereads(rwlock))
        mx_gap_leave(gap_of(rwlock), state_of(rwlock), deadline);
}

/* One wait, in the shape of a mutex's algorithm, which is what mx_lock_cancellably takes. */
struct mx_lock {
    struct mx_rw *state;
    const struct mx_rw_algo *algo;
    enum mx_rw_mode mode;
    enum mx_rw_result result;
};

static bool run_wait(struct mx_lock *wait, const struct mx_deadline *deadline) {
    wait->result = mx_rw_wait(wait->state, wait->algo, wait->mode, deadline);
    return wait->result == MX_RW_ENTERED || wait->result == MX_RW_ESCAPED;
}

static void undo_wait(struct mx_lock *wait) { mx_rw_release(wait->state, wait->algo); }

static enum mx_rw_result wait_for(struct mx_lock wait, const struct mx_deadline *deadline,
                                  int cancel_type) {
    static const struct mx_algo verbs = {.lock = run_wait, .unlock = undo_wait};
    if (deadline && mx_has_passed(deadline)) return MX_RW_REFUSED;
    struct mx_wait_note note;
    mx_open_note(&note, wait.state, wait.mode == MX_READ ? MX_AIM_READ : MX_AIM_WRITE, deadline);
    bool was_timed = mx_begin_timed_wait(deadline);
    if (mx_likely(cancel_type == PTHREAD_CANCEL_DEFERRED))
        run_wait(&wait, deadline);
    else
        mx_lock_cancellably(&verbs, &wait, deadline);
    mx_end_timed_wait(was_timed);
    mx_close_note(&note);
    return wait.result;
}

static int conclude(pthread_rwlock_t *rwlock, enum mx_rw_mode mode, enum mx_rw_result result,
                    enum mx_call_form form, bool *escaped) {
    struct mx_attempt attempt = {mode, form, mx_reads.listed + (mx_writes > 0 ? mx_writes : 0)};
    if (mode == MX_READ) note_read_outcome(rwlock, result == MX_RW_REFUSED);
    if (result == MX_RW_REFUSED) {
        mx_gap_note_refusal(gap_of(rwlock), state_of(rwlock), attempt);
        return form == MX_CALL_TRY ? EBUSY : ETIMEDOUT;
    }
    mx_gap_note_entry(gap_of(rwlock), attempt);
    if (result == MX_RW_FULL) return EAGAIN;
    if (escaped) *escaped = result == MX_RW_ESCAPED;
    mx_rwlock_note_locked(rwlock, mode);
    return 0;
}

int mx_rwlock_trylock(pthread_rwlock_t *rwlock, enum mx_rw_mode mode, enum mx_call_form form,
                      bool *escaped) {
    if (escaped) *escaped = false;
    if (!mx_rw_algo_of(rwlock))
        return (mode == MX_READ ? mx_libc.rwlock_tryrdlock : mx_libc.rwlock_trywrlock)(rwlock);
    bool goes_on = form != MX_CALL_TRY;
    if (goes_on && mx_gap_is_wanted(gap_of(rwlock))) return EBUSY;
    int cancel_type = mx_defer_cancel();
    enum mx_rw_result result = try(rwlock, mode);
    int error =
        goes_on && result == MX_RW_REFUSED ? EBUSY : conclude(rwlock, mode, result, form, escaped);
    mx_restore_cancel(cancel_type);
    return error;
}

static int lock_in_glibc(pthread_rwlock_t *rwlock, enum mx_rw_mode mode,
                         const struct mx_deadline *deadline) {
    if (!deadline) return (mode == MX_READ ? mx_libc.rwlock_rdlock : mx_libc.rwlock_wrlock)(rwlock);
    if (mode == MX_READ) return mx_libc.rwlock_clockrdlock(rwlock, deadline->clock, deadline->at);
    return mx_libc.rwlock_clockwrlock(rwlock, deadline->clock, deadline->at);
}

int mx_rwlock_lock(pthread_rwlock_t *rwlock, enum mx_rw_mode mode,
                   const struct mx_deadline *deadline, bool *escaped) {
    if (escaped) *escaped = false;
    const struct mx_rw_algo *algo = mx_rw_algo_of(rwlock);
    if (!algo) return lock_in_glibc(rwlock, mode, deadline);

    /* As in glibc, no time means no deadline, and a bad one is refused even if the lock is free. */
    if (deadline && !deadline->at) deadline = NULL;
    if (deadline && !(mx_is_valid_clock(deadline->clock) && mx_has_valid_nanoseconds(deadline->at)))
        return EINVAL;
    if (writer_of(rwlock) == mx_self.tid) return EDEADLK;

    int cancel_type = mx_defer_cancel();
    leave_gap_if_wanted(rwlock, deadline);
    enum mx_rw_result result = try(rwlock, mode);
    if (result == MX_RW_REFUSED)
        result =
            wait_for((struct mx_lock){state_of(rwlock), algo, mode, result}, deadline, cancel_type);
    int error = conclude(rwlock, mode, result, mx_form_of(deadline), escaped);
    mx_restore_cancel(cancel_type);
    return error;
}

enum mx_rw_mode mx_rwlock_unlock(pthread_rwlock_t *rwlock) {
    const struct mx_rw_algo *algo = mx_rw_algo_of(rwlock);
    if (!algo) {
        enum mx_rw_mode mode = writer_of(rwlock) == mx_self.tid ? MX_WRITE : MX_READ;
        mx_libc.rwlock_unlock(rwlock);
        return mode;
    }
    int cancel_type = mx_defer_cancel();
    adopt_if_inherited(rwlock);
    /* Whoever the writer is: in a forked child, the thread that locked has a new id. */
    if (writer_of(rwlock) != 0) {
        mx_store(&mx_rwlock_fields(rwlock)->writer, 0, relaxed);
        mx_writes--;
    } else {
        note_read_released(rwlock);
    }
    enum mx_rw_mode mode = mx_rw_release(state_of(rwlock), algo); /* the last touch is in there */
    mx_restore_cancel(cancel_type);
    return mode;
}

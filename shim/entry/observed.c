/* A lock call first tries the mutex, and only if that fails is there a wait to time. */
#include "shim/entry/observed.h"

#include "shim/entry/tagging.h"
#include "shim/posix/cancel.h"
#include "shim/record/waits.h"

#include <errno.h>
#include <linux/futex.h>

enum { GLIBC_CONTENDED = 2 }; /* in __lock: a thread may be asleep on it */

static uint32_t kind_of(pthread_mutex_t *mutex) { return mx_load(&mutex->__data.__kind, relaxed); }

static bool is_acquired(int result) { return result == 0 || result == EOWNERDEAD; }

static bool is_reentered(pthread_mutex_t *mutex) {
    return (kind_of(mutex) & MX_KIND_TYPE) == PTHREAD_MUTEX_RECURSIVE &&
           mx_load(&mutex->__data.__count, relaxed) > 1;
}

/* A robust mutex keeps the state of its recovery in __owner, and its holder in __lock. */
static uint32_t owner_of(pthread_mutex_t *mutex) {
    if (kind_of(mutex) & MX_REC_ROBUST)
        return mx_load(&mutex->__data.__lock, relaxed) & FUTEX_TID_MASK;
    return mx_load(&mutex->__data.__owner, relaxed);
}

void mx_note_acquired(pthread_mutex_t *mutex, const struct mx_lock_call *call, int result) {
    if (result == EOWNERDEAD) mx_record_forget_any(call->address);
    if (is_reentered(mutex))
        mx_record_reentered(call);
    else
        mx_record_acquired(call);
}

/* The thread is leaving its lock call by cancellation, or from a signal handler. */
static void abandon_wait(void *argument) {
    struct mx_open_wait *wait = argument;
    mx_wait_end(wait, MX_REC_FAILED, owner_of((pthread_mutex_t *)wait->call->address));
}

int mx_observed_wait(pthread_mutex_t *mutex, struct mx_lock_call *call,
                     const struct mx_deadline *deadline) {
    if (call->group == MX_OVERFLOW_GROUP) call->group = mx_regroup_contended(mutex, &call->caller);
    struct mx_open_wait wait;
    struct _pthread_cleanup_buffer cleanup;
    int cancel_type = mx_defer_cancel();
    mx_wait_begin(&wait, call, owner_of(mutex), deadline && deadline->at ? MX_REC_TIMED : 0);
    _pthread_cleanup_push(&cleanup, abandon_wait, &wait);
    mx_restore_cancel(cancel_type);

    int result = mx_mutex_lock(mutex, deadline);

    cancel_type = mx_defer_cancel();
    _pthread_cleanup_pop(&cleanup, false);
    if (result == EOWNERDEAD) mx_record_forget_any(call->address);
    if (is_acquired(result))
        mx_wait_end(&wait, MX_REC_ACQUIRED, 0);
    else if (result == ETIMEDOUT)
        mx_wait_end(&wait, MX_REC_TIMED_OUT, owner_of(mutex));
    else
        mx_wait_discard(&wait);
    mx_restore_cancel(cancel_type);
    return result;
}

/* glibc's trylock leaves an unrecoverable robust mutex locked, and its timed lock does not. */
static int try_first(pthread_mutex_t *mutex) {
    static const struct timespec long_ago;
    static const struct mx_deadline at_once = {.clock = CLOCK_REALTIME, .at = &long_ago};
    return kind_of(mutex) & MX_REC_ROBUST ? mx_mutex_lock(mutex, &at_once)
                                          : mx_mutex_trylock(mutex);
}

/* Tags the mutex, which rules need too. If it returns true, the call is to be recorded. */
static bool describe(pthread_mutex_t *mutex, struct mx_lock_call *call) {
    call->address = (uintptr_t)mutex;
    call->group = mx_group_of(mutex, &call->caller);
    return call->group && mx_image.is_open;
}

int mx_observed_lock(pthread_mutex_t *mutex, const struct mx_deadline *deadline) {
    struct mx_lock_call call = {.caller = MX_CALLER()};
    if (!describe(mutex, &call)) return mx_mutex_lock(mutex, deadline);
    int result = try_first(mutex);
    if (result == EBUSY || result == ETIMEDOUT) return mx_observed_wait(mutex, &call, deadline);
    if (is_acquired(result)) mx_note_acquired(mutex, &call, result);
    return result;
}

int mx_observed_trylock(pthread_mutex_t *mutex) {
    struct mx_lock_call call = {.caller = MX_CALLER()};
    bool recorded = describe(mutex, &call);
    int result = mx_mutex_trylock(mutex);
    if (recorded && result == EBUSY) mx_record_refused(&call);
    if (recorded && is_acquired(result)) mx_note_acquired(mutex, &call, result);
    return result;
}

/* Anyone may unlock a plain mutex. */
bool mx_would_release(pthread_mutex_t *mutex) {
    uint32_t kind = kind_of(mutex), type = kind & MX_KIND_TYPE;
    bool checks_owner = kind & (MX_REC_ROBUST | MX_REC_PRIO_INHERIT) ||
                        type == PTHREAD_MUTEX_RECURSIVE || type == PTHREAD_MUTEX_ERRORCHECK;
    return !checks_owner || (owner_of(mutex) == (uint32_t)mx_self.tid && !is_reentered(mutex));
}

static enum mx_collision collision_on(pthread_mutex_t *mutex) {
    if (mx_algo_of(mutex) || kind_of(mutex) & MX_KIND_GLIBC) return MX_COLLISION_UNKNOWN;
    return mx_load(&mutex->__data.__lock, relaxed) == GLIBC_CONTENDED ? MX_COLLISION
                                                                      : MX_NO_COLLISION;
}

void mx_note_releasing(pthread_mutex_t *mutex) {
    if (!mx_would_release(mutex) || mx_record_releasing((uintptr_t)mutex, collision_on(mutex)))
        return;
    uint32_t owner = owner_of(mutex);
    if (owner) mx_record_releasing_for((uintptr_t)mutex, owner);
}

int mx_observed_unlock(pthread_mutex_t *mutex) {
    if (mx_image.is_open) mx_note_releasing(mutex);
    return mx_mutex_unlock(mutex); /* the last touch is in there */
}

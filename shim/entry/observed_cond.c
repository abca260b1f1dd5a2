#include "shim/entry/observed_cond.h"

#include "shim/entry/observed.h"
#include "shim/entry/tagging.h"
#include "shim/posix/cancel.h"
#include "shim/posix/cond.h"
#include "shim/record/sleeps.h"

#include <errno.h>

enum { NS_PER_SECOND = 1000000000, LONGEST_TIMEOUT_SECONDS = 1 << 30 };

/* Every glibc counts the waits so far in the first word, __wseq, above one bit of its own. */
static uint64_t tickets_of(pthread_cond_t *cond) { return mx_load((uint64_t *)cond, relaxed) >> 1; }

static uint64_t monotonic_deadline(const struct mx_deadline *deadline) {
    if (!deadline) return 0;
    struct timespec now = {0};
    mx_clock_gettime(deadline->clock, &now);
    if (deadline->at->tv_sec > now.tv_sec + LONGEST_TIMEOUT_SECONDS) return 0;
    int64_t ahead = deadline->at->tv_sec < now.tv_sec
                        ? 0
                        : (deadline->at->tv_sec - now.tv_sec) * NS_PER_SECOND +
                              deadline->at->tv_nsec - now.tv_nsec;
    return mx_now_ns() + (ahead > 0 ? ahead : 0);
}

/* On cancellation or longjmp. glibc's own handler has run, and has relocked the mutex. */
static void on_unwind(void *argument) {
    struct mx_open_sleep *sleep = argument;
    mx_sleep_end(sleep, mx_is_mine((pthread_mutex_t *)sleep->mutex.address), false);
}

static bool has_relocked(int result) {
    return result == 0 || result == ETIMEDOUT || result == EOWNERDEAD;
}

/* A signal from another process would leave no mark, so a shared condvar's relock is not timed. */
static int wait_on_shared(struct mx_cond_call *call, const struct mx_lock_call *relock) {
    mx_image_drop(MX_REC_DROP_RELOCK);
    mx_note_releasing(call->mutex);
    int result = mx_cond_wait(call);
    if (has_relocked(result)) mx_note_acquired(call->mutex, relock, result);
    return result;
}

int mx_observed_cond_wait(struct mx_cond_call *call) {
    struct mx_open_sleep sleep = {
        .mutex = {.address = (uintptr_t)call->mutex, .caller = MX_CALLER()},
        .condvar = (uintptr_t)call->cond};
    sleep.mutex.group = mx_group_of(call->mutex, &sleep.mutex.caller);
    if (!sleep.mutex.group || !mx_would_release(call->mutex)) return mx_cond_wait(call);
    if (mx_cond_is_shared(call->cond)) return wait_on_shared(call, &sleep.mutex);

    sleep.ticket = tickets_of(call->cond);
    sleep.deadline_ns = monotonic_deadline(call->deadline);
    struct _pthread_cleanup_buffer cleanup;
    int cancel_type = mx_defer_cancel();
    mx_sleep_begin(&sleep);
    mx_note_releasing(call->mutex);
    _pthread_cleanup_push(&cleanup, on_unwind, &sleep);
    mx_restore_cancel(cancel_type);

    int result = mx_cond_wait(call);

    cancel_type = mx_defer_cancel();
    _pthread_cleanup_pop(&cleanup, false);
    if (result == EOWNERDEAD) mx_record_forget_any(sleep.mutex.address);
    mx_sleep_end(&sleep, has_relocked(result), result == 0);
    mx_restore_cancel(cancel_type);
    return result;
}

void mx_note_waking(pthread_cond_t *cond, bool everyone) {
    struct mx_rec_turnstile *list = mx_turnstile_of((uintptr_t)cond);
    if (list) mx_sleepers_wake(list, (uintptr_t)cond, tickets_of(cond), everyone);
}

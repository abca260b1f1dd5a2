#include "shim/entry/observed_cond.h"

#include "shim/entry/observed.h"
#include "shim/entry/tagging.h"
#include "shim/posix/cancel.h"
#include "shim/posix/cond.h"
#include "shim/record/order.h"
#include "shim/record/sleeps.h"

#include <errno.h>

enum { NS_PER_SECOND = 1000000000, LONGEST_TIMEOUT_SECONDS = 1 << 30 };

/* Every glibc counts the waits so far in the first word, __wseq, above one bit of its own. */
static uint64_t tickets_of(pthread_cond_t *cond) { return mx_load((uint64_t *)cond, relaxed) >> 1; }

static struct mx_lock_call describe(pthread_cond_t *cond, struct mx_caller caller,
                                    enum mx_rec_origin origin) {
    struct mx_lock_call call = {.address = (uintptr_t)cond,
                                .mode = MX_REC_FOR_WORK,
                                .caller = caller,
                                .is_process_shared = mx_cond_is_shared(cond)};
    call.group = mx_group_by_address(
        (struct mx_newcomer){.address = call.address,
                             .kind = MX_REC_CONDVAR,
                             .origin = origin,
                             .flags = call.is_process_shared ? MX_REC_PSHARED : 0,
                             .caller = &caller});
    return call;
}

void mx_observed_cond_initialised(pthread_cond_t *cond) {
    describe(cond, MX_CALLER(), MX_REC_INIT);
}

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

/* On cancellation or longjmp. The condvar's own handler has run, and has relocked the mutex. */
static void on_unwind(void *argument) {
    struct mx_open_sleep *sleep = argument;
    mx_sleep_end(sleep, mx_is_mine((pthread_mutex_t *)sleep->mutex.address), MX_REC_FAILED);
}

static bool has_relocked(int result) {
    return result == 0 || result == ETIMEDOUT || result == EOWNERDEAD;
}

static enum mx_rec_outcome outcome_of(int result) {
    return result == ETIMEDOUT    ? MX_REC_TIMED_OUT
           : has_relocked(result) ? MX_REC_ACQUIRED
                                  : MX_REC_FAILED;
}

int mx_observed_cond_wait(struct mx_cond_call *call) {
    struct mx_open_sleep sleep = {.mutex.caller = MX_CALLER()};
    if (!mx_describe_mutex(call->mutex, &sleep.mutex) || !mx_would_release(call->mutex))
        return mx_cond_wait(call);
    sleep.condvar = describe(call->cond, sleep.mutex.caller, MX_REC_FIRST_LOCK);
    sleep.relocks_unseen = mx_cond_waits_in_glibc(call);
    sleep.ticket = sleep.relocks_unseen ? tickets_of(call->cond) + 1 : 0;
    sleep.deadline_ns = monotonic_deadline(call->deadline);
    struct _pthread_cleanup_buffer cleanup;
    int cancel_type = mx_defer_cancel();
    mx_order_asking(&sleep.mutex, MX_ORDER_RELOCK);
    mx_sleep_begin(&sleep);
    if (sleep.relocks_unseen) mx_note_releasing(call->mutex);
    _pthread_cleanup_push(&cleanup, on_unwind, &sleep);
    mx_restore_cancel(cancel_type);

    int result = mx_cond_wait(call);

    cancel_type = mx_defer_cancel();
    _pthread_cleanup_pop(&cleanup, false);
    if (result == EOWNERDEAD && sleep.relocks_unseen) mx_record_forget_any(sleep.mutex.address);
    mx_sleep_end(&sleep, has_relocked(result), outcome_of(result));
    mx_restore_cancel(cancel_type);
    return result;
}

int mx_observed_cond_wake(pthread_cond_t *cond, bool everyone) {
    struct mx_lock_call call = describe(cond, MX_CALLER(), MX_REC_FIRST_LOCK);
    mx_record_waking(&call, tickets_of(cond), everyone);
    return mx_cond_wake(cond, everyone);
}

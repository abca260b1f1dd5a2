/* A process-shared condvar, which stays glibc's, used with a mutex that is not.
 *
 * glibc is handed a real mutex to unlock, the go-between. The waiter takes it before it releases
 * the program's mutex, and a waker passes through it first, so no wake-up falls between the two. */
#include "shim/posix/cond_shared.h"

#include "shim/base/libc.h"
#include "shim/base/process.h"
#include "shim/posix/plan.h"

enum { SMALLEST_PAGE = 4096 };

/* By the offset within a page, which is the same wherever the condvar is mapped. */
static pthread_mutex_t *go_between(pthread_cond_t *cond) {
    return &mx_fork_page.go_betweens[mx_hash((uintptr_t)cond % SMALLEST_PAGE, MX_GO_BETWEEN_BITS)];
}

int mx_libc_cond_wait(const struct mx_cond_call *call, pthread_mutex_t *mutex) {
    if (!call->deadline) return mx_libc.cond_wait(call->cond, mutex);
    return mx_libc.cond_clockwait(call->cond, mutex, call->deadline->clock, call->deadline->at);
}

static void on_cancel(void *argument) {
    struct mx_cond_call *call = argument;
    mx_libc.mutex_unlock(go_between(call->cond));
    call->retake(call);
}

static int sleep_cancellably(struct mx_cond_call *call) {
    int result;
    pthread_cleanup_push(on_cancel, call);
    result = mx_libc_cond_wait(call, go_between(call->cond));
    pthread_cleanup_pop(false);
    return result;
}

int mx_shared_cond_wait(struct mx_cond_call *call) {
    mx_libc.mutex_lock(go_between(call->cond));
    int error = call->release(call);
    int result = error ? error : sleep_cancellably(call);
    mx_libc.mutex_unlock(go_between(call->cond));
    if (!error) error = call->retake(call);
    return error ? error : result;
}

int mx_shared_cond_wake(pthread_cond_t *cond, bool everyone) {
    if (mx_plan.own_condvars) {
        mx_libc.mutex_lock(go_between(cond));
        mx_libc.mutex_unlock(go_between(cond));
    }
    return everyone ? mx_libc.cond_broadcast(cond) : mx_libc.cond_signal(cond);
}

#include "shim/entry/dispatch_cond.h"

#include "shim/base/libc.h"
#include "shim/entry/dispatch.h"
#include "shim/entry/lifecycle.h"
#include "shim/entry/observed_cond.h"
#include "shim/entry/shaken.h"
#include "shim/identity/groups.h"
#include "shim/posix/cond.h"
#include "shim/record/image.h"

#include <errno.h>

static int release_mutex(struct mx_cond_call *call) {
    pthread_mutex_t *mutex = call->mutex;
    call->pinned = mx_is_mine(mutex);
    if (call->pinned) mx_bump(&mutex->__data.__nusers, 1);
    mx_keep_core(true);
    int result = mx_load(&mx_unshaken_path.unlock, relaxed)(mutex);
    mx_keep_core(false);
    return result;
}

static int retake_mutex(struct mx_cond_call *call) {
    pthread_mutex_t *mutex = call->mutex;
    int result = mx_load(&mx_unshaken_path.lock, relaxed)(mutex);
    if (call->pinned && (result == 0 || result == EOWNERDEAD)) mx_bump(&mutex->__data.__nusers, -1);
    return result;
}

int mx_dispatch_cond_init(pthread_cond_t *cond, const pthread_condattr_t *attr) {
    mx_enter();
    int result = mx_libc.cond_init(cond, attr);
    if (result == 0 && mx_image.is_open) mx_observed_cond_initialised(cond);
    return result;
}

int mx_dispatch_cond_destroy(pthread_cond_t *cond) {
    mx_enter();
    if (mx_image.is_open) mx_group_forget((uintptr_t)cond);
    return mx_cond_destroy(cond);
}

static int wake(pthread_cond_t *cond, bool everyone) {
    return mx_image.is_open ? mx_observed_cond_wake(cond, everyone) : mx_cond_wake(cond, everyone);
}

int mx_dispatch_cond_wake(pthread_cond_t *cond, bool everyone) {
    MX_RETURN_MAYBE_SHAKEN(MX_SHAKE_SIGNAL, cond, mx_cond_is_shared(cond), wake(cond, everyone));
}

int mx_dispatch_cond_wait(pthread_cond_t *cond, pthread_mutex_t *mutex,
                          const struct mx_deadline *deadline) {
    mx_enter();
    if (!mx_is_valid_deadline(deadline)) return EINVAL;
    mx_cond_wipe_old_mark(cond);
    struct mx_cond_call call = {.cond = cond,
                                .mutex = mutex,
                                .deadline = deadline,
                                .release = release_mutex,
                                .retake = retake_mutex};
    if (mx_is_shaking)
        return mx_shaken_cond_wait(&call, mx_image.is_open ? mx_observed_cond_wait : mx_cond_wait);
    return mx_image.is_open ? mx_observed_cond_wait(&call) : mx_cond_wait(&call);
}

int mx_dispatch_cond_timedwait(pthread_cond_t *cond, pthread_mutex_t *mutex,
                               const struct timespec *at) {
    mx_enter();
    return mx_dispatch_cond_wait(cond, mutex,
                                 &(struct mx_deadline){.clock = mx_cond_clock(cond), .at = at});
}

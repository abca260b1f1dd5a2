#include "shim/entry/dispatch.h"

#include "shim/base/libc.h"
#include "shim/entry/lifecycle.h"
#include "shim/entry/observed.h"
#include "shim/entry/tagging.h"

/* glibc's init and destroy suit every algorithm: all-zero state is free, and an idle lock owns
 * nothing. */
int mx_dispatch_init(pthread_mutex_t *mutex, const pthread_mutexattr_t *attr) {
    mx_enter();
    if (mx_image.is_open) {
        mx_record_forget_own((uintptr_t)mutex);
        /* These bytes may be anything, but name the holder if there is one. */
        mx_record_forget_of((uintptr_t)mutex, mx_load(&mutex->__data.__owner, relaxed));
    }
    int result = mx_libc.mutex_init(mutex, attr);
    if (result != 0 || !mx_plan.observing) return result;
    struct mx_caller caller = MX_CALLER();
    mx_tag_at_init(mutex, &caller);
    return 0;
}

int mx_dispatch_destroy(pthread_mutex_t *mutex) {
    mx_enter();
    return mx_libc.mutex_destroy(mutex);
}

int mx_dispatch_trylock(pthread_mutex_t *mutex) {
    mx_enter();
    return mx_plan.observing ? mx_observed_trylock(mutex) : mx_mutex_trylock(mutex);
}

int mx_dispatch_lock_slow(pthread_mutex_t *mutex, const struct mx_deadline *deadline) {
    mx_enter();
    if (!mx_plan.observing) return mx_mutex_lock(mutex, deadline);
    return mx_observed_lock(mutex, deadline, MX_CALLER());
}

int mx_dispatch_unlock_slow(pthread_mutex_t *mutex) {
    mx_enter();
    return mx_plan.observing ? mx_observed_unlock(mutex) : mx_mutex_unlock(mutex);
}

static int lock_without_deadline(pthread_mutex_t *mutex) {
    return mx_dispatch_lock_slow(mutex, NULL);
}

struct mx_fast_path mx_fast_path = {lock_without_deadline, mx_dispatch_unlock_slow};

#include "shim/entry/dispatch.h"

#include "shim/base/libc.h"
#include "shim/entry/lifecycle.h"
#include "shim/entry/observed.h"
#include "shim/entry/shaken.h"
#include "shim/entry/tagging.h"
#include "shim/record/order.h"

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
    if (result != 0) return result;
    if (!mx_plan.observing) {
        /* This spares the first lock its adoption. */
        if (mx_algo_of(mutex)) mx_store(mx_stamp_of(mutex), mx_stamp(), relaxed);
        return 0;
    }
    struct mx_caller caller = MX_CALLER();
    mx_tag_at_init(mutex, &caller);
    return 0;
}

int mx_dispatch_destroy(pthread_mutex_t *mutex) {
    mx_enter();
    int result = mx_libc.mutex_destroy(mutex);
    if (result == 0) mx_order_forget((uintptr_t)mutex);
    return result;
}

static bool is_shared(pthread_mutex_t *mutex) {
    return mx_single_threaded() && mx_load(&mutex->__data.__kind, relaxed) & MX_REC_PSHARED;
}

static int trylock(pthread_mutex_t *mutex) {
    return mx_plan.observing ? mx_observed_trylock(mutex) : mx_mutex_trylock(mutex);
}

__attribute__((noinline)) static int trylock_shaken(pthread_mutex_t *mutex) {
    MX_RETURN_SHAKEN(MX_SHAKE_TRYLOCK, mutex, is_shared(mutex), trylock(mutex));
}

int mx_dispatch_trylock(pthread_mutex_t *mutex) {
    mx_enter();
    return mx_is_shaking ? trylock_shaken(mutex) : trylock(mutex);
}

static int lock_slow(pthread_mutex_t *mutex, const struct mx_deadline *deadline) {
    mx_enter();
    if (!mx_plan.observing) return mx_mutex_lock(mutex, deadline);
    return mx_observed_lock(mutex, deadline, MX_CALLER());
}

int mx_dispatch_lock_slow(pthread_mutex_t *mutex, const struct mx_deadline *deadline) {
    MX_RETURN_MAYBE_SHAKEN(MX_SHAKE_LOCK, mutex, is_shared(mutex), lock_slow(mutex, deadline));
}

int mx_dispatch_unlock_slow(pthread_mutex_t *mutex) {
    mx_enter();
    return mx_plan.observing ? mx_observed_unlock(mutex) : mx_mutex_unlock(mutex);
}

static int lock_without_deadline(pthread_mutex_t *mutex) { return lock_slow(mutex, NULL); }

struct mx_fast_path mx_fast_path = {lock_without_deadline, mx_dispatch_unlock_slow};
struct mx_fast_path mx_unshaken_path = {lock_without_deadline, mx_dispatch_unlock_slow};

static int lock_shaken(pthread_mutex_t *mutex) {
    MX_RETURN_SHAKEN(MX_SHAKE_LOCK, mutex, is_shared(mutex),
                     mx_load(&mx_unshaken_path.lock, relaxed)(mutex));
}

static int unlock_shaken(pthread_mutex_t *mutex) {
    MX_RETURN_SHAKEN(MX_SHAKE_UNLOCK, mutex, is_shared(mutex),
                     mx_load(&mx_unshaken_path.unlock, relaxed)(mutex));
}

void mx_use_fast_path(mx_verb *lock, mx_verb *unlock) {
    mx_store(&mx_unshaken_path.lock, lock, relaxed);
    mx_store(&mx_unshaken_path.unlock, unlock, relaxed);
    if (mx_is_shaking) return;
    mx_store(&mx_fast_path.lock, lock, relaxed);
    mx_store(&mx_fast_path.unlock, unlock, relaxed);
}

__attribute__((constructor)) static void choose_shaken_path(void) {
    mx_enter();
    if (!mx_is_shaking) return;
    mx_store(&mx_fast_path.lock, lock_shaken, relaxed);
    mx_store(&mx_fast_path.unlock, unlock_shaken, relaxed);
}

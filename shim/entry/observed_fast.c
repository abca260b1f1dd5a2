/* The lock and unlock of a plain mutex in a process that is recorded without a trace. */
#include "shim/base/libc.h"
#include "shim/entry/dispatch.h"
#include "shim/entry/lifecycle.h"
#include "shim/entry/observed.h"

/* In __kind. glibc sets it at a mutex's first lock, if elision has been turned on. */
enum { GLIBC_ELISION = 0x100 };

static inline bool may_go_fast(uint32_t kind) {
    uint32_t type = kind & (MX_KIND_GLIBC | MX_KIND_TYPE);
    return mx_likely(type == PTHREAD_MUTEX_NORMAL || type == PTHREAD_MUTEX_ADAPTIVE_NP) &&
           mx_likely(mx_tag_algo(kind)) && mx_has_entered() && mx_likely(mx_is_enrolled());
}

/* What glibc's lock does with a free mutex. Calling its trylock instead costs a third more. */
static inline bool try_as_glibc(pthread_mutex_t *mutex) {
    int free = 0;
    if (!mx_likely(mx_cas(&mutex->__data.__lock, &free, 1, acquire, relaxed))) return false;
    mx_store(&mutex->__data.__owner, mx_self.tid, relaxed);
    mx_bump(&mutex->__data.__nusers, 1);
    return true;
}

/* The caller's registers come by value, so that the fast path keeps nothing on the stack. */
__attribute__((noinline)) static int finish(pthread_mutex_t *mutex, uint32_t kind, bool locked,
                                            uintptr_t pc, uintptr_t sp, uintptr_t fp) {
    struct mx_lock_call call = {
        (uintptr_t)mutex, mx_tag_group(kind), MX_REC_EXCLUSIVE, {pc, sp, fp}};
    if (!locked) return mx_observed_wait(mutex, &call, NULL);
    mx_record_acquired(&call);
    return 0;
}

static int lock(pthread_mutex_t *mutex) {
    uint32_t kind = mx_load(&mutex->__data.__kind, acquire); /* pairs with tagging */
    if (!may_go_fast(kind)) return mx_dispatch_lock_slow(mutex, NULL);
    bool locked = mx_likely(!mx_plan.algo_by_tag[mx_tag_algo(kind)]) ? try_as_glibc(mutex)
                                                                     : mx_mutex_trylock(mutex) == 0;
    struct mx_lock_call call = {(uintptr_t)mutex, mx_tag_group(kind), MX_REC_EXCLUSIVE,
                                MX_CALLER()};
    if (mx_likely(locked && mx_record_acquired_as_before(&call))) return 0;
    return finish(mutex, kind, locked, call.caller.pc, call.caller.sp, call.caller.fp);
}

static int unlock(pthread_mutex_t *mutex) {
    uint32_t kind = mx_load(&mutex->__data.__kind, relaxed);
    if (!may_go_fast(kind) || !mx_record_releasing_quietly((uintptr_t)mutex))
        return mx_dispatch_unlock_slow(mutex);
    /* The last touch is in there. */
    return mx_likely(!mx_plan.algo_by_tag[mx_tag_algo(kind)]) ? mx_libc.mutex_unlock(mutex)
                                                              : mx_mutex_unlock(mutex);
}

static bool glibc_elides_locks(void) {
    pthread_mutex_t sample = PTHREAD_MUTEX_INITIALIZER;
    mx_libc.mutex_lock(&sample);
    mx_libc.mutex_unlock(&sample);
    return sample.__data.__kind & GLIBC_ELISION;
}

__attribute__((constructor)) static void choose_fast_path(void) {
    mx_enter();
    if (!mx_image.is_open || mx_image.traced || glibc_elides_locks()) return;
    mx_store(&mx_fast_path.lock, lock, relaxed);
    mx_store(&mx_fast_path.unlock, unlock, relaxed);
}

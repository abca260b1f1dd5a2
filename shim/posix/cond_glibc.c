/* glibc cannot unlock a swapped mutex, so it is handed a real one in its stead: the proxy. The
 * waiter takes the proxy before it releases the program's mutex, and a waker waits until glibc has
 * unlocked the proxy, so no wake-up falls between the two. */
#include "shim/posix/cond_glibc.h"

#include "shim/base/libc.h"
#include "shim/base/process.h"
#include "shim/posix/cancel.h"
#include "shim/posix/plan.h"

/* The proxy that this thread is using, or NULL. */
static _Thread_local pthread_mutex_t *_Atomic own_proxy;

/* By the offset within a page, which is the same wherever the condvar is mapped. */
static pthread_mutex_t *proxy_of(pthread_cond_t *cond) {
    return &mx_fork_page.proxies[mx_hash((uintptr_t)cond % MX_SMALL_PAGE, MX_PROXY_BITS)];
}

static pid_t owner_of(pthread_mutex_t *proxy) { return mx_load(&proxy->__data.__owner, relaxed); }

int mx_libc_cond_wait(const struct mx_cond_call *call, pthread_mutex_t *mutex) {
    if (!call->deadline) return mx_libc.cond_wait(call->cond, mutex);
    return mx_libc.cond_clockwait(call->cond, mutex, call->deadline->clock, call->deadline->at);
}

struct waiter {
    struct mx_cond_call *call;
    pthread_mutex_t *proxy, *outer_proxy; /* a signal handler's wait may interrupt another */
};

static void drop_proxy(const struct waiter *me) {
    /* glibc has relocked it, unless a longjmp came while it was not asleep. */
    if (owner_of(me->proxy) == mx_self.tid) mx_libc.mutex_unlock(me->proxy);
    mx_store(&own_proxy, me->outer_proxy, relaxed);
}

static void on_unwind(void *waiter) {
    struct waiter *me = waiter;
    drop_proxy(me);
    me->call->retake(me->call);
}

static int sleep_in_glibc(struct waiter *me) {
    struct _pthread_cleanup_buffer buffer;
    _pthread_cleanup_push(&buffer, on_unwind, me);
    int result = mx_libc_cond_wait(me->call, me->proxy);
    _pthread_cleanup_pop(&buffer, false);
    return result;
}

int mx_proxied_cond_wait(struct mx_cond_call *call) {
    struct waiter me = {call, proxy_of(call->cond), mx_load(&own_proxy, relaxed)};
    int cancel_type = mx_defer_cancel();
    mx_store(&own_proxy, me.proxy, relaxed);
    mx_libc.mutex_lock(me.proxy);
    int error = call->release(call);
    int result = error ? error : sleep_in_glibc(&me);
    drop_proxy(&me);
    mx_restore_cancel(cancel_type);
    if (!error) error = call->retake(call);
    return error ? error : result;
}

static void await_proxy(pthread_mutex_t *proxy) {
    /* Pairs with glibc's unlock, which comes after it has registered the waiter. */
    if (mx_likely(mx_load(&proxy->__data.__lock, acquire) == 0)) return;
    /* A signal handler must not wait for a proxy that its own thread may hold. */
    pid_t owner = owner_of(proxy);
    pthread_mutex_t *outer_proxy = mx_load(&own_proxy, relaxed);
    if (outer_proxy == proxy && (owner == 0 || owner == mx_self.tid)) return;
    int cancel_type = mx_defer_cancel();
    mx_store(&own_proxy, proxy, relaxed);
    mx_libc.mutex_lock(proxy);
    mx_libc.mutex_unlock(proxy);
    mx_store(&own_proxy, outer_proxy, relaxed);
    mx_restore_cancel(cancel_type);
}

int mx_libc_cond_wake(pthread_cond_t *cond, bool everyone) {
    if (mx_plan.own_condvars) await_proxy(proxy_of(cond));
    return everyone ? mx_libc.cond_broadcast(cond) : mx_libc.cond_signal(cond);
}

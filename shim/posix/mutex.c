#include "shim/posix/mutex.h"

#include "shim/base/libc.h"
#include "shim/base/stamp.h"
#include "shim/base/warning.h"
#include "shim/posix/cancel.h"
#include "shim/posix/wait_note.h"

#include <errno.h>
#include <limits.h>
#include <string.h>

static int type_of(pthread_mutex_t *mutex) {
    return mx_load(&mutex->__data.__kind, relaxed) & MX_KIND_TYPE;
}

/* A hold that glibc gave does not count, since glibc's unlock would never release the algorithm. */
static bool is_blank(pthread_mutex_t *mutex) {
    return mx_load(&mutex->__data.__lock, relaxed) != MX_HELD && mx_has_no_state(mutex);
}

/* A process inherits holds but no waiters, whether from its parent or from a run that stored the
 * mutex. The first thread to use it throws its state away, whichever algorithm wrote that and
 * whatever other threads were doing to it, and takes it again if it was held. */
static void adopt_if_inherited(pthread_mutex_t *mutex, const struct mx_algo *algo) {
    if (mx_likely(mx_is_of_this_process(mutex))) return;
    uint32_t seen = mx_load(mx_stamp_of(mutex), acquire);
    if (is_blank(mutex) && mx_adopt_as_it_is(mx_stamp_of(mutex), seen, mx_stamp())) return;
    if (!mx_begin_adoption(mx_stamp_of(mutex), mx_stamp())) return;
    memset(mx_state_of(mutex), 0, MX_LOCK_BYTES);
    if (mx_load(&mutex->__data.__owner, relaxed) != 0) algo->trylock(mx_state_of(mutex));
    mx_end_adoption(mx_stamp_of(mutex), mx_stamp());
}

__attribute__((cold, noinline)) static void warn_of_bypass(pthread_mutex_t *mutex) {
    static atomic_bool warned;
    if (mx_exchange(&warned, true, relaxed)) return;
    struct mx_text line = MX_TEXT(320);
    mx_text_add(&line, "mxshim: the mutex at 0x");
    mx_text_add_hex(&line, (uintptr_t)mutex, 1);
    mx_text_add(&line, " is also locked through glibc directly (RTLD_NEXT, RTLD_DEEPBIND or "
                       "dlmopen), so it may have two holders or hang. Leave it to glibc with "
                       "MX_ALGO=glibc, or with a rule ID=glibc.\n");
    mx_warn(&line);
}

static int become_owner(pthread_mutex_t *mutex) {
    /* The shim clears the owner before it releases, so only glibc can have left one. */
    if (!mx_likely(mx_load(&mutex->__data.__owner, relaxed) == 0)) warn_of_bypass(mutex);
    if (type_of(mutex) == PTHREAD_MUTEX_RECURSIVE) mx_store(&mutex->__data.__count, 1, relaxed);
    mx_note_locked(mutex);
    return 0;
}

static int deepen(pthread_mutex_t *mutex) {
    if (mx_load(&mutex->__data.__count, relaxed) == UINT_MAX) return EAGAIN;
    mx_bump(&mutex->__data.__count, 1);
    return 0;
}

static int wait_for(pthread_mutex_t *mutex, const struct mx_algo *algo,
                    const struct mx_deadline *deadline, int cancel_type) {
    struct mx_wait_note note;
    mx_open_note(&note, mutex, MX_AIM_MUTEX, deadline);
    bool was_timed = mx_begin_timed_wait(deadline);
    bool locked = mx_likely(cancel_type == PTHREAD_CANCEL_DEFERRED)
                      ? algo->lock(mx_state_of(mutex), deadline)
                      : mx_lock_cancellably(algo, mx_state_of(mutex), deadline);
    mx_end_timed_wait(was_timed);
    mx_close_note(&note);
    return locked ? become_owner(mutex) : ETIMEDOUT;
}

static int lock(pthread_mutex_t *mutex, const struct mx_algo *algo,
                const struct mx_deadline *deadline, int cancel_type) {
    if (mx_is_mine(mutex)) {
        if (type_of(mutex) == PTHREAD_MUTEX_RECURSIVE) return deepen(mutex);
        if (type_of(mutex) == PTHREAD_MUTEX_ERRORCHECK) return EDEADLK;
    }
    /* As in glibc, the time is not even read if the mutex is free. */
    if ((deadline || algo->opens_with_trylock) && algo->trylock(mx_state_of(mutex)))
        return become_owner(mutex);
    if (!deadline || !deadline->at) return wait_for(mutex, algo, NULL, cancel_type);

    if (deadline->at->tv_sec < 0) return ETIMEDOUT;
    if (!mx_has_valid_nanoseconds(deadline->at)) return EINVAL;
    return mx_has_passed(deadline) ? ETIMEDOUT : wait_for(mutex, algo, deadline, cancel_type);
}

static int trylock(pthread_mutex_t *mutex, const struct mx_algo *algo) {
    if (type_of(mutex) == PTHREAD_MUTEX_RECURSIVE && mx_is_mine(mutex)) return deepen(mutex);
    return algo->trylock(mx_state_of(mutex)) ? become_owner(mutex) : EBUSY;
}

/* Anyone may unlock a plain mutex, even a free one, but an algorithm may be released only once. Of
 * several threads that unlock one hold, this is true for one. */
static bool claim_hold(pthread_mutex_t *mutex) {
    if (mx_exchange(&mutex->__data.__owner, 0, acquire) != 0) return true;
    /* glibc's count of users goes wrong on a free mutex, which shows in destroy. */
    mx_fetch_sub(&mutex->__data.__nusers, 1, relaxed);
    return false;
}

static int unlock(pthread_mutex_t *mutex, const struct mx_algo *algo, int cancel_type) {
    if (mx_is_plain(mutex)) {
        /* Where cancellation is asynchronous, cleanup handlers unlock without knowing whether their
         * thread holds the mutex. So there the owner has to claim its hold too. */
        bool is_surely_mine = mx_is_mine(mutex) && cancel_type == PTHREAD_CANCEL_DEFERRED;
        if (!is_surely_mine && !claim_hold(mutex)) return 0;
    } else if (type_of(mutex) == PTHREAD_MUTEX_RECURSIVE &&
               mx_load(&mutex->__data.__count, relaxed) != 1) {
        mx_bump(&mutex->__data.__count, -1);
        return 0;
    }
    if (!mx_likely(mx_load(&mutex->__data.__lock, relaxed) == MX_HELD)) {
        warn_of_bypass(mutex);
        algo->trylock(mx_state_of(mutex)); /* if glibc gave the hold, the algorithm is still free */
    }
    mx_note_unlocked(mutex);
    /* A signal handler that found its thread the owner at depth 0 would release the mutex too. */
    mx_signal_fence(seq_cst);
    if (type_of(mutex) == PTHREAD_MUTEX_RECURSIVE) mx_store(&mutex->__data.__count, 0, relaxed);
    algo->unlock(mx_state_of(mutex)); /* the last touch is in there */
    return 0;
}

int mx_mutex_lock(pthread_mutex_t *mutex, const struct mx_deadline *deadline) {
    const struct mx_algo *algo = mx_algo_of(mutex);
    if (!algo && !deadline) return mx_libc.mutex_lock(mutex);
    if (!algo) return mx_libc.mutex_clocklock(mutex, deadline->clock, deadline->at);
    int cancel_type = mx_defer_cancel();
    adopt_if_inherited(mutex, algo);
    int result = lock(mutex, algo, deadline, cancel_type);
    mx_restore_cancel(cancel_type);
    return result;
}

int mx_mutex_lock_contended(pthread_mutex_t *mutex) {
    int cancel_type = mx_defer_cancel();
    int result = wait_for(mutex, mx_algo_of(mutex), NULL, cancel_type);
    mx_restore_cancel(cancel_type);
    return result;
}

int mx_mutex_lock_bypassed(pthread_mutex_t *mutex) { return become_owner(mutex); }

int mx_mutex_trylock(pthread_mutex_t *mutex) {
    const struct mx_algo *algo = mx_algo_of(mutex);
    if (!algo) return mx_libc.mutex_trylock(mutex);
    int cancel_type = mx_defer_cancel();
    adopt_if_inherited(mutex, algo);
    int result = trylock(mutex, algo);
    mx_restore_cancel(cancel_type);
    return result;
}

int mx_mutex_unlock(pthread_mutex_t *mutex) {
    const struct mx_algo *algo = mx_algo_of(mutex);
    if (!algo) return mx_libc.mutex_unlock(mutex);
    /* Before the adoption: glibc refuses without a write. */
    if (!mx_is_plain(mutex) && !mx_is_mine(mutex)) return EPERM;
    int cancel_type = mx_defer_cancel();
    adopt_if_inherited(mutex, algo);
    int result = unlock(mutex, algo, cancel_type);
    mx_restore_cancel(cancel_type);
    return result;
}

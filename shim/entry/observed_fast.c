/* The lock and unlock of a plain mutex of glibc's, in a process that is recorded.
 */
#include "shim/base/libc.h"
#include "shim/entry/dispatch.h"
#include "shim/entry/lifecycle.h"
#include "shim/entry/observed.h"
#include "shim/record/clock.h"
#include "shim/record/order.h"
#include "shim/record/waits.h"

/* In __kind. glibc sets it at a mutex's first lock, if elision has been turned on. */
enum { GLIBC_ELISION = 0x100 };

/* About how long it takes to publish a wait, with the cache misses of a hot mutex. */
enum { BOOKKEEPING_NS = 400 };

static inline bool may_go_fast(uint32_t kind) {
    uint32_t type = kind & (MX_KIND_GLIBC | MX_KIND_TYPE);
    return mx_likely(type == PTHREAD_MUTEX_NORMAL || type == PTHREAD_MUTEX_ADAPTIVE_NP) &&
           mx_likely(mx_tag_algo(kind)) && mx_likely(!mx_plan.algo_by_tag[mx_tag_algo(kind)]);
}

static inline __attribute__((returns_nonnull)) struct mx_tally *tally_of(pthread_mutex_t *mutex) {
    return (struct mx_tally *)&mutex->__data.__list;
}

static inline bool become_owner(pthread_mutex_t *mutex) {
    mx_store(&mutex->__data.__owner, mx_self.tid, relaxed);
    mx_bump(&mutex->__data.__nusers, 1);
    return true;
}

/* What glibc's lock does with a free mutex. Calling its trylock instead costs a third more. */
static inline bool try_as_glibc(pthread_mutex_t *mutex) {
    int free = 0;
    return mx_likely(mx_cas(&mutex->__data.__lock, &free, 1, acquire, relaxed)) &&
           become_owner(mutex);
}

/* And what it does next, before it sleeps. If the wait's bookkeeping came first, a brief hold would
 * be over by then, and threads that collide would skip the system calls that push them apart. */
static bool try_again_as_glibc(pthread_mutex_t *mutex) {
    const struct mx_tally *tally = tally_of(mutex);
    return mx_is_hot(tally) && tally->hold_ns < BOOKKEEPING_NS &&
           (mx_load(&mutex->__data.__kind, relaxed) & MX_KIND_TYPE) == PTHREAD_MUTEX_NORMAL &&
           !mx_has_collision(mutex) && mx_exchange(&mutex->__data.__lock, 2, acquire) == 0 &&
           become_owner(mutex);
}

/* The caller's registers come by value, so that the fast path keeps nothing on the stack. */
__attribute__((noinline)) static int lock_slow(pthread_mutex_t *mutex, uintptr_t pc, uintptr_t sp,
                                               uintptr_t fp) {
    mx_enter();
    return mx_observed_lock(mutex, NULL, (struct mx_caller){pc, sp, fp});
}

__attribute__((noinline)) static int count_turn(pthread_mutex_t *mutex, struct mx_call_site *site,
                                                uint64_t now_ns) {
    mx_count_turn(tally_of(mutex),
                  &(struct mx_turn){(uintptr_t)mutex, mx_self.tid, site->stack, .now_ns = now_ns});
    site->was_hot = mx_is_hot(tally_of(mutex));
    mx_set_busy(false);
    mx_set_calling(0);
    return 0;
}

/* `asked_ns` is 0 if the clock has not been read. */
__attribute__((noinline)) static int wait_for(pthread_mutex_t *mutex, struct mx_call_site *site,
                                              uint64_t asked_ns, uintptr_t pc, uintptr_t sp,
                                              uintptr_t fp) {
    struct mx_lock_call call = {.address = (uintptr_t)mutex,
                                .group = mx_tag_group(mx_load(&mutex->__data.__kind, relaxed)),
                                .caller = {pc, sp, fp},
                                .tally = tally_of(mutex)};
    uint32_t turns = mx_load(&call.tally->turns, relaxed);
    if (!asked_ns) asked_ns = mx_estimate_now_ns();
    bool locked = try_again_as_glibc(mutex);
    uint64_t now_ns = locked ? mx_estimate_now_ns() : 0;
    if (locked && mx_totals_add_collision(site->use, mx_excess(asked_ns, now_ns),
                                          call.tally->turns - turns)) {
        mx_record_acquired_from(
            site, (struct mx_rec_hold){call.address, now_ns, call.group, MX_REC_EXCLUSIVE, 0});
        return count_turn(mutex, site, now_ns);
    }
    mx_set_busy(false);
    int result = 0;
    if (locked)
        mx_wait_in_hindsight(&call, asked_ns, call.tally->turns - turns);
    else
        result = mx_observed_wait(mutex, &call, NULL);
    mx_set_calling(0);
    return result;
}

/* A hot mutex is probably in another core's cache. Reading its kind would fetch it once, and
 * locking it a second time. So it is asked for at once, ready for writing, and other work overlaps
 * the wait. */
static inline __attribute__((always_inline)) int lock_fast(pthread_mutex_t *mutex, bool traced,
                                                           bool ordered) {
    struct mx_caller caller = MX_CALLER();
    struct mx_call_site *site = mx_may_record_fast() ? mx_known_site(&caller) : NULL;
    if (!mx_likely(site)) return lock_slow(mutex, caller.pc, caller.sp, caller.fp);
    uint64_t address = (uintptr_t)mutex;
    if (!mx_likely(!site->was_hot)) mx_prefetch_for_writing(mutex);
    uint64_t now_ns = mx_likely(traced || !site->was_hot) ? 0 : mx_estimate_now_ns();
    uint32_t seal = mx_load(&mutex->__data.__count, acquire); /* pairs with sealing */
    uint32_t kind = mx_load(&mutex->__data.__kind, acquire);  /* pairs with tagging */
    uint32_t group = mx_tag_group(kind);
    if (!mx_likely(seal == mx_run_stamp) || !may_go_fast(kind) ||
        !mx_site_counts_in(site, group, MX_REC_EXCLUSIVE)) {
        mx_set_busy(false);
        return lock_slow(mutex, caller.pc, caller.sp, caller.fp);
    }
    if (ordered && mx_holds_something())
        mx_order_asking_from((struct mx_rec_edge_end){0, address, group, .stack = site->stack}, 0);
    mx_set_calling(address);
    if (!try_as_glibc(mutex)) return wait_for(mutex, site, now_ns, caller.pc, caller.sp, caller.fp);
    if (traced) now_ns = mx_estimate_now_ns();
    mx_record_acquired_from(
        site, (struct mx_rec_hold){address, traced ? now_ns : 0, group, MX_REC_EXCLUSIVE, 0});
    if (!mx_likely((traced || !now_ns) && !mx_is_watched(address, tally_of(mutex))))
        return count_turn(mutex, site, now_ns);
    mx_set_busy(false);
    mx_set_calling(0);
    return 0;
}

static inline __attribute__((always_inline)) int unlock_fast(pthread_mutex_t *mutex, bool traced) {
    uint32_t kind = mx_load(&mutex->__data.__kind, relaxed);
    if (!may_go_fast(kind) || !mx_may_record_fast()) return mx_dispatch_unlock_slow(mutex);
    uint64_t address = (uintptr_t)mutex;
    mx_set_calling(address);
    struct mx_rec_hold *hold = mx_quiet_hold(address, tally_of(mutex), mx_has_collision(mutex));
    if (!mx_likely(hold) || (traced && !mx_leaves_no_trace(hold, tally_of(mutex))))
        return mx_observed_unlock(mutex);
    mx_hold_pop(hold);
    int result = mx_libc.mutex_unlock(mutex); /* the last touch is in there */
    mx_after_unlock();
    return result;
}

static int lock(pthread_mutex_t *mutex) { return lock_fast(mutex, false, false); }
static int unlock(pthread_mutex_t *mutex) { return unlock_fast(mutex, false); }
static int lock_traced(pthread_mutex_t *mutex) { return lock_fast(mutex, true, false); }
static int unlock_traced(pthread_mutex_t *mutex) { return unlock_fast(mutex, true); }
static int lock_ordered(pthread_mutex_t *mutex) { return lock_fast(mutex, mx_image.traced, true); }

static bool glibc_elides_locks(void) {
    pthread_mutex_t sample = PTHREAD_MUTEX_INITIALIZER;
    mx_libc.mutex_lock(&sample);
    mx_libc.mutex_unlock(&sample);
    return sample.__data.__kind & GLIBC_ELISION;
}

__attribute__((constructor)) static void choose_fast_path(void) {
    mx_enter();
    if (!mx_image.is_open || glibc_elides_locks()) return;
    mx_verb *unordered = mx_image.traced ? lock_traced : lock;
    mx_use_fast_path(mx_image.ordered ? lock_ordered : unordered,
                     mx_image.traced ? unlock_traced : unlock);
}

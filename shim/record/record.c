/* A lock call first tries the mutex, and only if that fails does it read a clock or walk a whole
 * stack. All other work is done while the mutex is held. Time spent between an unlock and the next
 * lock would let a waiter in, and so hide the starvation that is being looked for. */
#include "shim/record/record.h"

#include "shim/base/libc.h"
#include "shim/record/clock.h"
#include "shim/record/groups.h"
#include "shim/record/holds.h"
#include "shim/record/names.h"
#include "shim/record/threads.h"
#include "shim/record/totals.h"
#include "shim/record/trace.h"
#include "shim/record/waits.h"

#include <errno.h>

/* glibc exports these without declaring them. Unlike pthread_cleanup_push, whose handler a longjmp
 * would leave dangling, they run theirs for a longjmp as well as for a cancellation. */
/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
void _pthread_cleanup_push(struct _pthread_cleanup_buffer *buffer, void (*handler)(void *),
                           void *argument);
void _pthread_cleanup_pop(struct _pthread_cleanup_buffer *buffer, int execute);
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

/* One lock call that is being recorded. */
struct call {
    pthread_mutex_t *mutex;
    uint32_t group;
    struct mx_caller caller;
};

/* These groups come first when room for stacks or events runs short. */
static bool was_contended[MX_MAX_GROUPS];

static bool is_acquired(int result) { return result == 0 || result == EOWNERDEAD; }

static bool is_reentered(pthread_mutex_t *mutex) {
    return (mx_load(&mutex->__data.__kind, relaxed) & MX_KIND_TYPE) == PTHREAD_MUTEX_RECURSIVE &&
           mx_load(&mutex->__data.__count, relaxed) > 1;
}

static inline void set_busy(bool busy) {
    atomic_signal_fence(memory_order_seq_cst);
    mx_me.busy = busy;
    atomic_signal_fence(memory_order_seq_cst);
}

static inline bool is_enrolled(void) { return mx_me.epoch == mx_self.epoch; }

/* The counters for this call, or NULL if it has to be dropped. */
static inline struct mx_rec_use *use_for(const struct call *call) {
    enum mx_rec_drop reason = MX_REC_DROP_GROUP;
    if (mx_likely(call->group)) {
        bool enrolled = mx_likely(is_enrolled()) || mx_thread_enrol();
        struct mx_rec_use *use = enrolled ? mx_my_use(call->group) : NULL;
        if (mx_likely(use)) return use;
        reason = enrolled ? MX_REC_DROP_USE : MX_REC_DROP_THREAD;
    }
    mx_store_drop(reason);
    return NULL;
}

static void forget_hold(pthread_mutex_t *mutex) {
    uint32_t holder;
    struct mx_rec_hold *hold = mx_hold_find_anywhere((uintptr_t)mutex, 0, &holder);
    if (hold) MX_SET(hold->address, 0);
}

static inline struct mx_trail *trail_for(const struct mx_caller *caller) {
    return &mx_me.trails[mx_hash(caller->pc ^ caller->sp << 12, MX_TRAIL_BITS)];
}

static inline bool is_power_of_two(uint64_t number) { return !(number & (number - 1)); }

static uint64_t time_a_hold(void) {
    return mx_recording.traced ? mx_now_ns() : mx_estimate_now_ns();
}

/* `now_ns` is 0 if the clock has not been read. */
static void note_acquired(const struct call *call, struct mx_rec_use *use, int result,
                          uint64_t now_ns) {
    uint64_t acquisitions = use->acquisitions + 1, address = (uintptr_t)call->mutex;
    MX_SET(use->acquisitions, acquisitions);
    if (is_reentered(call->mutex)) return;
    if (result == EOWNERDEAD) forget_hold(call->mutex);

    bool may_pass = mx_may_have_waiters(address);
    if (!now_ns && (may_pass || mx_recording.traced)) now_ns = time_a_hold();
    if (may_pass) mx_waiters_prefetch(address);
    bool contended = MX_GET(was_contended[call->group]);
    struct mx_trail *trail = trail_for(&call->caller);
    uint32_t stack = mx_trail_holds(trail, &call->caller, mx_trail_stamp(contended))
                         ? trail->stack
                         : mx_stack_of_holder(&call->caller, contended, trail);
    MX_SET(use->stack, stack);
    mx_hold_add(mx_me.record, (struct mx_rec_hold){address, now_ns, call->group, stack});
    if (is_power_of_two(acquisitions)) mx_thread_read_name_sometimes(mx_now_ns());
}

static void begin_wait(const struct call *call, bool timed) {
    struct mx_rec_wait *wait = &mx_me.record->wait;
    uint64_t now_ns = mx_now_ns();
    if (!MX_GET(was_contended[call->group])) MX_SET(was_contended[call->group], true);
    mx_thread_read_name_sometimes(now_ns);
    uint32_t stack = mx_whole_stack(&call->caller);
    *wait = (struct mx_rec_wait){.began_ns = now_ns,
                                 .latest_ns = now_ns,
                                 .owner_tid = mx_load(&call->mutex->__data.__owner, relaxed),
                                 .outcome = MX_REC_WAITING,
                                 .tid = mx_self.tid,
                                 .stack = stack,
                                 .group = call->group,
                                 .timed = timed};
    /* Last, so that a fair lock is not charged with passes from before the thread could queue. */
    mx_wait_announce(mx_me.record, (uintptr_t)call->mutex);
}

/* The hold that outlasted a timeout has not ended, so it has not written itself into the wait. */
static void blame_present_holder(struct mx_rec_wait *wait, uint64_t now_ns) {
    uint32_t holder;
    struct mx_rec_hold *hold = mx_hold_find_anywhere(wait->address, 0, &holder);
    if (hold) mx_wait_held_up(wait, hold, holder, now_ns);
}

static void end_wait(const struct call *call, struct mx_rec_use *use, int result,
                     uint64_t trace_position) {
    uint64_t now_ns = mx_now_ns();
    mx_wait_withdraw(mx_me.record);
    if (!is_acquired(result) && result != ETIMEDOUT) return;
    if (is_acquired(result)) note_acquired(call, use, result, now_ns);

    struct mx_rec_wait wait = mx_me.record->wait;
    wait.address = (uintptr_t)call->mutex;
    if (result == ETIMEDOUT) blame_present_holder(&wait, now_ns);
    wait.latest_ns = now_ns;
    wait.outcome = result == ETIMEDOUT ? MX_REC_TIMED_OUT : MX_REC_ACQUIRED;
    MX_BUMP(*(result == ETIMEDOUT ? &use->timeouts : &use->contended), 1);
    mx_totals_add_wait(use, &wait);
    if (mx_recording.traced) mx_trace_wait(&wait, trace_position);
}

/* The thread is leaving its lock call by cancellation, or from a signal handler. */
static void abandon_wait(void *use) {
    if (mx_has_entered() && is_enrolled() && mx_me.record->wait.address) {
        struct mx_rec_wait wait = mx_me.record->wait;
        mx_wait_withdraw(mx_me.record);
        wait.latest_ns = mx_now_ns();
        wait.outcome = MX_REC_FAILED;
        blame_present_holder(&wait, wait.latest_ns);
        mx_totals_add_wait(use, &wait);
    }
    set_busy(false);
}

static int wait_for(struct call *call, const struct mx_deadline *deadline) {
    if (!call->group) call->group = mx_group_for_contended(call->mutex, &call->caller);
    struct mx_rec_use *use = use_for(call);
    if (!use) {
        set_busy(false);
        return mx_mutex_lock(call->mutex, deadline);
    }
    uint64_t trace_position = mx_recording.traced ? mx_trace_position() : 0;
    struct _pthread_cleanup_buffer cleanup;
    _pthread_cleanup_push(&cleanup, abandon_wait, use);
    begin_wait(call, deadline && deadline->at);
    int result = mx_mutex_lock(call->mutex, deadline);
    _pthread_cleanup_pop(&cleanup, false);
    end_wait(call, use, result, trace_position);
    return result;
}

/* Unrecorded, a lock call enters most algorithms only with cancellation deferred, since unwinding
 * from the middle of one could strand a seat or a flag. */
static int try_algorithm(pthread_mutex_t *mutex) {
    if (mx_algo_of(mutex)->opens_with_trylock) return mx_mutex_trylock(mutex);
    int cancel_type;
    pthread_setcanceltype(PTHREAD_CANCEL_DEFERRED, &cancel_type);
    int result = mx_mutex_trylock(mutex);
    if (mx_likely(cancel_type == PTHREAD_CANCEL_DEFERRED)) return result;
    set_busy(false); /* the next call may not return */
    pthread_setcanceltype(cancel_type, NULL);
    set_busy(true);
    return result;
}

/* glibc's trylock leaves an unrecoverable robust mutex locked, and its timed lock does not. */
static inline int try_first(pthread_mutex_t *mutex) {
    static const struct timespec long_ago;
    static const struct mx_deadline at_once = {.clock = CLOCK_REALTIME, .at = &long_ago};
    if (mx_algo_of(mutex)) return try_algorithm(mutex);
    if (mx_likely(!(mx_load(&mutex->__data.__kind, relaxed) & MX_REC_ROBUST)))
        return mx_mutex_trylock(mutex);
    return mx_mutex_lock(mutex, &at_once);
}

/* Tags the mutex, which rules need too. If it returns true, the call is to be recorded. */
static inline bool begin_call(struct call *call) {
    call->group = mx_group_of(call->mutex, &call->caller);
    if (!mx_recording.is_open) return false;
    if (mx_me.busy) return mx_store_drop(MX_REC_DROP_NESTED);
    set_busy(true);
    return true;
}

static void note_attempt(const struct call *call, int result) {
    struct mx_rec_use *use = is_acquired(result) || result == EBUSY ? use_for(call) : NULL;
    if (use && result == EBUSY) MX_BUMP(use->failed_trylocks, 1);
    if (use && result != EBUSY) note_acquired(call, use, result, 0);
}

static __attribute__((noinline)) int finish_lock(struct call *call, int first_result,
                                                 const struct mx_deadline *deadline) {
    int result = first_result;
    if (result == EBUSY || result == ETIMEDOUT)
        result = wait_for(call, deadline);
    else
        note_attempt(call, result);
    set_busy(false);
    return result;
}

static __attribute__((noinline)) int lock_slowly(struct call *call,
                                                 const struct mx_deadline *deadline) {
    if (!begin_call(call)) return mx_mutex_lock(call->mutex, deadline);
    return finish_lock(call, try_first(call->mutex), deadline);
}

/* The fast paths are for a tagged mutex that cannot be re-entered, in a thread that has a record.
 */
static inline bool may_go_fast(uint32_t kind) {
    return !(kind & MX_KIND_GLIBC) && (kind & MX_KIND_TYPE) != PTHREAD_MUTEX_RECURSIVE &&
           mx_tag_algo(kind) && is_enrolled() && !mx_me.busy;
}

static inline bool is_unwatched(pthread_mutex_t *mutex) {
    return !mx_may_have_waiters((uintptr_t)mutex) && !mx_recording.traced;
}

/* What note_acquired comes to if nothing is new and nobody waits. False if that is not so. */
static inline bool note_acquired_as_before(pthread_mutex_t *mutex, uint32_t group,
                                           const struct mx_caller *caller) {
    uint32_t number = mx_me.use_of_group[group];
    const struct mx_trail *trail = trail_for(caller);
    uint64_t stamp = mx_trail_stamp(MX_GET(was_contended[group]));
    if (!number || !is_unwatched(mutex) || !mx_trail_holds(trail, caller, stamp)) return false;
    struct mx_rec_use *use = &mx_recording.uses[number];
    if (is_power_of_two(use->acquisitions + 1) || mx_me.record->hold_count >= MX_REC_HOLDS)
        return false;
    mx_hold_add(mx_me.record, (struct mx_rec_hold){(uintptr_t)mutex, 0, group, trail->stack});
    use->acquisitions++;
    use->stack = trail->stack;
    return true;
}

int mx_record_lock(pthread_mutex_t *mutex, const struct mx_deadline *deadline) {
    uint32_t kind = mx_load(&mutex->__data.__kind, relaxed);
    if (!mx_likely(may_go_fast(kind)))
        return lock_slowly(&(struct call){mutex, 0, MX_CALLER()}, deadline);
    set_busy(true);
    int result = mx_algo_of(mutex) ? try_algorithm(mutex) : mx_libc.mutex_trylock(mutex);
    struct mx_caller caller = MX_CALLER();
    if (!mx_likely(result == 0 && note_acquired_as_before(mutex, mx_tag_group(kind), &caller)))
        return finish_lock(&(struct call){mutex, mx_tag_group(kind), MX_CALLER()}, result,
                           deadline);
    set_busy(false);
    return 0;
}

int mx_record_trylock(pthread_mutex_t *mutex) {
    struct call call = {.mutex = mutex, .caller = MX_CALLER()};
    bool recorded = begin_call(&call);
    int result = mx_mutex_trylock(mutex);
    if (!recorded) return result;
    note_attempt(&call, result);
    set_busy(false);
    return result;
}

void mx_record_retaken(pthread_mutex_t *mutex) {
    struct call call = {.mutex = mutex, .caller = MX_CALLER()};
    if (!begin_call(&call)) return;
    note_attempt(&call, 0);
    set_busy(false);
}

static void account_for_hold(const struct mx_rec_hold *hold, uint32_t holder) {
    uint64_t now_ns = time_a_hold();
    if (is_enrolled()) mx_thread_read_name_sometimes(now_ns);
    mx_waiters_held_up(hold, holder, now_ns);
    if (mx_recording.traced)
        mx_trace_hold(hold, holder, now_ns, MX_GET(was_contended[hold->group]));
}

/* Anyone may unlock a plain mutex. */
static void release_for_another(pthread_mutex_t *mutex) {
    uint32_t owner = mx_load(&mutex->__data.__owner, relaxed),
             kind = mx_load(&mutex->__data.__kind, relaxed), holder;
    bool checks_owner = kind & (MX_REC_ROBUST | MX_REC_PRIO_INHERIT) ||
                        (kind & MX_KIND_TYPE) == PTHREAD_MUTEX_RECURSIVE ||
                        (kind & MX_KIND_TYPE) == PTHREAD_MUTEX_ERRORCHECK;
    if (checks_owner || !owner || mx_is_mine(mutex)) return;
    struct mx_rec_hold *hold = mx_hold_find_anywhere((uintptr_t)mutex, owner, &holder);
    if (!hold) return;
    account_for_hold(hold, holder);
    MX_PUBLISH(hold->address, 0);
}

void mx_record_releasing(pthread_mutex_t *mutex) {
    if (!mx_recording.is_open || mx_me.busy) return;
    set_busy(true);
    struct mx_rec_hold *hold = is_enrolled() ? mx_hold_find(mx_me.record, (uintptr_t)mutex) : NULL;
    if (!mx_likely(hold)) {
        release_for_another(mutex);
    } else if (!is_reentered(mutex)) {
        if (!is_unwatched(mutex)) account_for_hold(hold, mx_self.tid);
        mx_hold_remove(mx_me.record, hold);
    }
    set_busy(false);
}

static __attribute__((noinline)) int unlock_slowly(pthread_mutex_t *mutex) {
    mx_record_releasing(mutex);
    return mx_mutex_unlock(mutex); /* the last touch is in there */
}

int mx_record_unlock(pthread_mutex_t *mutex) {
    if (!mx_likely(may_go_fast(mx_load(&mutex->__data.__kind, relaxed)) && is_unwatched(mutex) &&
                   mx_hold_remove_newest(mx_me.record, (uintptr_t)mutex)))
        return unlock_slowly(mutex);
    /* The last touch is in there. */
    return mx_algo_of(mutex) ? mx_mutex_unlock(mutex) : mx_libc.mutex_unlock(mutex);
}

void mx_record_initialised(pthread_mutex_t *mutex) {
    struct mx_caller caller = MX_CALLER();
    mx_group_at_init(mutex, &caller);
    if (!mx_recording.is_open || !is_enrolled()) return;
    struct mx_rec_hold *abandoned = mx_hold_find(mx_me.record, (uintptr_t)mutex);
    if (abandoned) MX_SET(abandoned->address, 0);
}

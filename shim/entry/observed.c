/* A lock call first tries the mutex, and only if that fails is there a wait to time. */
#include "shim/entry/observed.h"

#include "shim/entry/blocking.h"
#include "shim/entry/tagging.h"
#include "shim/record/order.h"

#include <errno.h>
#include <linux/futex.h>

static uint32_t kind_of(pthread_mutex_t *mutex) { return mx_load(&mutex->__data.__kind, relaxed); }

static bool is_acquired(int result) { return result == 0 || result == EOWNERDEAD; }

static bool is_reentered(pthread_mutex_t *mutex) {
    return (kind_of(mutex) & MX_KIND_TYPE) == PTHREAD_MUTEX_RECURSIVE &&
           mx_load(&mutex->__data.__count, relaxed) > 1;
}

/* A robust mutex keeps the state of its recovery in __owner, and its holder in __lock. */
static uint32_t owner_of(pthread_mutex_t *mutex) {
    if (kind_of(mutex) & MX_REC_ROBUST)
        return mx_load(&mutex->__data.__lock, relaxed) & FUTEX_TID_MASK;
    return mx_load(&mutex->__data.__owner, relaxed);
}

static void note_acquired(pthread_mutex_t *mutex, const struct mx_lock_call *call, int result) {
    if (result == EOWNERDEAD) mx_record_forget_any(call->address);
    if (is_reentered(mutex))
        mx_record_reentered(call);
    else
        mx_record_acquired(call);
}

static uint32_t owner_at(uint64_t address) { return owner_of((pthread_mutex_t *)address); }

static int block(const struct mx_blocking *blocking) {
    return mx_mutex_lock((pthread_mutex_t *)blocking->call->address, blocking->deadline);
}

int mx_observed_wait(pthread_mutex_t *mutex, struct mx_lock_call *call,
                     const struct mx_deadline *deadline) {
    if (call->group == MX_OVERFLOW_GROUP) call->group = mx_regroup_contended(mutex, &call->caller);
    return mx_block(&(struct mx_blocking){
        .call = call, .deadline = deadline, .block = block, .owner = owner_at});
}

/* glibc's trylock leaves an unrecoverable robust mutex locked, and its timed lock does not. */
static int try_first(pthread_mutex_t *mutex) {
    static const struct timespec long_ago;
    static const struct mx_deadline at_once = {.clock = CLOCK_REALTIME, .at = &long_ago};
    return kind_of(mutex) & MX_REC_ROBUST ? mx_mutex_lock(mutex, &at_once)
                                          : mx_mutex_trylock(mutex);
}

bool mx_describe_mutex(pthread_mutex_t *mutex, struct mx_lock_call *call) {
    call->address = (uintptr_t)mutex;
    call->group = mx_group_of(mutex, &call->caller);
    call->tally = mx_tally_of(mutex);
    call->is_process_shared = kind_of(mutex) & MX_REC_PSHARED;
    return call->group && mx_image.is_open;
}

int mx_observed_lock(pthread_mutex_t *mutex, const struct mx_deadline *deadline,
                     struct mx_caller caller) {
    struct mx_lock_call call = {.caller = caller};
    if (!mx_describe_mutex(mutex, &call)) return mx_mutex_lock(mutex, deadline);
    mx_record_prepare(&call);
    if (!deadline || !deadline->at) mx_order_asking(&call, 0);
    call.is_interrupting = mx_set_calling(call.address) == call.address;
    int result = try_first(mutex);
    if (result == EBUSY || result == ETIMEDOUT)
        result = mx_observed_wait(mutex, &call, deadline);
    else if (is_acquired(result))
        note_acquired(mutex, &call, result);
    mx_set_calling(0);
    return result;
}

int mx_observed_trylock(pthread_mutex_t *mutex) {
    struct mx_lock_call call = {.caller = MX_CALLER()};
    bool recorded = mx_describe_mutex(mutex, &call);
    mx_set_calling(call.address);
    int result = mx_mutex_trylock(mutex);
    if (recorded && result == EBUSY) mx_record_refused(&call);
    if (recorded && is_acquired(result)) note_acquired(mutex, &call, result);
    mx_set_calling(0);
    return result;
}

/* Anyone may unlock a plain mutex. */
bool mx_would_release(pthread_mutex_t *mutex) {
    uint32_t kind = kind_of(mutex), type = kind & MX_KIND_TYPE;
    bool checks_owner = kind & (MX_REC_ROBUST | MX_REC_PRIO_INHERIT) ||
                        type == PTHREAD_MUTEX_RECURSIVE || type == PTHREAD_MUTEX_ERRORCHECK;
    return !checks_owner || (owner_of(mutex) == (uint32_t)mx_self.tid && !is_reentered(mutex));
}

/* Another process's hold is not listed here, so the group has to be looked up. */
__attribute__((cold, noinline)) static void note_shared_signal(pthread_mutex_t *mutex) {
    uint32_t group = mx_group_of(mutex, &MX_CALLER());
    if (group) mx_record_foreign_unlock(group);
}

void mx_note_releasing(pthread_mutex_t *mutex) {
    if (!mx_would_release(mutex)) return;
    struct mx_tally *tally = mx_tally_of(mutex);
    if (mx_record_releasing((uintptr_t)mutex, tally, mx_has_collision(mutex))) return;
    uint32_t owner = owner_of(mutex);
    if (!owner) return;
    mx_record_releasing_for((uintptr_t)mutex, tally, owner);
    if (kind_of(mutex) & MX_REC_PSHARED && owner != (uint32_t)mx_self.tid)
        note_shared_signal(mutex);
}

int mx_observed_unlock(pthread_mutex_t *mutex) {
    mx_set_calling((uintptr_t)mutex);
    if (mx_image.is_open) mx_note_releasing(mutex);
    int result = mx_mutex_unlock(mutex); /* the last touch is in there */
    mx_after_unlock();
    return result;
}

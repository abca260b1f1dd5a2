#include "shim/entry/observed_rwlock.h"

#include "shim/base/libc.h"
#include "shim/entry/blocking.h"
#include "shim/entry/lifecycle.h"
#include "shim/entry/tagging.h"
#include "shim/record/clock.h"
#include "shim/record/copies.h"
#include "shim/record/order.h"

#include <errno.h>
#include <linux/futex.h>
#include <sys/syscall.h>

static uint32_t recorded_mode(enum mx_rw_mode mode) {
    return mode == MX_READ ? MX_REC_SHARED : MX_REC_EXCLUSIVE;
}

static uint32_t writer_of(uint64_t address) {
    return mx_load(&mx_rwlock_fields((pthread_rwlock_t *)address)->writer, relaxed);
}

/* A tag is the group times MX_RW_TAG_ALGOS, plus one more than the algorithm. Of threads that race,
 * one writes it and all obey it. */
static uint32_t tag(pthread_rwlock_t *rwlock, struct mx_newcomer newcomer) {
    mx_order_forget_earlier(newcomer.address, (uint32_t *)mx_rwlock_tag_of(rwlock), 0);
    struct mx_membership chosen = mx_group_for(&newcomer);
    uint32_t seen = 0, wanted = chosen.group * MX_RW_TAG_ALGOS + chosen.algo + 1;
    if (!mx_cas(mx_rwlock_tag_of(rwlock), &seen, wanted, acq_rel, acquire))
        return seen / MX_RW_TAG_ALGOS;
    mx_count_instance(chosen.group);
    return chosen.group;
}

static uint32_t group_of(pthread_rwlock_t *rwlock, const struct mx_caller *caller,
                         enum mx_rec_origin origin) {
    struct mx_newcomer newcomer = {
        .address = (uintptr_t)rwlock, .kind = MX_REC_RWLOCK, .origin = origin, .caller = caller};
    if (mx_rwlock_is_shared(rwlock)) {
        newcomer.flags = MX_REC_PSHARED;
        return mx_group_by_address(newcomer);
    }
    mx_rwlock_seal(rwlock);
    uint32_t seen = mx_load(mx_rwlock_tag_of(rwlock), acquire); /* pairs with tagging */
    return seen ? seen / MX_RW_TAG_ALGOS : tag(rwlock, newcomer);
}

void mx_observed_rwlock_initialised(pthread_rwlock_t *rwlock) {
    struct mx_caller caller = MX_CALLER();
    group_of(rwlock, &caller, MX_REC_INIT);
}

void mx_observed_rwlock_replaced(pthread_rwlock_t *rwlock) {
    uint64_t address = (uintptr_t)rwlock;
    mx_order_forget(address);
    mx_record_forget_own(address);
    /* These bytes may be anything, but name the writer if there is one. */
    mx_record_forget_of(address, writer_of(address));
}

/* The kernel compares, and fails where a load would fault. It wakes and moves no waiter. */
static bool is_known_to_hold(const uint32_t *word, uint32_t value) {
    return MX_SYSCALL(SYS_futex, word, FUTEX_CMP_REQUEUE_PRIVATE, 0, 0, word, value) == 0;
}

/* The first word of an idle rwlock is 0, or 1 if its last holder was a writer of glibc's. */
static bool is_known_to_be_idle(pthread_rwlock_t *rwlock) {
    const uint32_t *word = (const uint32_t *)rwlock;
    return is_known_to_hold(word, 1) || is_known_to_hold(word, 0);
}

/* glibc's destroy does nothing, so the rwlock may be held, or its memory gone. Its holds are
 * searched for, unless there are so many threads that it is quicker to ask the kernel first. Asking
 * took 0.9 us in a virtual machine, as long as about this many cache misses. */
void mx_observed_rwlock_destroyed(pthread_rwlock_t *rwlock) {
    enum { FEW_THREADS = 16 };
    uint64_t address = (uintptr_t)rwlock;
    mx_order_forget(address);
    mx_record_forget_own(address);
    if (mx_table_end(MX_REC_THREADS) > FEW_THREADS && is_known_to_be_idle(rwlock)) return;
    for (struct mx_rec_hold *hold; (hold = mx_any_hold(address));) mx_hold_clear(hold);
}

/* Tags the rwlock, which rules need too. If it returns true, the call is to be recorded. */
static bool describe(pthread_rwlock_t *rwlock, enum mx_rw_mode mode, struct mx_lock_call *call) {
    call->address = (uintptr_t)rwlock;
    call->mode = recorded_mode(mode);
    call->group = group_of(rwlock, &call->caller, MX_REC_FIRST_LOCK);
    call->is_process_shared = mx_rwlock_is_shared(rwlock);
    return mx_image.is_open;
}

static int try_and_note(pthread_rwlock_t *rwlock, enum mx_rw_mode mode, enum mx_call_form form,
                        const struct mx_lock_call *call) {
    bool escaped;
    int result = mx_rwlock_trylock(rwlock, mode, form, &escaped);
    if (result == 0) mx_record_acquired(call);
    if (escaped) mx_record_escaped(call);
    return result;
}

int mx_observed_rwlock_trylock(pthread_rwlock_t *rwlock, enum mx_rw_mode mode) {
    struct mx_lock_call call = {.caller = MX_CALLER()};
    if (!describe(rwlock, mode, &call)) return mx_rwlock_trylock(rwlock, mode, MX_CALL_TRY, NULL);
    int result = try_and_note(rwlock, mode, MX_CALL_TRY, &call);
    if (result == EBUSY) mx_record_refused(&call);
    return result;
}

static int block(const struct mx_blocking *blocking) {
    const struct mx_lock_call *call = blocking->call;
    return mx_rwlock_lock((pthread_rwlock_t *)call->address,
                          call->mode == MX_REC_SHARED ? MX_READ : MX_WRITE, blocking->deadline,
                          blocking->argument);
}

static int wait_for(struct mx_lock_call *call, const struct mx_deadline *deadline) {
    bool escaped = false;
    int result = mx_block(&(struct mx_blocking){.call = call,
                                                .deadline = deadline,
                                                .block = block,
                                                .owner = writer_of,
                                                .argument = &escaped,
                                                .mode = call->mode});
    if (escaped) mx_record_escaped(call);
    return result;
}

/* A reader of a fair rwlock escapes a waiting writer in the end, and glibc's default lets it pass.
 */
static uint32_t order_flags(pthread_rwlock_t *rwlock, enum mx_rw_mode mode) {
    bool queues = mode == MX_READ && !mx_rw_algo_of(rwlock) &&
                  rwlock->__data.__flags == PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP;
    return queues ? MX_REC_BEHIND_WRITERS : 0;
}

int mx_observed_rwlock_lock(pthread_rwlock_t *rwlock, enum mx_rw_mode mode,
                            const struct mx_deadline *deadline) {
    struct mx_lock_call call = {.caller = MX_CALLER()};
    if (deadline && !deadline->at) deadline = NULL;
    /* A bad deadline is refused even if the rwlock is free. */
    if (!describe(rwlock, mode, &call) || !mx_is_valid_deadline(deadline))
        return mx_rwlock_lock(rwlock, mode, deadline, NULL);
    mx_record_prepare(&call);
    if (!deadline && mx_image.ordered) mx_order_asking(&call, order_flags(rwlock, mode));
    call.is_interrupting = mx_set_calling(call.address) == call.address;
    int result = try_and_note(rwlock, mode, mx_form_of(deadline), &call);
    if (result != 0) result = wait_for(&call, deadline);
    mx_set_calling(0);
    return result;
}

/* A read hold that another thread took cannot be told from the other readers', so one stands for
 * it. */
static void note_releasing(uint64_t address) {
    if (mx_record_releasing(address, NULL, false)) return;
    uint32_t writer = writer_of(address);
    if (writer)
        mx_record_releasing_for(address, NULL, writer);
    else
        mx_record_releasing_for_someone(address);
}

int mx_observed_rwlock_unlock(pthread_rwlock_t *rwlock) {
    if (!mx_rwlock_is_shared(rwlock)) mx_rwlock_seal(rwlock);
    mx_set_calling((uintptr_t)rwlock);
    if (mx_image.is_open) note_releasing((uintptr_t)rwlock);
    mx_rwlock_unlock(rwlock); /* the last touch is in there */
    mx_set_calling(0);
    return 0;
}

/* The group, or 0 if the call must take the general path. A process-shared rwlock has no tag. */
static inline uint32_t group_if_fast(pthread_rwlock_t *rwlock) {
    uint32_t seen = mx_load(mx_rwlock_tag_of(rwlock), acquire); /* pairs with tagging */
    bool is_glibcs = !mx_plan.rw_algo_by_tag[seen % MX_RW_TAG_ALGOS];
    return mx_likely(is_glibcs) && mx_may_record_fast() ? seen / MX_RW_TAG_ALGOS : 0;
}

__attribute__((noinline)) static int lock_slow(pthread_rwlock_t *rwlock, enum mx_rw_mode mode) {
    mx_enter();
    return mx_observed_rwlock_lock(rwlock, mode, NULL);
}

__attribute__((noinline)) static int finish(struct mx_lock_call call, bool locked) {
    int result = 0;
    if (locked)
        mx_record_acquired(&call);
    else
        result = wait_for(&call, NULL);
    mx_set_calling(0);
    return result;
}

static inline __attribute__((always_inline)) int lock_fast(pthread_rwlock_t *rwlock,
                                                           enum mx_rw_mode mode, bool ordered) {
    /* Pairs with sealing. An unlock need not look, since it goes fast only for a listed hold. */
    bool is_sealed = mx_load(&mx_rwlock_fields(rwlock)->stamp, acquire) == mx_run_stamp;
    uint32_t group = mx_likely(is_sealed) ? group_if_fast(rwlock) : 0;
    if (!mx_likely(group)) return lock_slow(rwlock, mode);
    struct mx_lock_call call = {.address = (uintptr_t)rwlock,
                                .group = group,
                                .mode = recorded_mode(mode),
                                .caller = MX_CALLER()};
    if (ordered && mx_holds_something()) mx_order_asking(&call, order_flags(rwlock, mode));
    struct mx_call_site *site = mx_known_site(&call.caller);
    bool is_known = site && mx_site_counts_in(site, group, call.mode);
    if (is_known && !mx_likely(!site->was_hot)) mx_prefetch_for_writing(mx_chain_of(call.address));
    mx_set_calling(call.address);
    int result = (mode == MX_READ ? mx_libc.rwlock_tryrdlock : mx_libc.rwlock_trywrlock)(rwlock);
    if (!mx_likely(result == 0 && is_known)) {
        if (site) mx_set_busy(false);
        return finish(call, result == 0);
    }
    struct mx_rec_turnstile *turnstile = mx_turnstile_of(call.address);
    uint64_t now_ns = mx_likely(!turnstile) ? 0 : mx_estimate_now_ns();
    mx_record_acquired_from(site, (struct mx_rec_hold){call.address, now_ns, group, call.mode, 0});
    site->was_hot = turnstile;
    if (!mx_likely(!turnstile))
        mx_turn_begins(turnstile, &(struct mx_turn){call.address, mx_self.tid, site->stack,
                                                    call.mode, .now_ns = now_ns});
    mx_set_busy(false);
    mx_set_calling(0);
    return 0;
}

int mx_recorded_rdlock(pthread_rwlock_t *rwlock) { return lock_fast(rwlock, MX_READ, false); }
int mx_recorded_wrlock(pthread_rwlock_t *rwlock) { return lock_fast(rwlock, MX_WRITE, false); }
int mx_ordered_rdlock(pthread_rwlock_t *rwlock) { return lock_fast(rwlock, MX_READ, true); }
int mx_ordered_wrlock(pthread_rwlock_t *rwlock) { return lock_fast(rwlock, MX_WRITE, true); }

static inline bool ends_quietly(const struct mx_rec_hold *hold) {
    if (hold->since_ns && hold->mode == MX_REC_SHARED)
        return mx_estimate_now_ns() < hold->since_ns + MX_LONG_HOLD_NS;
    return !mx_turnstile_of(hold->address);
}

int mx_recorded_rwlock_unlock(pthread_rwlock_t *rwlock) {
    if (mx_likely(group_if_fast(rwlock))) {
        mx_set_calling((uintptr_t)rwlock);
        struct mx_rec_hold *hold = mx_newest_hold((uintptr_t)rwlock);
        if (mx_likely(hold && ends_quietly(hold))) {
            mx_hold_pop(hold);
            mx_libc.rwlock_unlock(rwlock); /* the last touch is in there */
            mx_set_calling(0);
            return 0;
        }
    }
    mx_enter();
    return mx_observed_rwlock_unlock(rwlock);
}

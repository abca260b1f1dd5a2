/* A process-private condvar: a line of waiters, each asleep on a word of its own stack. A signal
 * wakes exactly the one that has waited longest.
 *
 * The condvar's word, from its lowest bit:
 *   MX_GUARD    the line is being edited
 *   DESTROYING  destroy is waiting for the last visitor
 *   visitors    waiters that may still touch the condvar. They stop before they relock the mutex,
 *               so broadcast, destroy and free can all be done while holding it.
 *   stamp       the process that all this is true of; a forked child starts afresh */
#include "shim/posix/cond_private.h"

#include "algos/support/guard.h"
#include "algos/support/line.h"
#include "shim/base/process.h"

#include <errno.h>

struct cond {
    _Atomic uint64_t word;
    struct mx_line line;
};

_Static_assert(sizeof(struct cond) == MX_PRIVATE_COND_BYTES, "glibc's flags lie beyond these");

enum { DESTROYING = 2, ONE_VISITOR = 4, STAMP_SHIFT = 32 };

/* A waker sets CHOSEN as it takes the waiter out of the line, under the guard, and RELEASED after
 * dropping the guard. The waiter sets ASLEEP, and once CHOSEN must not return until RELEASED. */
enum { ASLEEP = 1, CHOSEN = 2, RELEASED = 4 };

struct waiter {
    struct mx_place place;
    _Atomic uint32_t state;
    struct mx_cond_call *call;
};

static struct cond *cond_at(pthread_cond_t *cond) { return (struct cond *)cond; }
static uint32_t visitors(uint64_t word) { return (uint32_t)word / ONE_VISITOR; }
static mx_channel destroyer_channel(struct cond *cond) { return mx_channel_in(cond, 0); }

static uint32_t state_of(struct waiter *waiter) {
    /* Pairs with the write of RELEASED. */
    return atomic_load_explicit(&waiter->state, memory_order_acquire);
}

static void take_guard(struct cond *cond) {
    uint64_t word = atomic_load_explicit(&cond->word, memory_order_relaxed);
    while (word >> STAMP_SHIFT != mx_stamp()) {
        if (atomic_compare_exchange_weak_explicit(&cond->word, &word,
                                                  (uint64_t)mx_stamp() << STAMP_SHIFT | MX_GUARD,
                                                  memory_order_acquire, memory_order_relaxed)) {
            mx_line_forget(&cond->line);
            return;
        }
    }
    mx_guard_take(&cond->word);
}

static void end_visit(struct cond *cond) {
    /* The last touch of the condvar. */
    uint64_t word = atomic_fetch_sub_explicit(&cond->word, ONE_VISITOR, memory_order_seq_cst);
    if ((word & DESTROYING) && visitors(word) == 1) mx_wake(destroyer_channel(cond));
}

static void release_waiter(struct waiter *waiter) {
    /* The last touch of the waiter. */
    if (atomic_exchange_explicit(&waiter->state, CHOSEN | RELEASED, memory_order_release) & ASLEEP)
        mx_futex_wake(&waiter->state, 1);
}

void mx_private_cond_wake(pthread_cond_t *address, bool everyone) {
    struct cond *cond = cond_at(address);
    /* Relaxed: a waiter joins before it unlocks, so whoever has had the mutex since will see it. */
    if (!mx_line_first(&cond->line)) return;

    struct mx_line chosen = {NULL};
    struct mx_place *place;
    take_guard(cond);
    while ((place = mx_line_first(&cond->line))) {
        mx_line_leave(&cond->line, place);
        mx_line_join(&chosen, place);
        atomic_fetch_or_explicit(&((struct waiter *)place)->state, CHOSEN, memory_order_relaxed);
        if (!everyone) break;
    }
    mx_guard_drop(&cond->word); /* the last touch of the condvar */

    while ((place = mx_line_first(&chosen))) {
        mx_line_leave(&chosen, place);
        release_waiter((struct waiter *)place);
    }
}

/* False if the deadline passed first. */
static bool sleep_until_released(struct waiter *me, const struct mx_deadline *deadline) {
    struct mx_waiter spinner = {0};
    while (mx_pause_for_signal(&spinner))
        if (state_of(me) & RELEASED) return true;
    for (;;) {
        uint32_t state = atomic_fetch_or_explicit(&me->state, ASLEEP, memory_order_acquire);
        if (state & RELEASED) return true;
        if (!mx_futex_wait(&me->state, state | ASLEEP, deadline)) return false;
        if (state_of(me) & RELEASED) return true;
    }
}

/* Stops waiting. False if it was too late for that, and the waiter has been signalled. */
static bool withdraw(struct waiter *me) {
    struct cond *cond = cond_at(me->call->cond);
    take_guard(cond);
    bool in_line = !(state_of(me) & CHOSEN);
    if (in_line) mx_line_leave(&cond->line, &me->place);
    mx_guard_drop(&cond->word);
    if (!in_line) sleep_until_released(me, NULL);
    return in_line;
}

/* For a waiter that will not act on a signal, and so must not swallow one. */
static void abandon(struct waiter *me) {
    if (!withdraw(me)) mx_private_cond_wake(me->call->cond, false);
    end_visit(cond_at(me->call->cond));
}

static void on_cancel(void *waiter) {
    struct waiter *me = waiter;
    pthread_setcanceltype(PTHREAD_CANCEL_DEFERRED, NULL);
    abandon(me);
    me->call->retake(me->call);
}

/* A futex wait is no cancellation point, so cancellation is made asynchronous for its duration.
 * That also acts on a request that is already pending. */
static bool sleep_cancellably(struct waiter *me) {
    bool released;
    pthread_cleanup_push(on_cancel, me);
    int type;
    pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, &type);
    released = sleep_until_released(me, me->call->deadline);
    pthread_setcanceltype(type, NULL);
    pthread_cleanup_pop(false);
    return released;
}

int mx_private_cond_wait(struct mx_cond_call *call) {
    struct cond *cond = cond_at(call->cond);
    struct waiter me = {.call = call};
    take_guard(cond);
    mx_line_join(&cond->line, &me.place);
    atomic_fetch_add_explicit(&cond->word, ONE_VISITOR - MX_GUARD, memory_order_seq_cst);
    mx_guard_dropped(&cond->word);

    int error = call->release(call);
    if (error) {
        abandon(&me);
        return error;
    }
    bool timed_out = !sleep_cancellably(&me) && withdraw(&me);
    end_visit(cond);
    error = call->retake(call);
    return !error && timed_out ? ETIMEDOUT : error;
}

void mx_private_cond_destroy(pthread_cond_t *address) {
    struct cond *cond = cond_at(address);
    struct mx_waiter waiter = {0};
    take_guard(cond);
    atomic_fetch_or_explicit(&cond->word, DESTROYING, memory_order_seq_cst);
    mx_guard_drop(&cond->word);
    while (visitors(atomic_load_explicit(&cond->word, memory_order_seq_cst)) > 0)
        mx_wait(&waiter, destroyer_channel(cond), MX_NEXT);
}

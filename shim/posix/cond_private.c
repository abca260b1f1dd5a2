/* The state is one word, changed only by compare-and-swap. So a signal handler may signal, and a
 * thread that is stopped anywhere holds nobody up. All waiters sleep on that word, so the kernel
 * chooses whom a signal wakes, as it does for glibc: by real-time priority, then by arrival.
 *
 * A signal leaves a token, and a waiter returns by taking one. Tokens are taken oldest first, and
 * only by a thread that was waiting when that token was left, so a later waiter cannot steal a
 * signal. A waiter that has been signalled while older tokens are still there returns without one,
 * rather than depend on their owners. That is the one source of spurious wake-ups.
 *
 * The word is zero while nobody waits, and the stamp is where glibc expects rubbish. So to glibc an
 * idle condvar is a new one, and a run without the shim can use one that was stored in a file.
 *
 * Changes to the word are sequentially consistent, as mx_wait asks for the thread in destroy. */
#include "shim/posix/cond_private.h"

#include "algos/support/wait.h"
#include "shim/base/stamp.h"
#include "shim/posix/cancel.h"

#include <errno.h>

/* Some static initialisers leave out a condvar's last four bytes. So one layout of glibc's clears
 * them before it uses them, and the other has no use for them. */
struct cond {
    _Atomic uint64_t word;
    uint32_t glibcs[9];
    _Atomic uint32_t stamp; /* the process that `word` is true of; any other starts afresh */
};

_Static_assert(sizeof(struct cond) == sizeof(pthread_cond_t), "unknown layout");

/* The word has minus the number of waiters in its top 16 bits. glibc counts the waits so far in the
 * same word, and would take centuries to bring those bits up to this. */
enum { LEAST_TOP = 0x100 };

/* The model check shrinks this, so that three threads fill the count. */
#ifndef MX_COND_WAITERS
#define MX_COND_WAITERS (UINT16_MAX + 1 - LEAST_TOP)
#endif

/* The word. Its low half is the futex. */
struct state {
    uint32_t signals;  /* so far, modulo 2^31 */
    bool has_sleepers; /* if clear, a wake-up is on its way to every thread that is asleep */
    uint16_t tokens;   /* never more than `waiters` */
    /* A waiter leaves the count before it relocks the mutex, so broadcast, destroy and free can all
     * be done while holding it. */
    uint16_t waiters;
};

enum { SIGNALS_SHIFT = 1, TOKENS_SHIFT = 32, WAITERS_SHIFT = 48 };

static struct state unpack(uint64_t word) {
    return (struct state){(uint32_t)word >> SIGNALS_SHIFT, word & 1,
                          (uint16_t)(word >> TOKENS_SHIFT), (uint16_t) - (word >> WAITERS_SHIFT)};
}

static uint32_t futex_value(struct state state) {
    return state.signals << SIGNALS_SHIFT | state.has_sleepers;
}

static uint64_t pack(struct state state) {
    if (state.waiters == 0) return 0;
    return futex_value(state) | state.tokens * (UINT64_C(1) << TOKENS_SHIFT) |
           -(state.waiters * (UINT64_C(1) << WAITERS_SHIFT));
}

static bool has_waiters(uint64_t word) { return word >> WAITERS_SHIFT >= LEAST_TOP; }

struct waiter {
    struct mx_cond_call *call;
    struct cond *cond;
    uint32_t signals_before; /* those that are not meant for it */
    int cancel_type;         /* the caller's */
};

static struct cond *cond_at(pthread_cond_t *cond) { return (struct cond *)cond; }
static _Atomic uint32_t *futex_of(struct cond *cond) { return (_Atomic uint32_t *)&cond->word; }

static uint32_t signals_since_joining(const struct waiter *me, struct state state) {
    return (state.signals - me->signals_before) & (UINT32_MAX >> SIGNALS_SHIFT);
}

static bool is_of_this_process(struct cond *cond) {
    return mx_load(&cond->stamp, acquire) == mx_stamp(); /* pairs with mx_end_adoption */
}

bool mx_is_private_cond(pthread_cond_t *cond) {
    /* Relaxed: a waiter joins before it unlocks, so whoever has had the mutex since sees it. */
    uint64_t word = mx_load(&cond_at(cond)->word, relaxed);
    return word ? has_waiters(word) : is_of_this_process(cond_at(cond));
}

bool mx_private_cond_may_take_over(pthread_cond_t *cond) {
    uint64_t word = mx_load(&cond_at(cond)->word, relaxed);
    return !word || has_waiters(word);
}

void mx_private_cond_wake(pthread_cond_t *address, bool everyone) {
    struct cond *cond = cond_at(address);
    if (!is_of_this_process(cond)) return;
    uint64_t word = mx_load(&cond->word, relaxed); /* as in mx_is_private_cond */
    struct state state;
    do {
        state = unpack(word);
        uint32_t unsignalled = state.waiters - state.tokens;
        if (unsignalled == 0 && !state.has_sleepers) return;
        uint32_t count = everyone && unsignalled > 0 ? unsignalled : 1;
        state.signals += count;
        if (unsignalled > 0) state.tokens += count;
        if (state.tokens == state.waiters) state.has_sleepers = false;
    } while (!mx_cas_weak(&cond->word, &word, pack(state), seq_cst, relaxed)); /* last touch */
    if (unpack(word).has_sleepers)
        mx_futex_wake(futex_of(cond), state.has_sleepers ? 1 : INT32_MAX);
}

/* False if the count of waiters is full. */
static bool join(struct waiter *me) {
    struct cond *cond = me->cond;
    if (!is_of_this_process(cond) && mx_begin_adoption(&cond->stamp, mx_stamp())) {
        mx_store(&cond->word, 0, relaxed);
        mx_end_adoption(&cond->stamp, mx_stamp());
    }
    uint64_t word = mx_load(&cond->word, relaxed);
    struct state state;
    do {
        state = unpack(word);
        if (state.waiters == MX_COND_WAITERS) return false;
        state.waiters++;
    } while (!mx_cas_weak(&cond->word, &word, pack(state), seq_cst, relaxed));
    me->signals_before = state.signals;
    return true;
}

/* One attempt, which is the waiter's last touch of the condvar if it succeeds. */
static bool try_to_leave(struct cond *cond, uint64_t *word, bool takes_token) {
    struct state state = unpack(*word);
    state.waiters--;
    if (takes_token || state.tokens > state.waiters) state.tokens--;
    if (!mx_cas_weak(&cond->word, word, pack(state), seq_cst, relaxed)) return false;
    if (state.waiters == 0) mx_wake(mx_channel_at(cond)); /* a thread in destroy */
    return true;
}

/* For a waiter that will not act on a signal. It may have had the wake-up that went with a token,
 * so it wakes the others to look for that. */
static void abandon(struct cond *cond) {
    uint64_t word = mx_load(&cond->word, relaxed);
    while (!try_to_leave(cond, &word, false)) continue;
    if (unpack(word).tokens > 0) mx_futex_wake(futex_of(cond), INT32_MAX);
}

static int retake(struct waiter *me) {
    mx_restore_cancel(me->cancel_type);
    return me->call->retake(me->call);
}

/* A cancellation during the relock calls this again, if a longjmp called it first. */
static void on_unwind(void *waiter) {
    struct waiter *me = waiter;
    if (!me->cond) return;
    abandon(me->cond);
    me->cond = NULL;
    retake(me);
}

static void spin_for_signal(struct waiter *me) {
    struct mx_waiter spinner = {0};
    struct _pthread_cleanup_buffer buffer;
    _pthread_cleanup_push(&buffer, on_unwind, me);
    pthread_testcancel(); /* a thread that is always signalled in time never sleeps */
    while (mx_pause_for_signal(&spinner))
        if (signals_since_joining(me, unpack(mx_load(&me->cond->word, relaxed))) > 0) break;
    _pthread_cleanup_pop(&buffer, false);
}

/* Leaves the count of waiters. False if the deadline passed first. */
static bool await_signal(struct waiter *me) {
    struct cond *cond = me->cond;
    bool was_woken = false, timed_out = false;
    for (uint64_t word = mx_load(&cond->word, seq_cst);;) {
        struct state state = unpack(word);
        uint32_t signals = signals_since_joining(me, state);
        /* A wake-up can reach a thread that came just after the token. No second one will come for
         * that signal, so this thread has to be the one that returns. */
        if (state.tokens > 0 && (signals > 0 || was_woken || state.tokens == state.waiters)) {
            if (try_to_leave(cond, &word, signals >= state.tokens)) return true;
        } else if (timed_out) {
            if (try_to_leave(cond, &word, false)) return false;
        } else {
            state.has_sleepers = true;
            if (!mx_cas_weak(&cond->word, &word, pack(state), seq_cst, seq_cst)) continue;
            me->signals_before = state.signals;
            was_woken =
                mx_futex_wait_cancellably(futex_of(cond), futex_value(state), me->call->deadline,
                                          me->cancel_type, on_unwind, me);
            timed_out = !was_woken;
            word = mx_load(&cond->word, seq_cst);
        }
    }
}

/* A thread that cannot be counted returns at once, as if spuriously. */
static int wait_uncounted(struct waiter *me) {
    struct mx_cond_call *call = me->call;
    int error = call->release(call);
    if (!error) error = retake(me);
    if (!error) pthread_testcancel();
    return !error && call->deadline && mx_has_passed(call->deadline) ? ETIMEDOUT : error;
}

static int wait_counted(struct waiter *me) {
    int error = me->call->release(me->call);
    if (error) {
        abandon(me->cond);
        return error;
    }
    spin_for_signal(me);
    bool timed_out = !await_signal(me);
    error = retake(me);
    return !error && timed_out ? ETIMEDOUT : error;
}

int mx_private_cond_wait(struct mx_cond_call *call) {
    struct waiter me = {call, cond_at(call->cond), .cancel_type = mx_defer_cancel()};
    int result = join(&me) ? wait_counted(&me) : wait_uncounted(&me);
    mx_restore_cancel(me.cancel_type);
    return result;
}

void mx_private_cond_destroy(pthread_cond_t *address) {
    struct cond *cond = cond_at(address);
    struct mx_waiter waiter = {0};
    while (is_of_this_process(cond) && unpack(mx_load(&cond->word, seq_cst)).waiters > 0)
        mx_wait(&waiter, mx_channel_at(cond), MX_NEXT);
}

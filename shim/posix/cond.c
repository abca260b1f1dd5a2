#include "shim/posix/cond.h"

#include "shim/base/libc.h"
#include "shim/posix/cond_glibc.h"
#include "shim/posix/cond_private.h"
#include "shim/posix/mutex.h"

/* glibc's init sets up every condvar, and keeps the attributes in its __wrefs field. */
enum { SHARED = 1, MONOTONIC = 2, WORDS = sizeof(pthread_cond_t) / sizeof(uint32_t) };

/* Every layout begins with two 64-bit counters: the waits so far, and one that is never larger. */
enum { COUNTER_WORDS = 4 };

/* An older version's stamp was the number of forks between the first process and this one. */
enum { OLD_STAMPS = 1 << 16 };

static size_t flags_word;

/* Distributions have backported a change that moved __wrefs, so no header or version says where it
 * is. */
void mx_cond_learn_layout(void) {
    pthread_condattr_t attr;
    union {
        pthread_cond_t cond;
        uint32_t words[WORDS];
    } sample;
    pthread_condattr_init(&attr);
    pthread_condattr_setpshared(&attr, PTHREAD_PROCESS_SHARED);
    pthread_condattr_setclock(&attr, CLOCK_MONOTONIC);
    mx_libc.cond_init(&sample.cond, &attr);
    for (flags_word = COUNTER_WORDS; flags_word < WORDS; flags_word++)
        if (sample.words[flags_word] == (SHARED | MONOTONIC)) return;
    mx_die("this glibc's condvar layout is not supported");
}

static uint32_t flags_of(pthread_cond_t *cond) {
    return mx_load((_Atomic uint32_t *)cond + flags_word, relaxed);
}

static bool is_ours(pthread_cond_t *cond) {
    return mx_plan.own_condvars && mx_is_private_cond(cond);
}

int mx_cond_destroy(pthread_cond_t *cond) {
    if (!is_ours(cond)) return mx_libc.cond_destroy(cond);
    mx_private_cond_destroy(cond);
    return 0;
}

int mx_cond_wake(pthread_cond_t *cond, bool everyone) {
    if (!is_ours(cond)) return mx_libc_cond_wake(cond, everyone);
    mx_private_cond_wake(cond, everyone);
    return 0;
}

bool mx_cond_waits_in_glibc(const struct mx_cond_call *call) {
    return !is_ours(call->cond) && !mx_algo_of(call->mutex);
}

static bool may_take_over(pthread_cond_t *cond) {
    return !(flags_of(cond) & SHARED) && mx_private_cond_may_take_over(cond);
}

/* Older versions of this library left one of two marks in glibc's counters: the top bit of the
 * second, or a forked child's stamp in the upper half of the first and nothing else. */
static bool has_old_mark(pthread_cond_t *cond) {
    _Atomic uint64_t *counters = (_Atomic uint64_t *)cond;
    uint64_t second = mx_load(&counters[1], relaxed);
    if (second) return second >> 63;
    uint64_t first = mx_load(&counters[0], relaxed);
    return first && (uint32_t)first == 0 && first >> 32 < OLD_STAMPS && flags_of(cond) <= MONOTONIC;
}

/* No waiter is in the condvar, since each comes here first, and the mutex keeps them apart. A waker
 * may be, but finds nobody to wake and writes nothing. */
void mx_cond_wipe_old_mark(pthread_cond_t *cond) {
    if (mx_likely(!has_old_mark(cond)) || mx_cond_is_shared(cond)) return;
    for (size_t word = 0; word < WORDS; word++)
        if (word != flags_word) mx_store((_Atomic uint32_t *)cond + word, 0, relaxed);
}

int mx_cond_wait(struct mx_cond_call *call) {
    if (mx_cond_waits_in_glibc(call)) return mx_libc_cond_wait(call, call->mutex);
    bool was_timed = mx_begin_timed_wait(call->deadline); /* the relock is part of it */
    int result =
        may_take_over(call->cond) ? mx_private_cond_wait(call) : mx_proxied_cond_wait(call);
    mx_end_timed_wait(was_timed);
    return result;
}

bool mx_cond_is_shared(pthread_cond_t *cond) { return flags_of(cond) & SHARED; }

clockid_t mx_cond_clock(pthread_cond_t *cond) {
    return flags_of(cond) & MONOTONIC ? CLOCK_MONOTONIC : CLOCK_REALTIME;
}

/* The rules that say why a wait was long. docs/debugging.md states them in words. */
#include "cli/algorithms.h"
#include "cli/analysis/judgement.h"

#include <string.h>

enum {
    /* A fair lock lets each other thread pass once. Twice can happen around the moment of asking,
     * and a bounded lock allows a little more. */
    UNFAIR_PASSES = 4,
    /* A bounded lock is meant to let threads pass, so only a far longer wait counts against it. */
    BOUNDED_LENIENCY = 10,
    /* In a wait that the lock is to blame for, the mutex is held at least 1/N of the time. */
    BUSY_ONE_IN = 5,
    /* A mutex is contended if its waits add up to 1/N of the run, */
    WAITING_ONE_IN = 20,
    /* or if 1/N of the attempts on it, and at least so many, find it taken. */
    TAKEN_ONE_IN = 10,
    TAKEN_AT_LEAST = 100,
};

/* A thread that mostly gives up can starve without any one wait being long. */
static uint64_t hardship_ns(const struct usage *usage) {
    return usage->timeouts > usage->acquisitions ? usage->total_wait_ns : usage->longest.ns;
}

static bool was_passed_unfairly(const struct draft *draft, const struct wait *wait) {
    /* A condvar's passes are wake-ups in vain, of which a fair line has one for each thread. */
    if (draft->mutex->kind == KIND_CONDVAR)
        return wait->passes >= UNFAIR_PASSES && wait->passes / 2 >= draft->mutex->work_count;
    return wait->most_by_one >= UNFAIR_PASSES ||
           (!wait->across_processes && wait->passes >= UNFAIR_PASSES &&
            wait->passes / 2 >= draft->most_threads);
}

static bool rwlock_may_starve(const struct mutex *rwlock, enum lock_mode mode) {
    bool is_fair = !strcmp(rwlock->algo, "phase-fair") || !strcmp(rwlock->algo, "task-fair");
    if (mode == MODE_SHARED) return !is_fair;
    return rwlock->escapes || !(is_fair || !strcmp(rwlock->algo, "prefer-writer"));
}

static bool may_starve(const struct mutex *mutex, const struct usage *usage,
                       uint64_t long_wait_ns) {
    if (mutex->kind == KIND_RWLOCK) return rwlock_may_starve(mutex, usage->mode);
    uint64_t wait_ns = hardship_ns(usage);
    const struct algorithm *algorithm = algorithm_named(mutex->algo);
    if (!algorithm || algorithm->fairness < MX_BOUNDED_BYPASS) return true;
    return algorithm->fairness == MX_BOUNDED_BYPASS && wait_ns / BOUNDED_LENIENCY >= long_wait_ns;
}

enum cause cause_of_wait(const struct judgement *judgement, const struct usage *usage) {
    const struct mutex *mutex = judgement->mutex;
    uint64_t long_wait_ns = judgement->context->analysis->options.long_wait_ns;
    const struct wait *wait = &usage->longest;
    if (!wait->ns || hardship_ns(usage) < long_wait_ns) return CAUSE_NONE;
    if (wait->hold_ns >= wait->ns / 2) return CAUSE_LONG_HOLD;
    if (wait->unexplained) return CAUSE_UNSEEN;
    bool mostly_free = wait->held_ns < wait->ns / BUSY_ONE_IN;
    if (!mostly_free && was_passed_unfairly(judgement->draft, wait) &&
        may_starve(mutex, usage, long_wait_ns))
        return CAUSE_PASSED;
    if (wait->hold_ns >= long_wait_ns) return CAUSE_LONG_HOLD;
    if (mutex->kind == KIND_CONDVAR) return CAUSE_UNSEEN;
    if (mutex->process_shared && (mostly_free || !wait->across_processes)) return CAUSE_UNSEEN;
    /* The mutex also seems free during a hold whose lock call was not recorded. */
    if (mostly_free && judgement->context->lacks_waits) return CAUSE_UNSEEN;
    return mostly_free ? CAUSE_NO_CPU : CAUSE_QUEUE;
}

const struct usage *first_with_cause(const struct judgement *judgement, enum cause cause) {
    const struct mutex *mutex = judgement->mutex;
    for (size_t i = 0; i < mutex->usage_count; i++)
        if (cause_of_wait(judgement, &mutex->usages[i]) == cause) return &mutex->usages[i];
    return NULL;
}

bool is_busy(const struct judgement *judgement) {
    const struct context *context = judgement->context;
    const struct mutex *mutex = judgement->mutex;
    /* Of a condvar that serves as a lock, only the turns that had to wait are counted. */
    if (mutex->kind == KIND_CONDVAR) return false;
    uint64_t lifetime_ns = mx_excess(context->process->started_at, context->process->ended_at);
    /* A failed try on a semaphore that also stands for work may be a poll. */
    bool polled = judgement->draft->traits & (SEMAPHORE_SIGNALLED | SEMAPHORE_MAYBE_SIGNALLED);
    uint64_t refused = (polled ? 0 : mutex->failed_trylocks) + mutex->timeouts;
    uint64_t found_taken = mutex->contended + refused, attempts = mutex->acquisitions + refused;
    return mutex->total_wait_ns >=
               MAX(lifetime_ns / WAITING_ONE_IN, context->analysis->options.long_wait_ns) ||
           found_taken >= MAX(attempts / TAKEN_ONE_IN, TAKEN_AT_LEAST);
}

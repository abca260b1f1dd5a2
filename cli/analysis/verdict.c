/* The rules behind the verdicts. docs/debugging.md states them in words. */
#include "cli/algorithms.h"
#include "cli/analysis/context.h"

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

static bool was_passed_unfairly(const struct mutex *mutex, const struct wait *wait) {
    return (wait->passer_count && wait->passers[0].passes >= UNFAIR_PASSES) ||
           wait->passes >= MAX(UNFAIR_PASSES, 2 * mutex->usage_count);
}

static bool may_starve(const struct mutex *mutex, uint64_t wait_ns, uint64_t long_wait_ns) {
    const struct algorithm *algorithm = algorithm_named(mutex->algo);
    if (!algorithm || algorithm->fairness < MX_BOUNDED_BYPASS) return true;
    return algorithm->fairness == MX_BOUNDED_BYPASS && wait_ns / BOUNDED_LENIENCY >= long_wait_ns;
}

enum cause cause_of_wait(const struct context *context, const struct mutex *mutex,
                         const struct usage *usage) {
    uint64_t long_wait_ns = context->analysis->options.long_wait_ns;
    const struct wait *wait = &usage->longest;
    if (!wait->ns || hardship_ns(usage) < long_wait_ns) return CAUSE_NONE;
    if (wait->hold_ns >= wait->ns / 2) return CAUSE_LONG_HOLD;
    bool mostly_free = wait->held_ns < wait->ns / BUSY_ONE_IN;
    if (!mostly_free && was_passed_unfairly(mutex, wait) &&
        may_starve(mutex, hardship_ns(usage), long_wait_ns))
        return CAUSE_PASSED;
    if (wait->hold_ns >= long_wait_ns) return CAUSE_LONG_HOLD;
    return mostly_free ? CAUSE_NO_CPU : CAUSE_QUEUE;
}

static enum verdict verdict_on(const struct context *context, const struct mutex *mutex,
                               const struct usage *usage) {
    static const enum verdict by_cause[] = {
        [CAUSE_NONE] = VERDICT_QUIET,
        [CAUSE_PASSED] = VERDICT_STARVATION,
        [CAUSE_LONG_HOLD] = VERDICT_SLOW_HOLDER,
        [CAUSE_QUEUE] = VERDICT_CONTENDED,
        [CAUSE_NO_CPU] = VERDICT_CONTENDED,
    };
    if (usage->current.unfinished && g_hash_table_contains(context->deadlocked, usage->thread))
        return VERDICT_DEADLOCK;
    return by_cause[cause_of_wait(context, mutex, usage)];
}

static bool is_busy(const struct context *context, const struct mutex *mutex) {
    uint64_t lifetime_ns = mx_excess(context->process->started_at, context->process->ended_at);
    uint64_t refused = mutex->failed_trylocks + mutex->timeouts;
    uint64_t found_taken = mutex->contended + refused, attempts = mutex->acquisitions + refused;
    return mutex->total_wait_ns >=
               MAX(lifetime_ns / WAITING_ONE_IN, context->analysis->options.long_wait_ns) ||
           found_taken >= MAX(attempts / TAKEN_ONE_IN, TAKEN_AT_LEAST);
}

void draft_judge(struct context *context, struct draft *draft) {
    struct mutex *mutex = draft->mutex;
    mutex->verdict = VERDICT_QUIET;
    mutex->victim = mutex->max_wait_ns ? &mutex->usages[0] : NULL;
    for (size_t i = 0; i < mutex->usage_count; i++) {
        enum verdict verdict = verdict_on(context, mutex, &mutex->usages[i]);
        if (verdict >= mutex->verdict) continue;
        mutex->verdict = verdict;
        mutex->victim = &mutex->usages[i];
    }
    if (mutex->verdict == VERDICT_QUIET && is_busy(context, mutex))
        mutex->verdict = VERDICT_CONTENDED;
}

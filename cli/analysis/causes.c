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
    HELD_ONE_IN = 5,
    /* Equal threads differ by chance, the more so on a busy machine, but by less than this. */
    UNEQUAL_FACTOR = 8,
    /* A sleeper that has a CPU to go to wakes in some tens of microseconds. */
    SLOW_WAKE_UP_NS = 250000,
};

static void add_to_crowd(struct crowd *crowd, const struct usage *usage, double sign) {
    double weight = sign * (double)usage->acquisitions;
    crowd->weight += weight;
    crowd->turns += weight * (double)usage->acquisitions;
    crowd->wait_ns += weight * (double)usage->total_wait_ns;
    crowd->longest_ns += weight * (double)usage->longest.ns;
}

struct crowd crowd_of(const struct mutex *mutex) {
    struct crowd crowd = {0};
    for (size_t i = 0; i < mutex->usage_count; i++) add_to_crowd(&crowd, &mutex->usages[i], 1);
    return crowd;
}

/* Whether the threads that have the other turns fare about as badly as this one: they wait as long
 * for a turn, or they have no more turns and as bad a worst wait. */
static bool is_among_equals(const struct judgement *judgement, const struct usage *usage) {
    if (judgement->mutex->kind == KIND_CONDVAR || usage->longest.ns >= OUTAGE_NS) return false;
    struct crowd others = judgement->crowd;
    add_to_crowd(&others, usage, -1);
    if (others.weight < 1) return false;
    double turns = (double)usage->acquisitions;
    return (double)usage->total_wait_ns * others.turns < UNEQUAL_FACTOR * others.wait_ns * turns ||
           (2 * turns * others.weight >= others.turns &&
            (double)usage->longest.ns * others.weight < UNEQUAL_FACTOR * others.longest_ns);
}

/* The longest hold is left out, since a holder that loses its CPU once says nothing about the rest
 * of the wait. */
static bool was_held_for(const struct wait *wait, unsigned one_in) {
    return mx_excess(wait->hold_ns, wait->held_ns) >= (wait->ns - wait->hold_ns) / one_in;
}

bool has_long_holds(const struct judgement *judgement, const struct wait *wait) {
    uint64_t long_wait_ns = judgement->context->analysis->options.long_wait_ns;
    return wait->hold_ns >= long_wait_ns &&
           wait->held_ns / MAX(wait->passes + 1, 1) >= long_wait_ns;
}

bool is_woken_unfairly(const struct mutex *condvar, uint64_t passes) {
    return passes >= UNFAIR_PASSES && passes / 2 >= condvar->work_count;
}

static bool was_passed_unfairly(const struct draft *draft, const struct wait *wait) {
    if (draft->mutex->kind == KIND_CONDVAR) return is_woken_unfairly(draft->mutex, wait->passes);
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
    if (!algorithm_limits_waits(algorithm)) return true;
    return algorithm->fairness == MX_BOUNDED_BYPASS && wait_ns / BOUNDED_LENIENCY >= long_wait_ns;
}

enum cause cause_of_wait(const struct judgement *judgement, const struct usage *usage) {
    const struct mutex *mutex = judgement->mutex;
    uint64_t long_wait_ns = judgement->context->analysis->options.long_wait_ns;
    const struct wait *wait = &usage->longest;
    if (!wait->ns || hardship_ns(usage) < long_wait_ns) return CAUSE_NONE;
    if (wait->hold_ns >= wait->ns / 2) return CAUSE_LONG_HOLD;
    if (wait->unexplained || is_stuck_on_free_lock(wait)) return CAUSE_UNSEEN;
    bool mostly_free = !was_held_for(wait, HELD_ONE_IN);
    if (!mostly_free && was_passed_unfairly(judgement->draft, wait) &&
        may_starve(mutex, usage, long_wait_ns)) {
        if (is_among_equals(judgement, usage))
            return has_long_holds(judgement, wait) ? CAUSE_LONG_HOLD : CAUSE_TAIL;
        /* A waiter that runs soon wins a lock that is free half of the time. But the scheduler
         * seldom keeps a thread waiting for a whole stall. */
        if (was_held_for(wait, 2) || hardship_ns(usage) >= STALL_NS) return CAUSE_PASSED;
        mostly_free = true;
    }
    if (wait->hold_ns >= (mostly_free ? MAX(long_wait_ns, STALL_NS) : long_wait_ns))
        return CAUSE_LONG_HOLD;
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

double share_without_cpu(const struct judgement *judgement) {
    const struct mutex *mutex = judgement->mutex;
    if (mutex->process_shared || judgement->context->lacks_waits) return 0;
    uint64_t free_ns = 0;
    for (size_t i = 0; i < mutex->usage_count; i++) {
        if (mutex->usages[i].longest.unexplained ||
            is_stuck_on_free_lock(&mutex->usages[i].longest))
            return 0;
        free_ns += mutex->usages[i].free_ns;
    }
    bool lacked_cpu = mx_excess(free_ns, mutex->total_wait_ns) < mutex->total_wait_ns / 3 &&
                      free_ns / MAX(mutex->contended + mutex->timeouts, 1) >= SLOW_WAKE_UP_NS;
    return lacked_cpu ? (double)free_ns / (double)mutex->total_wait_ns : 0;
}

/* The time lost, times the mean wait. A busy thread that once waited long has a short mean wait,
 * and a thread that asked only once has lost little time. A row that sums up many threads comes
 * last.
 */
static double exclusion_of(const struct usage *usage) {
    if (!usage->thread->tid) return 0;
    double lost = (double)usage->total_wait_ns;
    return lost * lost / (double)MAX(usage->acquisitions + usage->current.unfinished, 1);
}

const struct usage *most_starved(const struct judgement *judgement) {
    const struct mutex *mutex = judgement->mutex;
    const struct usage *most = NULL;
    for (const struct usage *usage = mutex->usages; usage < mutex->usages + mutex->usage_count;
         usage++)
        if (cause_of_wait(judgement, usage) == CAUSE_PASSED &&
            (!most || exclusion_of(usage) > exclusion_of(most)))
            most = usage;
    return most;
}

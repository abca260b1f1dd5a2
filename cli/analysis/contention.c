/* The verdict on a lock that costs time, though nobody is shut out and no holder is to blame. */
#include "cli/analysis/judgement.h"

/* The cause that most of the waiting has, with CAUSE_NONE for the short waits. Unless the lock is
 * busy, only a cause that matters by itself will do. */
static enum cause main_cause(const struct judgement *judgement, bool busy) {
    const struct mutex *mutex = judgement->mutex;
    uint64_t ns[CAUSE_COUNT] = {0};
    for (const struct usage *usage = mutex->usages; usage < mutex->usages + mutex->usage_count;
         usage++) {
        uint64_t long_ns =
            long_waits_of(usage, judgement->context->analysis->options.long_wait_ns).ns;
        ns[cause_of_wait(judgement, usage)] += long_ns;
        if (busy) ns[CAUSE_NONE] += mx_excess(long_ns, usage->total_wait_ns);
    }
    enum cause main = CAUSE_NONE;
    for (enum cause cause = CAUSE_PASSED; cause < CAUSE_COUNT; cause++)
        if (ns[cause] > ns[main] && (busy || cause_matters(judgement, cause))) main = cause;
    return main;
}

static void advise(struct mutex *mutex, enum cause cause, bool busy) {
    mutex->cause = busy ? "busy" : cause == CAUSE_TAIL ? "tail" : "queue";
    mutex->advice = "To wait less, take it less often, hold it less long or split it.";
    if (cause == CAUSE_NO_CPU) {
        mutex->cause = "no-cpu";
        mutex->advice = busy ? "Run fewer threads or give them more CPUs, or take it less often."
                             : "Run fewer threads, or give them more CPUs.";
    } else if (cause == CAUSE_UNSEEN) {
        mutex->cause = mutex->advice = NULL;
    }
}

bool judge_contended(struct judgement *judgement) {
    if (judge_herd(judgement) || judge_shut_out(judgement)) return true;
    struct mutex *mutex = judgement->mutex;
    bool busy = is_busy(judgement);
    enum cause cause = main_cause(judgement, busy);
    if (cause == CAUSE_NONE && !busy && !judgement->draft->livelocked_with) return false;
    if (mutex->max_wait_ns)
        mutex->victim =
            cause == CAUSE_NONE ? &mutex->usages[0] : first_with_cause(judgement, cause);
    mutex->headline = headline_of(judgement, NULL, 0);
    if (mutex->victim) {
        mutex->calls[0] = (struct call){"waiter at", mutex->victim->longest.stack};
        mutex->calls[1] = (struct call){"holder at", mutex->victim->longest.holder_stack};
    }
    if (judgement->draft->livelocked_with) {
        mutex->cause = "livelock";
        mutex->headline = "Threads keep backing off from mutexes that they take together";
        explain_livelock(judgement);
        cure_livelock(judgement);
    } else {
        /* A busy lock is judged by all of its waits, and not by the longest few. */
        if (busy && cause != CAUSE_UNSEEN)
            cause = share_without_cpu(judgement) > 0 ? CAUSE_NO_CPU : CAUSE_NONE;
        advise(mutex, cause, busy);
        if (busy) explain_cost(judgement);
        if (mutex->victim && cause_of_wait(judgement, mutex->victim)) cure_spinning(judgement);
        if (mutex->advice && cause != CAUSE_NO_CPU && cause_matters(judgement, CAUSE_TAIL))
            offer_for_tail(judgement);
    }
    explain_load(judgement);
    return true;
}

/* What the waits for one lock cost, and whether that deserves the user's time. docs/debugging.md
 * states the rules in words. */
#include "cli/analysis/judgement.h"

enum {
    /* Short of a stall, one thread's long waits matter if they add up to so many long waits, */
    LONG_WAITS_AT_LEAST = 2,
    /* and to 1/N of the run. Far less will do if they keep coming back. */
    ONCE_ONE_IN = 25,
    REPEATED_ONE_IN = 1000,
    REPEATED_AT_LEAST = 3,
    /* A lock is busy if it costs a thread 1/N of the run. */
    BUSY_ONE_IN = 10,
    /* What all threads lose together counts as if so many had shared it. */
    SHARED_BY = 4,
    /* The time that failed tries cost is not measured, so they are counted. */
    REFUSED_AT_LEAST = 100,
};

static uint64_t long_wait_ns(const struct judgement *judgement) {
    return judgement->context->analysis->options.long_wait_ns;
}

static uint64_t lifetime_ns(const struct process *process) {
    return mx_excess(process->started_at, process->ended_at);
}

struct long_waits long_waits_of(const struct usage *usage, uint64_t long_ns) {
    if (hardship_ns(usage) < MAX(long_ns, 1)) return (struct long_waits){0};
    if (hardship_ns(usage) != usage->longest.ns)
        return (struct long_waits){usage->timeouts, usage->total_wait_ns};
    /* The longest is known exactly, and the others by the lower edges of their buckets. */
    struct long_waits waits = {1, usage->longest.ns};
    for (size_t i = usage->bucket_count; i-- > 0 && usage->buckets[i].from_ns >= long_ns;) {
        const struct bucket *bucket = &usage->buckets[i];
        bool has_longest = i + 1 == usage->bucket_count && usage->longest.ns < bucket->to_ns;
        waits.count += bucket->count - has_longest;
        waits.ns += (bucket->count - has_longest) * bucket->from_ns;
    }
    return waits;
}

static int by_start(const void *left, const void *right) {
    const struct wait *a = *(struct wait *const *)left, *b = *(struct wait *const *)right;
    return COMPARE(a->started_at, b->started_at);
}

/* One hold that keeps ten threads waiting is one occasion. Ten threads that each wait once, one
 * after another, are ten, and cost what one thread's ten waits would. */
static struct long_waits occasions_of(GPtrArray *waits) {
    g_ptr_array_sort(waits, by_start);
    struct long_waits occasions = {0};
    uint64_t reach = 0;
    for (guint i = 0; i < waits->len; i++) {
        const struct wait *wait = waits->pdata[i];
        uint64_t end = wait->started_at + wait->ns;
        occasions.count += wait->started_at >= reach;
        occasions.ns += mx_excess(MAX(reach, wait->started_at), end);
        reach = MAX(reach, end);
    }
    return occasions;
}

bool cause_matters(const struct judgement *judgement, enum cause cause) {
    const struct mutex *mutex = judgement->mutex;
    g_autoptr(GPtrArray) longest = g_ptr_array_new();
    struct long_waits most = {0};
    for (const struct usage *usage = mutex->usages; usage < mutex->usages + mutex->usage_count;
         usage++) {
        if (cause_of_wait(judgement, usage) != cause) continue;
        if (judgement->context->analysis->options.every_long_wait || usage->longest.unfinished ||
            hardship_ns(usage) >= STALL_NS)
            return true;
        struct long_waits own = long_waits_of(usage, long_wait_ns(judgement));
        most = (struct long_waits){MAX(most.count, own.count), MAX(most.ns, own.ns)};
        g_ptr_array_add(longest, (void *)&usage->longest);
    }
    struct long_waits occasions = occasions_of(longest);
    bool repeated = MAX(most.count, occasions.count) >= REPEATED_AT_LEAST;
    uint64_t ns = MAX(most.ns, occasions.ns);
    return ns && ns / LONG_WAITS_AT_LEAST >= long_wait_ns(judgement) &&
           ns >= lifetime_ns(mutex->process) / (repeated ? REPEATED_ONE_IN : ONCE_ONE_IN);
}

/* Each thread's longest wait is judged by itself, so it is left out unless equals passed it. */
static bool costs_much_time(const struct judgement *judgement) {
    const struct mutex *mutex = judgement->mutex;
    uint64_t most = 0, all = 0;
    for (size_t i = 0; i < mutex->usage_count; i++) {
        const struct usage *usage = &mutex->usages[i];
        bool is_tail = cause_of_wait(judgement, usage) == CAUSE_TAIL;
        uint64_t ns = mx_excess(is_tail ? 0 : usage->longest.ns, usage->total_wait_ns);
        if (usage->thread->tid) most = MAX(most, ns);
        all += ns;
    }
    uint64_t ns = MAX(most, all / SHARED_BY);
    return ns && ns / LONG_WAITS_AT_LEAST >= long_wait_ns(judgement) &&
           ns >= lifetime_ns(mutex->process) / BUSY_ONE_IN;
}

const struct usage *mostly_refused(const struct judgement *judgement) {
    const struct mutex *mutex = judgement->mutex;
    /* A failed try on a semaphore that also stands for work may be a poll. */
    bool polled = judgement->draft->traits & (SEMAPHORE_SIGNALLED | SEMAPHORE_MAYBE_SIGNALLED);
    for (size_t i = 0; i < mutex->usage_count; i++) {
        const struct usage *usage = &mutex->usages[i];
        uint64_t refused = (polled ? 0 : usage->failed_trylocks) + usage->timeouts;
        if (refused >= MAX(usage->acquisitions, REFUSED_AT_LEAST)) return usage;
    }
    return NULL;
}

bool is_busy(const struct judgement *judgement) {
    /* Of a condvar that serves as a lock, only the turns that had to wait are counted. */
    return judgement->mutex->kind != KIND_CONDVAR &&
           (costs_much_time(judgement) || mostly_refused(judgement));
}

double harm_to(const struct usage *usage, uint64_t run_ns) {
    double share = (double)usage->total_wait_ns / (double)MAX(run_ns, 1);
    return MAX(MIN(share, 1), (double)MAX(usage->longest.ns, usage->shut_out_ns) / OUTAGE_NS);
}

double harm_of(const struct mutex *mutex, uint64_t run_ns) {
    double harm = MIN((double)mutex->total_wait_ns / SHARED_BY / (double)MAX(run_ns, 1), 1);
    for (size_t i = 0; i < mutex->usage_count; i++)
        harm = MAX(harm, harm_to(&mutex->usages[i], run_ns));
    return harm;
}

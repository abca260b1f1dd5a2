/* Puts the locks of a report in order, worst first. */
#include "cli/analysis/judgement.h"

/* Roughly what two context switches cost. It only ranks a herd among other findings. */
enum { WAKE_UP_NS = 5000 };

/* A thread -> the most harmful of the mutexes whose verdict is about its retaking them. */
static GHashTable *worst_relocks(const struct report *report) {
    GHashTable *by_victim = g_hash_table_new(NULL, NULL);
    for (size_t i = 0; i < report->mutex_count; i++) {
        struct mutex *mutex = report->mutexes[i];
        if (mutex->kind != KIND_MUTEX || !mutex->verdict->weight || !mutex->victim ||
            !mutex->victim->longest.relock)
            continue;
        const struct mutex *worst = g_hash_table_lookup(by_victim, mutex->victim->thread);
        if (!worst || mutex->harm > worst->harm)
            g_hash_table_insert(by_victim, (void *)mutex->victim->thread, mutex);
    }
    return by_victim;
}

/* A herd also takes the harm of the waits that it causes for its mutex, and goes just before it. */
static double harm_of_herd(const struct report *report, const struct mutex *condvar,
                           GHashTable *relocks) {
    double harm =
        MIN((double)condvar->in_vain * WAKE_UP_NS / (double)MAX(report->duration_ns, 1), 1);
    for (size_t i = 0; i < condvar->work_count; i++) {
        const struct mutex *mutex = g_hash_table_lookup(relocks, condvar->work[i].thread);
        if (mutex) harm = MAX(harm, mutex->harm);
    }
    return harm;
}

/* The verdicts that have a weight share one place in the order. */
static const struct verdict *place_of(const struct verdict *verdict) {
    while (verdict->weight && verdict[-1].weight) verdict--;
    return verdict;
}

static int by_worst(const void *left, const void *right, void *unused) {
    (void)unused;
    const struct mutex *a = *(struct mutex *const *)left, *b = *(struct mutex *const *)right;
    int order = COMPARE(place_of(a->verdict), place_of(b->verdict));
    if (!order) order = COMPARE(b->harm, a->harm);
    if (!order) order = COMPARE(has_cause(b, "herd"), has_cause(a, "herd"));
    if (!order) order = COMPARE(a->kind, b->kind);
    return order ? order : COMPARE(b->acquisitions, a->acquisitions);
}

static double rank_of(const struct report *report, const struct mutex *mutex) {
    if (mutex->verdict->weight) return mutex->verdict->weight * harm_of(mutex, report->duration_ns);
    bool is_hung = mutex->verdict->severity != SEVERITY_NONE && mutex->victim;
    return (double)(is_hung ? mutex->victim->longest.ns : mutex->total_wait_ns) / OUTAGE_NS;
}

static void sort(struct report *report) {
    g_qsort_with_data(report->mutexes, (gint)report->mutex_count, sizeof(struct mutex *), by_worst,
                      NULL);
    report->finding_count = 0;
    while (report->finding_count < report->mutex_count &&
           report->mutexes[report->finding_count]->verdict->severity != SEVERITY_NONE)
        report->finding_count++;
}

void rank(struct report *report, uint64_t long_wait_ns) {
    for (size_t i = 0; i < report->mutex_count; i++)
        report->mutexes[i]->harm = rank_of(report, report->mutexes[i]);
    g_autoptr(GHashTable) relocks = worst_relocks(report);
    for (size_t i = 0; i < report->mutex_count; i++)
        if (has_cause(report->mutexes[i], "herd"))
            report->mutexes[i]->harm = harm_of_herd(report, report->mutexes[i], relocks);
    sort(report);
    if (fold_cpu_shortage(report, long_wait_ns)) sort(report);
}

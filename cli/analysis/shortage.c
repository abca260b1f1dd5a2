/* A machine that is short of CPU delays the holders and waiters of any lock at random. That is one
 * finding, told on one of those locks. */
#include "cli/analysis/judgement.h"

enum {
    NAMED_LOCKS = 3,
    /* Long waits are out of character for a lock if at most 1/N of its turns have one. */
    RARE_ONE_IN = 100,
};

static bool is_proven(const struct mutex *mutex) {
    return has_cause(mutex, "no-cpu") || has_cause(mutex, "preempted");
}

/* No holder was seen to be at fault for its long waits, and they look like a lost CPU: rare, and
 * brief. */
static bool is_suspect(const struct mutex *mutex, uint64_t long_wait_ns) {
    bool is_slow_holder = mutex->verdict->severity == SEVERITY_WARNING;
    if (!is_slow_holder && !has_cause(mutex, "tail") && !has_cause(mutex, "queue")) return false;
    uint64_t long_waits = 0;
    for (size_t i = 0; i < mutex->usage_count; i++) {
        const struct usage *usage = &mutex->usages[i];
        if (usage->longest.hold_ns >= STALL_NS || usage->longest.ns >= OUTAGE_NS ||
            was_holders_own_doing(&usage->longest))
            return false;
        long_waits += long_waits_of(usage, long_wait_ns).count;
    }
    return !mutex->victim->longest.unfinished && long_waits <= mutex->acquisitions / RARE_ONE_IN;
}

/* How long a thread was kept from a CPU during that wait. A waiter takes a free lock as soon as it
 * runs, but the lock also seems free where holds went unrecorded. */
static uint64_t delay_in(const struct report *report, const struct mutex *mutex,
                         const struct wait *wait) {
    if (wait->activity && wait->activity->cause == HOLD_PREEMPTED)
        return wait->activity->runnable_ns;
    bool holds_known = report->complete && mutex->kind != KIND_CONDVAR && !mutex->process_shared &&
                       !wait->unexplained;
    return holds_known && wait->held_ns < wait->ns / 2 ? wait->ns - wait->held_ns : 0;
}

static uint64_t longest_delay_ns(const struct report *report) {
    uint64_t longest_ns = 0;
    for (size_t i = 0; i < report->mutex_count; i++) {
        const struct mutex *mutex = report->mutexes[i];
        for (size_t j = 0; j < mutex->usage_count; j++)
            longest_ns = MAX(longest_ns, delay_in(report, mutex, &mutex->usages[j].longest));
    }
    return longest_ns;
}

static void lead_with(struct arena *arena, struct mutex *mutex, const char *sentence) {
    const char **evidence = ARENA_NEW(arena, const char *, mutex->evidence_count + 1);
    evidence[0] = sentence;
    for (size_t i = 0; i < mutex->evidence_count; i++) evidence[i + 1] = mutex->evidence[i];
    mutex->evidence = evidence;
    mutex->evidence_count++;
}

static void list_others(struct arena *arena, struct mutex *lead, const GPtrArray *others) {
    GString *text = g_string_new(NULL);
    g_string_printf(text, "Counted here too (--all shows %s): ", others->len == 1 ? "it" : "them");
    for (guint i = 0; i < MIN(others->len, NAMED_LOCKS); i++) {
        const struct mutex *other = others->pdata[i];
        g_string_append_printf(text, "%s%s%s for %s", i ? "; " : "",
                               is_proven(other) ? "" : "probably ",
                               text_duration(other->max_wait_ns).text, other->name);
    }
    if (others->len > NAMED_LOCKS)
        g_string_append_printf(text, "; and %u more", others->len - NAMED_LOCKS);
    g_string_append_c(text, '.');
    lead_with(arena, lead, arena_keep(arena, g_string_free(text, FALSE)));
}

static void fold_into(struct report *report, struct mutex *lead, struct mutex *other) {
    lead->harm = MAX(lead->harm, other->harm);
    lead_with(
        report->arena, other,
        arena_printf(report->arena,
                     "Its long waits are put down to a shortage of CPU, and counted under %s.",
                     lead->name));
    other->verdict = &report->verdicts[report->verdict_count - 1];
    other->headline = other->name;
    other->cause = other->advice = NULL;
    other->culprit = NULL;
}

static const char *opening(struct arena *arena, const struct mutex *lead, uint64_t delay_ns,
                           guint others) {
    const char *reach =
        others ? arena_printf(arena, " this lock and %u more", others) : " this lock";
    if (is_proven(lead))
        return arena_printf(arena, "Threads were short of CPU, which made long waits on%s.", reach);
    return arena_printf(arena,
                        "Threads were short of CPU: one went without for %s. That "
                        "probably made the long waits on%s.",
                        text_duration(delay_ns).text, reach);
}

bool fold_cpu_shortage(struct report *report, uint64_t long_wait_ns) {
    struct mutex *lead = NULL;
    g_autoptr(GPtrArray) others = g_ptr_array_new();
    for (size_t i = 0; i < report->finding_count; i++) {
        struct mutex *mutex = report->mutexes[i];
        if (!mutex->verdict->weight || mutex->cure) continue;
        if (!lead && is_proven(mutex))
            lead = mutex;
        else if (is_proven(mutex) || is_suspect(mutex, long_wait_ns))
            g_ptr_array_add(others, mutex);
    }
    if (!others->len) return false;
    uint64_t delay_ns = longest_delay_ns(report);
    if (!lead && delay_ns < MAX(long_wait_ns, 1)) return false;
    if (!lead) {
        lead = g_ptr_array_steal_index(others, 0);
        lead->advice = "Run fewer threads, or give them more CPUs, and see if this remains.";
    }
    if (others->len) {
        list_others(report->arena, lead, others);
        lead->headline = arena_printf(
            report->arena, "A shortage of CPU made long waits on %u locks", others->len + 1);
    }
    lead_with(report->arena, lead, opening(report->arena, lead, delay_ns, others->len));
    for (guint i = 0; i < others->len; i++) fold_into(report, lead, others->pdata[i]);
    return true;
}

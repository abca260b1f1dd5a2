/* What a report without findings says. It gives the all-clear only for what was watched. */
#include "cli/analysis/judgement.h"

enum { NAMED_UNJUDGED = 3 };

static const char *longest_wait(const struct report *report, uint64_t long_wait_ns) {
    const struct mutex *worst = NULL;
    for (size_t i = 0; i < report->mutex_count; i++)
        if (!report->mutexes[i]->ignored &&
            report->mutexes[i]->max_wait_ns > (worst ? worst->max_wait_ns : 0))
            worst = report->mutexes[i];
    if (!worst) return NULL;
    return arena_printf(report->arena, "The longest %swait was %s, for %s.%s",
                        report->complete ? "" : "recorded ", text_duration(worst->max_wait_ns).text,
                        worst->name,
                        worst->max_wait_ns < long_wait_ns
                            ? ""
                            : " Such waits cost little; with --long-wait, each gets a verdict.");
}

static bool ignores_a_lock(const struct report *report) {
    for (size_t i = 0; i < report->mutex_count; i++)
        if (report->mutexes[i]->ignored) return true;
    return false;
}

/* A program that hangs for want of a signal must not look healthy. */
static void add_sleepers(const struct report *report, GPtrArray *sentences) {
    uint64_t count = 0;
    for (size_t i = 0; i < report->mutex_count; i++) {
        const struct mutex *mutex = report->mutexes[i];
        if (mutex->process->state == PROCESS_EXITED) continue;
        for (size_t j = 0; j < mutex->work_count; j++) count += mutex->work[j].current.unfinished;
    }
    if (!count) return;
    const char *sentence =
        arena_printf(report->arena,
                     "%s thread%s last seen waiting for work or in a join (--all shows where). An "
                     "idle thread and a lost wake-up look alike.",
                     text_count(count).text, count == 1 ? " was" : "s were");
    g_ptr_array_add(sentences, (void *)sentence);
}

static int by_longest_work(const void *left, const void *right) {
    const struct mutex *a = *(struct mutex *const *)left, *b = *(struct mutex *const *)right;
    return COMPARE(b->work[0].longest.ns, a->work[0].longest.ns);
}

/* A lock that the program built for itself can pass for a source of work. NULL if there is none. */
static const char *unjudged_waits(const struct report *report, uint64_t long_wait_ns) {
    g_autoptr(GPtrArray) locks = g_ptr_array_new();
    for (size_t i = 0; i < report->mutex_count; i++) {
        struct mutex *mutex = report->mutexes[i];
        if (!mutex->ignored && mutex->kind != KIND_JOIN && mutex->work_count &&
            mutex->work[0].longest.ns >= MAX(long_wait_ns, STALL_NS))
            g_ptr_array_add(locks, mutex);
    }
    if (!locks->len) return NULL;
    g_ptr_array_sort(locks, by_longest_work);
    GString *text = g_string_new("Not judged, since it looks like waiting for work:");
    for (guint i = 0; i < MIN(locks->len, NAMED_UNJUDGED); i++) {
        const struct mutex *mutex = locks->pdata[i];
        const struct wait *wait = &mutex->work[0].longest;
        g_string_append_printf(text, "%s \"%s\" %s %s for %s", i ? ";" : "",
                               mutex->work[0].thread->label,
                               wait->unfinished ? "was still waiting after" : "waited",
                               text_duration(wait->ns).text, mutex->name);
    }
    if (locks->len > NAMED_UNJUDGED)
        g_string_append_printf(text, "; and %u more (--all)", locks->len - NAMED_UNJUDGED);
    g_string_append(text, ". A hand-built lock can look the same.");
    return arena_keep(report->arena, g_string_free(text, FALSE));
}

void add_summary(struct report *report, uint64_t long_wait_ns) {
    GPtrArray *sentences = g_ptr_array_new();
    if (!report->finding_count) {
        const char *longest = longest_wait(report, long_wait_ns);
        const char *lead = longest ? "No thread starved on a lock."
                                   : "No thread starved, or even had to wait, on a lock.";
        const char *unjudged = unjudged_waits(report, long_wait_ns);
        if (unjudged) lead = "No thread starved in the waits that could be judged.";
        if (ignores_a_lock(report)) lead = "No thread starved on a lock that is not ignored.";
        if (!report->mutex_count) lead = "No lock of a watched kind was used.";
        if (!report->complete) lead = "Nothing was found, but the recording is incomplete.";
        g_ptr_array_add(sentences, (void *)lead);
        if (longest) g_ptr_array_add(sentences, (void *)longest);
        if (unjudged) g_ptr_array_add(sentences, (void *)unjudged);
        if (report->lock_order.checked)
            g_ptr_array_add(sentences, (void *)report->lock_order.sentence);
        add_sleepers(report, sentences);
        g_ptr_array_add(sentences,
                        "Mutexes, rwlocks, spinlocks, semaphores, condvars and joins are watched: "
                        "not barriers, file locks, bare futexes or a runtime's own locks.");
    }
    report->summary = arena_keep_pointers(report->arena, sentences, &report->summary_count);
}

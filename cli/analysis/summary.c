/* What a report without findings says. It gives the all-clear only for what was watched. */
#include "cli/analysis/context.h"

static const char *longest_wait(const struct report *report) {
    const struct mutex *worst = NULL;
    for (size_t i = 0; i < report->mutex_count; i++)
        if (report->mutexes[i]->max_wait_ns > (worst ? worst->max_wait_ns : 0))
            worst = report->mutexes[i];
    if (!worst) return NULL;
    return arena_printf(report->arena, "The longest %swait was %s, for %s.",
                        report->complete ? "" : "recorded ", text_duration(worst->max_wait_ns).text,
                        worst->name);
}

void add_summary(struct report *report) {
    GPtrArray *sentences = g_ptr_array_new();
    if (!report->finding_count) {
        const char *longest = longest_wait(report);
        const char *lead = longest ? "No thread starved on a mutex."
                                   : "No thread starved, or even had to wait, on a mutex.";
        if (!report->mutex_count) lead = "No pthread mutex was used.";
        if (!report->complete) lead = "Nothing was found, but the recording is incomplete.";
        g_ptr_array_add(sentences, (void *)lead);
        if (longest) g_ptr_array_add(sentences, (void *)longest);
        g_ptr_array_add(sentences, "Only mutexes are watched: not rwlocks, spinlocks, semaphores, "
                                   "condvars or bare futexes.");
    }
    report->summary = arena_keep_pointers(report->arena, sentences, &report->summary_count);
}

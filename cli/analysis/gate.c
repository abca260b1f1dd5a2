#include "cli/analysis/gate.h"

#include "cli/message.h"
#include "cli/text.h"

int gate_status(const struct report *report, uint64_t limit_ns) {
    if (report->deadlock_count) {
        say("failed: threads are deadlocked");
        return STATUS_FAILED;
    }
    const struct mutex *worst = NULL;
    for (size_t i = 0; i < report->mutex_count; i++)
        if (report->mutexes[i]->max_wait_ns > (worst ? worst->max_wait_ns : limit_ns))
            worst = report->mutexes[i];
    if (!worst) return 0;
    say("failed: \"%s\" waited %s for %s, over the limit of %s", worst->usages[0].thread->label,
        text_duration(worst->max_wait_ns).text, worst->name, text_duration(limit_ns).text);
    return STATUS_FAILED;
}

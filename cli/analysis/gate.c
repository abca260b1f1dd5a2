#include "cli/analysis/gate.h"

#include "cli/analysis/judgement.h"
#include "cli/message.h"
#include "cli/text.h"

#include <glib.h>

static bool is_known_to_fail(const struct report *report, uint64_t limit_ns) {
    if (report->deadlock_count) {
        say("failed: threads are deadlocked");
        return true;
    }
    for (size_t i = 0; i < report->finding_count; i++) {
        if (!g_str_equal(report->mutexes[i]->verdict->name, "abandoned")) continue;
        say(has_cause(report->mutexes[i], "not-shared") ? "failed: %s is not process-shared"
                                                        : "failed: the holder of %s is gone",
            report->mutexes[i]->name);
        return true;
    }
    const struct mutex *worst = NULL;
    for (size_t i = 0; i < report->mutex_count; i++)
        if (!report->mutexes[i]->ignored &&
            report->mutexes[i]->max_wait_ns > (worst ? worst->max_wait_ns : limit_ns))
            worst = report->mutexes[i];
    if (worst)
        say("failed: \"%s\" waited %s for %s, over the limit of %s", worst->usages[0].thread->label,
            text_duration(worst->max_wait_ns).text, worst->name, text_duration(limit_ns).text);
    else if (report->unlisted_wait_ns > limit_ns)
        say("failed: a thread waited %s, over the limit of %s",
            text_duration(report->unlisted_wait_ns).text, text_duration(limit_ns).text);
    return worst || report->unlisted_wait_ns > limit_ns;
}

static bool shuts_out_a_writer(const struct report *report, uint64_t limit_ns) {
    for (size_t i = 0; i < report->mutex_count; i++) {
        const struct mutex *rwlock = report->mutexes[i];
        const struct usage *writer = most_shut_out(rwlock);
        if (rwlock->ignored || !writer || writer->shut_out_ns <= limit_ns) continue;
        say("failed: \"%s\" was shut out of %s for %s, over the limit of %s", writer->thread->label,
            rwlock->name, text_duration(writer->shut_out_ns).text, text_duration(limit_ns).text);
        return true;
    }
    return false;
}

int gate_status(const struct report *report, uint64_t limit_ns) {
    if (is_known_to_fail(report, limit_ns) || shuts_out_a_writer(report, limit_ns))
        return STATUS_FAILED;
    for (size_t i = 0; i < report->loss_count; i++) {
        if (report->losses[i].effect != LOSS_OF_ANY_WAIT) continue;
        say("cannot tell whether a wait was over %s: %s", text_duration(limit_ns).text,
            report->losses[i].sentence);
        return STATUS_TROUBLE;
    }
    if (report->possible_wait_ns <= limit_ns) return 0;
    say("cannot tell whether a wait was over %s: an unfinished one may have lasted up to %s",
        text_duration(limit_ns).text, text_duration(report->possible_wait_ns).text);
    return STATUS_TROUBLE;
}

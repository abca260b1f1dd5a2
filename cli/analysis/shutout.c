/* The verdict on a writer whose attempts on an rwlock kept failing, none of them after long. */
#include "cli/analysis/judgement.h"

const struct usage *most_shut_out(const struct mutex *mutex) {
    const struct usage *most = NULL;
    for (size_t i = 0; i < mutex->usage_count; i++)
        if (mutex->usages[i].shut_out_ns > (most ? most->shut_out_ns : 0)) most = &mutex->usages[i];
    return most;
}

bool judge_shut_out(struct judgement *judgement) {
    struct mutex *rwlock = judgement->mutex;
    const struct usage *writer = most_shut_out(rwlock);
    struct analysis_options options = judgement->context->analysis->options;
    uint64_t least_ns = MAX(options.long_wait_ns, options.every_long_wait ? 0 : STALL_NS);
    if (!writer || writer->shut_out_ns < MAX(least_ns, rwlock->max_wait_ns)) return false;
    struct arena *arena = judgement->context->arena;
    rwlock->cause = "shut-out";
    rwlock->victim = writer->longest.ns ? writer : NULL;
    rwlock->headline = arena_printf(arena, "A writer was shut out for %s",
                                    text_duration(writer->shut_out_ns).text);
    const char *sentence = arena_printf(
        arena, "\"%s\" was shut out for %s, in which all its attempts to write failed.",
        writer->thread->label, text_duration(writer->shut_out_ns).text);
    g_ptr_array_add(judgement->sentences, (void *)sentence);
    rwlock->advice = "A writer that gives up keeps no place in line, even under a fair rwlock. Let "
                     "it wait for longer than a hold lasts, and then try `rwlock=phase-fair`.";
    return true;
}

/* What to do about a verdict, with a setting to paste where another lock would help. */
#include "cli/algorithms.h"
#include "cli/analysis/context.h"

#include <string.h>

/* More than the library accepts. It bounds the work that a damaged file can cause. */
enum { MAX_RULES = 1024 };

static void add_id(GPtrArray *ids, const char *id) {
    if (*id && !g_ptr_array_find_with_equal_func(ids, id, g_str_equal, NULL))
        g_ptr_array_add(ids, (void *)id);
}

/* A mutex that is known by its first lock has another id in a run where another thread is first. */
static GPtrArray *ids_of(const struct draft *draft) {
    GPtrArray *ids = g_ptr_array_new();
    add_id(ids, draft->mutex->id);
    const struct wait *wait = &draft->mutex->victim->longest;
    if (draft->named_by_first_lock) {
        if (wait->stack) add_id(ids, wait->stack->first_lock_id);
        for (size_t i = 0; i < wait->passer_count; i++)
            if (wait->passers[i].stack) add_id(ids, wait->passers[i].stack->first_lock_id);
    }
    return ids;
}

/* Keeps the run's other rules, so that cures add up from one run to the next. */
static const char *setting_for(struct context *context, const struct draft *draft,
                               const char *algo) {
    g_autoptr(GPtrArray) ids = ids_of(draft);
    g_autoptr(GString) value = g_string_new(context->process->algo);
    for (uint32_t i = 1; i < MIN(rules_end(context->image), MAX_RULES); i++) {
        const struct mx_rec_rule *rule = rules_at(context->image, i);
        if (!rule) continue;
        g_autofree char *id = text_printable(rule->id, sizeof rule->id);
        g_autofree char *rule_algo = text_printable(rule->algo, sizeof rule->algo);
        if (!g_ptr_array_find_with_equal_func(ids, id, g_str_equal, NULL))
            g_string_append_printf(value, ",%s=%s", id, rule_algo);
    }
    for (guint i = 0; i < ids->len; i++)
        g_string_append_printf(value, "%c%s", i ? '/' : ',', (const char *)ids->pdata[i]);
    g_string_append_printf(value, "=%s", algo);
    g_autofree char *word = text_shell_word(value->str);
    return arena_printf(context->arena, "MX_ALGO=%s", word);
}

static void advise_on_starvation(struct context *context, struct draft *draft) {
    struct mutex *mutex = draft->mutex;
    if (mutex->glibc_only) {
        mutex->advice = arena_printf(context->arena,
                                     "A %s mutex always stays with glibc, so the cure is in the "
                                     "code: let the others pause between turns.",
                                     mutex->glibc_only);
        return;
    }
    const struct algorithm *algorithm = algorithm_named(mutex->algo);
    bool already_bounded = algorithm && algorithm->fairness >= MX_BOUNDED_BYPASS;
    mutex->advice = arena_printf(
        context->arena, "Try a %s lock on %s alone:", already_bounded ? "strictly fair" : "fair",
        mutex->instances > 1 ? "these mutexes" : "this mutex");
    mutex->cure = setting_for(context, draft, already_bounded ? "ticket" : "bounded");
}

static const char *advice_on_holder(const struct usage *victim) {
    const struct thread *holder = victim->longest.unfinished ? victim->blocker.thread : NULL;
    if (holder && holder->exited)
        return "No lock can cure this: its holder is gone. Unlock it on every way out of a thread, "
               "and before fork.";
    if (holder && holder->waits_for) return "Mend that other wait first.";
    return "A fair lock would not help. Shorten that hold; if its code is short, the holder lost "
           "its CPU.";
}

void draft_advise(struct context *context, struct draft *draft) {
    struct mutex *mutex = draft->mutex;
    const struct usage *victim = mutex->victim;
    switch (mutex->verdict) {
    case VERDICT_DEADLOCK:
        mutex->advice = victim->blocker.thread == victim->thread
                            ? "No lock can cure this. Unlock first, or make the mutex recursive."
                            : "No lock can cure this. Take the mutexes of the cycle in one order.";
        break;
    case VERDICT_STARVATION:
        advise_on_starvation(context, draft);
        break;
    case VERDICT_SLOW_HOLDER:
        mutex->advice = advice_on_holder(victim);
        break;
    case VERDICT_CONTENDED:
        mutex->advice = victim && cause_of_wait(context, mutex, victim) == CAUSE_NO_CPU
                            ? "Run fewer threads, or give them more CPUs."
                            : "To wait less, take it less often, hold it less long or split it.";
        break;
    case VERDICT_QUIET:
        break;
    }
}

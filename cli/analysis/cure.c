/* The setting to paste where another lock would help. */
#include "cli/algorithms.h"
#include "cli/analysis/judgement.h"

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

/* Calls `choose` on each of the run's rules, which gives its algorithm, or NULL to leave it out.
 * Keeping the others lets cures add up from one run to the next. */
static void add_rules(const struct image *image, GString *value, GPtrArray *ids,
                      const char *(*choose)(const char *algo, bool is_listed)) {
    for (uint32_t i = 1; i < MIN(rules_end(image), MAX_RULES); i++) {
        const struct mx_rec_rule *rule = rules_at(image, i);
        if (!rule) continue;
        g_autofree char *id = text_printable(rule->id, sizeof rule->id);
        g_autofree char *algo = text_printable(rule->algo, sizeof rule->algo);
        const char *chosen =
            choose(algo, g_ptr_array_find_with_equal_func(ids, id, g_str_equal, NULL));
        if (chosen) g_string_append_printf(value, ",%s=%s", id, chosen);
    }
}

static void set_cure(const struct judgement *judgement, const GString *value) {
    g_autofree char *word = text_shell_word(value->str);
    judgement->mutex->cure = arena_printf(judgement->context->arena, "MX_ALGO=%s", word);
}

static const char *unless_listed(const char *algo, bool is_listed) {
    return is_listed ? NULL : algo;
}

void cure_starvation(const struct judgement *judgement) {
    const struct context *context = judgement->context;
    struct mutex *mutex = judgement->mutex;
    if (mutex->catch_all) {
        mutex->advice = "No rule can name these mutexes. Try `bounded` as the default algorithm.";
        return;
    }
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
    g_autoptr(GPtrArray) ids = ids_of(judgement->draft);
    g_autoptr(GString) value = g_string_new(context->process->algo);
    add_rules(context->image, value, ids, unless_listed);
    for (guint i = 0; i < ids->len; i++)
        g_string_append_printf(value, "%c%s", i ? '/' : ',', (const char *)ids->pdata[i]);
    g_string_append_printf(value, "=%s", already_bounded ? "ticket" : "bounded");
    set_cure(judgement, value);
}

static const char *bounded_if_listed(const char *algo, bool is_listed) {
    return is_listed ? "bounded" : algo;
}

/* The default changes too, since threads may take more mutexes together than these two. */
void cure_livelock(const struct judgement *judgement) {
    const struct context *context = judgement->context;
    const char *algo = context->process->algo;
    g_autoptr(GPtrArray) ids = g_ptr_array_new();
    add_id(ids, judgement->mutex->id);
    add_id(ids, judgement->draft->livelocked_with->id);
    g_autoptr(GString) value = g_string_new(algorithm_is_fifo(algo) ? "bounded" : algo);
    add_rules(context->image, value, ids, bounded_if_listed);
    judgement->mutex->advice = "Try `bounded`, which lets a trylock pass the queue:";
    set_cure(judgement, value);
}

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

static void add_default(GString *value, const char *kind, const char *algo) {
    g_autofree char *name = text_printable(algo, MX_REC_NAME_SIZE);
    if (*name && strcmp(name, "glibc") != 0) g_string_append_printf(value, ",%s=%s", kind, name);
}

/* Begins a value with the run's default for each kind of lock, but for those that are given. */
static GString *defaults(const struct context *context, const char *mutex, const char *spinlock) {
    GString *value = g_string_new(mutex ? mutex : context->process->algo);
    add_default(value, "rwlock", context->image->header.rw_algo);
    add_default(value, "spinlock", spinlock ? spinlock : context->image->header.spin_algo);
    return value;
}

static void swap_alone(const struct judgement *judgement, const char *quality, const char *algo) {
    const struct context *context = judgement->context;
    struct mutex *mutex = judgement->mutex;
    bool several = mutex->instances > 1;
    const char *lead = has_long_holds(judgement, &mutex->victim->longest)
                           ? "Shorten those holds. To wait for only one of them, try"
                           : "Try";
    mutex->advice = arena_printf(context->arena, "%s a %s lock on %s %s alone:", lead, quality,
                                 several ? "these" : "this",
                                 several ? kind_plural(mutex->kind) : kind_name(mutex->kind));
    g_autoptr(GPtrArray) ids = ids_of(judgement->draft);
    g_autoptr(GString) value = defaults(context, NULL, NULL);
    add_rules(context->image, value, ids, unless_listed);
    for (guint i = 0; i < ids->len; i++)
        g_string_append_printf(value, "%c%s", i ? '/' : ',', (const char *)ids->pdata[i]);
    g_string_append_printf(value, "=%s", algo);
    set_cure(judgement, value);
}

void cure_spinning(const struct judgement *judgement) {
    struct mutex *mutex = judgement->mutex;
    if (mutex->kind != KIND_SPINLOCK || mutex->glibc_only || strcmp(mutex->algo, "glibc") != 0)
        return;
    g_autoptr(GPtrArray) ids = ids_of(judgement->draft);
    g_autoptr(GString) value = defaults(judgement->context, NULL, "park");
    add_rules(judgement->context->image, value, ids, unless_listed);
    mutex->advice = "Its waiters spin on CPUs that its holder may need. Try making them sleep:";
    set_cure(judgement, value);
}

static void cure_mutex(const struct judgement *judgement) {
    const struct algorithm *algorithm = algorithm_named(judgement->mutex->algo);
    if (judgement->mutex->catch_all)
        judgement->mutex->advice =
            "No rule can name these mutexes. Try `bounded` as the default algorithm.";
    else if (algorithm_limits_waits(algorithm))
        swap_alone(judgement, "strictly fair", "ticket");
    else
        swap_alone(judgement, "fair", "bounded");
}

void cure_unequal_holds(const struct judgement *judgement) {
    swap_alone(judgement, "time-fair", "time-fair");
}

static void cure_rwlock(const struct judgement *judgement) {
    struct mutex *rwlock = judgement->mutex;
    if (rwlock->escapes && rwlock->victim->mode == MODE_EXCLUSIVE)
        rwlock->advice = "Readers escaped past waiting writers. Shorten the read holds, take none "
                         "twice, or raise MX_READER_PATIENCE_MS above the longest.";
    else if (rwlock->catch_all)
        rwlock->advice = "No rule can name these rwlocks. Try `rwlock=phase-fair` in MX_ALGO.";
    else
        swap_alone(judgement, "fair", "phase-fair");
}

void cure_starvation(const struct judgement *judgement) {
    struct mutex *mutex = judgement->mutex;
    if (mutex->kind == KIND_SEMAPHORE) {
        mutex->advice = "A semaphore cannot be swapped, so the cure is in the code: let the others "
                        "pause between turns, or use a mutex, which can be made fair.";
    } else if (mutex->kind == KIND_CONDVAR) {
        mutex->advice = "No swap can cure this. Hand the lock over in the code: give each thread a "
                        "ticket and a condvar of its own, and on release signal the next in line.";
    } else if (mutex->glibc_only) {
        mutex->advice = arena_printf(judgement->context->arena,
                                     "A %s %s always stays with glibc, so the cure is in the "
                                     "code: let the others pause between turns.",
                                     mutex->glibc_only, kind_name(mutex->kind));
    } else if (mutex->kind == KIND_SPINLOCK) {
        mutex->advice = "Take it less often, or use a mutex, which can be made strictly fair.";
        cure_spinning(judgement);
    } else if (mutex->kind == KIND_RWLOCK) {
        cure_rwlock(judgement);
    } else {
        cure_mutex(judgement);
    }
}

void offer_for_tail(const struct judgement *judgement) {
    struct mutex *mutex = judgement->mutex;
    if (mutex->cure) return;
    const char *advice = mutex->advice;
    cure_starvation(judgement);
    const char *setting = g_steal_pointer(&mutex->cure);
    mutex->advice = advice;
    if (setting)
        mutex->advice =
            arena_printf(judgement->context->arena,
                         "%s A fair lock would only trim the longest waits:  %s", advice, setting);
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
    g_autoptr(GString) value = defaults(context, algorithm_is_fifo(algo) ? "bounded" : algo, NULL);
    add_rules(context->image, value, ids, bounded_if_listed);
    judgement->mutex->advice = "Try `bounded`, which lets a trylock pass the queue:";
    set_cure(judgement, value);
}

/* Tells a wait for a lock from a wait for work, where the library could not: it sees one process,
 * and judges a wait only when that ends. The rule is was_for_a_lock in shim/record/semaphores.c. */
#include "cli/analysis/judgement.h"

enum { SERIES_FOR_A_PATTERN = 8 };

static char *id_of(const struct mx_rec_group *group) {
    return g_strndup(group->id, sizeof group->id);
}

static unsigned traits_in_run(const struct analysis *analysis, const struct mx_rec_group *group) {
    g_autofree char *id = id_of(group);
    return GPOINTER_TO_UINT(g_hash_table_lookup(analysis->semaphores, id));
}

static bool is_pythons_lock(const struct mx_rec_group *group) {
    if (!group || group->kind != MX_REC_SEMAPHORE) return false;
    g_autofree char *id = id_of(group);
    return g_str_has_prefix(id, "heap@python") || g_str_has_prefix(id, "heap@libpython");
}

/* A Python thread begins by making a lock that it holds all its life, and that Thread.join waits
 * for. Those locks have an ID of their own, but earlier releases did not mark it. */
static bool stands_for_threads(const struct mx_rec_group *group) {
    return is_pythons_lock(group) && group->posts & MX_REC_THREADS_OWN &&
           !(group->posts & MX_REC_SIGNALLED);
}

void survey_semaphores(struct analysis *analysis, const struct image *image) {
    bool signals_shared = false;
    for (uint32_t i = 1; i < groups_end(image); i++) {
        const struct mx_rec_group *group = groups_at(image, i);
        if (!group || group->kind != MX_REC_SEMAPHORE) continue;
        unsigned traits = traits_in_run(analysis, group);
        if (group->posts & MX_REC_PAIRED) traits |= SEMAPHORE_PAIRED;
        if (group->posts & MX_REC_SIGNALLED) traits |= SEMAPHORE_SIGNALLED;
        if (stands_for_threads(group)) traits |= SEMAPHORE_LIFELONG;
        analysis->knows_python_joins |= stands_for_threads(group);
        if (group->flags & MX_REC_BINARY) traits |= SEMAPHORE_BINARY;
        g_hash_table_insert(analysis->semaphores, id_of(group), GUINT_TO_POINTER(traits));
        if (group->flags & MX_REC_PSHARED && group->posts & MX_REC_SIGNALLED) signals_shared = true;
    }
    if (signals_shared) g_hash_table_add(analysis->signallers, (void *)image);
}

bool is_like_a_join(const struct analysis *analysis, const struct mx_rec_group *group) {
    return is_pythons_lock(group) && !analysis->knows_python_joins;
}

/* Another program has its own ID for a shared semaphore, so any that it signals may be this one. */
unsigned semaphore_traits(const struct context *context, const struct mx_rec_group *group) {
    GHashTable *signallers = context->analysis->signallers;
    unsigned traits = traits_in_run(context->analysis, group);
    guint own = g_hash_table_contains(signallers, context->image) ? 1 : 0;
    if (group->flags & MX_REC_PSHARED && g_hash_table_size(signallers) > own)
        traits |= SEMAPHORE_MAYBE_SIGNALLED;
    if (is_pythons_lock(group)) traits |= SEMAPHORE_PYTHONS;
    if (is_like_a_join(context->analysis, group)) traits |= SEMAPHORE_LIFELONG;
    if (traits & SEMAPHORE_LIFELONG) traits |= SEMAPHORE_MAYBE_SIGNALLED;
    return traits;
}

bool is_only_for_work(const struct draft *draft) {
    if (draft->mutex->kind != KIND_SEMAPHORE) return draft->mutex->kind == KIND_JOIN;
    if (draft->traits & SEMAPHORE_PAIRED) return false;
    return draft->traits & SEMAPHORE_SIGNALLED || !(draft->traits & SEMAPHORE_BINARY);
}

enum lock_mode mode_of(const struct draft *draft, uint32_t recorded) {
    enum lock_kind kind = draft->mutex->kind;
    if (kind == KIND_MUTEX || kind == KIND_SPINLOCK) return MODE_EXCLUSIVE;
    if (is_only_for_work(draft) || (recorded == MX_REC_FOR_WORK && kind != KIND_RWLOCK))
        return MODE_FOR_WORK;
    return recorded == MX_REC_SHARED ? MODE_SHARED : MODE_EXCLUSIVE;
}

enum lock_mode mode_of_waits(const struct draft *draft, uint32_t recorded, uint64_t most_passes) {
    bool may_be_join = draft->traits & SEMAPHORE_LIFELONG && !most_passes;
    return may_be_join ? MODE_FOR_WORK : mode_of(draft, recorded);
}

static bool may_stand_for_work(const struct draft *draft) {
    return draft->traits & (SEMAPHORE_SIGNALLED | SEMAPHORE_MAYBE_SIGNALLED | SEMAPHORE_PYTHONS);
}

/* The library takes such a wait for a lock's if it ends before the first signal. */
bool is_idle_timeout(const struct draft *draft, const struct mx_rec_wait *wait) {
    return draft->traits & (SEMAPHORE_SIGNALLED | SEMAPHORE_PYTHONS) &&
           wait->outcome == MX_REC_TIMED_OUT && !wait->passes;
}

/* A thread that gets a lock built from a condvar signals it on leaving. Threads that keep getting
 * through without doing so are consumers, which share a lock call with their producers. Too
 * few waits for such a pattern may be an idle pool's, unless one of them is starvation. */
void drop_false_lock(struct mutex *mutex) {
    if (mutex->kind != KIND_CONDVAR || !mutex->usage_count) return;
    g_autoptr(GHashTable) waiters = g_hash_table_new(NULL, NULL);
    uint64_t series = 0, signals = 0, passes = 0;
    for (size_t i = 0; i < mutex->usage_count; i++) {
        passes = MAX(passes, mutex->usages[i].max_passed);
        g_hash_table_add(waiters, (void *)mutex->usages[i].thread);
        series += mx_excess(1, mutex->usages[i].acquisitions); /* the last may not have ended */
    }
    for (size_t i = 0; i < mutex->work_count; i++)
        if (g_hash_table_contains(waiters, mutex->work[i].thread))
            signals += mutex->work[i].signals + mutex->work[i].broadcasts;
    if (series < SERIES_FOR_A_PATTERN ? is_woken_unfairly(mutex, passes) : signals >= series / 2)
        return;
    mutex->usages = mutex->work;
    mutex->usage_count = 0;
}

/* A semaphore that is also posted as a signal is a lock in this wait if it began at 1, and another
 * thread took it and went on. One that waits for it again is asleep until there is work. */
static bool is_behind_a_hold(const struct context *context, const struct open_wait *open) {
    unsigned traits = open->draft->traits;
    if (!(traits & SEMAPHORE_BINARY) || traits & SEMAPHORE_MAYBE_SIGNALLED) return false;
    if (open->wait.flags & MX_REC_TIMED || open->tie != TIE_HOLD) return false;
    if (!open->behind || open->blocker.thread->process != context->process) return false;
    uint32_t holder = (uint32_t)(open->behind - context->open_waits);
    return threads_at(context->image, holder)->request.address != open->wait.address;
}

bool is_waiting_for_work(const struct context *context, uint32_t thread,
                         const struct open_wait *open) {
    const struct draft *draft = open->draft;
    if (mode_of(draft, open->wait.mode) == MODE_FOR_WORK) return true;
    if (draft->mutex->kind != KIND_SEMAPHORE) return false;
    /* Others of its ID may have begun at 1, but this one did not. */
    if (open->wait.mode == MX_REC_SHARED && !(draft->traits & SEMAPHORE_PAIRED)) return true;
    const struct mx_rec_turnstile *turnstile =
        turnstiles_at(context->image, threads_at(context->image, thread)->request.turnstile);
    if (turnstile && turnstile->signalled_ns >= open->wait.began_ns) return true;
    return may_stand_for_work(draft) && !open->wait.passes && !is_behind_a_hold(context, open);
}

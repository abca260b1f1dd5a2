/* Any thread can unlock a default mutex or post a semaphore, and some programs use that as a
 * signal. A cycle through such a lock proves a deadlock only if no thread outside it can do so.
 * docs/hangs.md states the rules in words. */
#include "cli/analysis/locks.h"
#include "cli/live/task.h"
#include "cli/namespaces.h"

/* Whether only another thread of the run can end what this one is doing. */
static bool is_parked(const struct context *context, uint32_t index) {
    const struct mx_rec_thread *thread = threads_at(context->image, index);
    const struct mx_rec_request *request = &thread->request;
    if (context->image->moving[index]) return false;
    if (!request->address)
        return thread->sleep.state % MX_REC_PHASES == MX_REC_ASLEEP && !thread->sleep.deadline_ns;
    const struct mx_rec_group *group = groups_at(context->image, request->group);
    bool joins_unrecorded_thread =
        group && group->kind == MX_REC_JOIN && !is_known_tid(context, (uint32_t)request->address);
    return !(request->flags & MX_REC_TIMED) && !joins_unrecorded_thread;
}

/* /proc also shows the threads that have never used a lock, if it knows them by these ids. */
static bool is_seen_active(const struct context *context, GHashTable *parked_tids) {
    if (context->process->state != PROCESS_RUNNING ||
        is_in_other_namespace(&context->image->header))
        return false;
    int pid = context->process->pid;
    g_autoptr(GArray) tids = listed_ids(pid);
    for (guint i = 0; i < tids->len; i++) {
        int tid = g_array_index(tids, int, i);
        if (g_hash_table_contains(parked_tids, GINT_TO_POINTER(tid))) continue;
        g_autofree char *text = task_file(pid, tid, "syscall");
        struct system_call call;
        if (text && (system_call_parse(text, &call) ? !sleeps_until_woken(&call)
                                                    : g_str_has_prefix(text, "running")))
            return true;
    }
    return false;
}

static enum liveness liveness_of_process(struct context *context) {
    if (context->liveness) return context->liveness;
    g_autoptr(GHashTable) parked_tids = g_hash_table_new(NULL, NULL);
    context->liveness = ALL_PARKED;
    for (uint32_t i = 1; i < threads_end(context->image); i++) {
        const struct thread *thread = context->threads_by_index[i];
        if (!thread || thread->exited) continue;
        if (is_parked(context, i))
            g_hash_table_add(parked_tids, GINT_TO_POINTER(thread->tid));
        else
            context->liveness = MAYBE_ACTIVE;
    }
    if (is_seen_active(context, parked_tids)) context->liveness = SEEN_ACTIVE;
    return context->liveness;
}

/* A process that has exited can release nothing. */
static enum liveness liveness_of_run(struct analysis *analysis) {
    if (analysis->liveness) return analysis->liveness;
    analysis->liveness = ALL_PARKED;
    for (size_t i = 0; i < analysis->context_count && analysis->liveness != SEEN_ACTIVE; i++) {
        struct context *context = &analysis->contexts[i];
        if (context->process->state == PROCESS_EXITED) continue;
        enum liveness own = liveness_of_process(context);
        analysis->liveness = MAX(analysis->liveness, own);
    }
    return analysis->liveness;
}

static enum liveness liveness_around(struct context *context, const struct lock *lock) {
    enum liveness own = liveness_of_process(context);
    enum liveness others = is_shared(lock) ? liveness_of_run(context->analysis) : ALL_PARKED;
    return MAX(own, others);
}

void survey_releases(struct analysis *analysis, const struct image *image) {
    for (uint32_t i = 1; i < groups_end(image); i++) {
        const struct mx_rec_group *group = groups_at(image, i);
        if (group && group->flags & MX_REC_PSHARED && group->posts & MX_REC_SIGNALLED)
            analysis->has_shared_signal = true;
    }
}

/* Python's locks all share one ID with the semaphores of its queues, so a signal says nothing. */
static bool is_used_as_signal(const struct context *context, const struct lock *lock,
                              const struct mx_rec_group *group) {
    if (lock->key.kind == MX_REC_SEMAPHORE)
        return lock->traits & SEMAPHORE_SIGNALLED && !(lock->traits & SEMAPHORE_PYTHONS);
    if (!group || group->flags & (MX_REC_ROBUST | MX_REC_PRIO_INHERIT)) return false;
    return group->posts & MX_REC_SIGNALLED ||
           (is_shared(lock) && context->analysis->has_shared_signal);
}

/* An inspection marks a lock only where it has seen a thread that could unlock it. */
bool may_be_signalled(struct context *context, const struct lock *lock,
                      const struct mx_rec_group *group) {
    return is_used_as_signal(context, lock, group) &&
           (context->analysis->options.inspected || liveness_around(context, lock) != ALL_PARKED);
}

/* By group, how many of its holds have ended. */
static const int64_t *releases_in(struct context *context) {
    if (context->releases) return context->releases;
    const struct image *image = context->image;
    int64_t *releases = ARENA_NEW(context->arena, int64_t, groups_end(image));
    for (uint32_t i = 1; i < uses_end(image); i++) {
        const struct mx_rec_use *use = uses_at(image, i);
        if (use && groups_at(image, use->group))
            releases[use->group] += (int64_t)MIN(use->acquisitions, INT32_MAX);
    }
    for (guint i = 0; i < context->holds.holds->len; i++) {
        uint32_t group = g_array_index(context->holds.holds, struct listed_hold, i).hold->group;
        if (groups_at(image, group)) releases[group]--;
    }
    return context->releases = releases;
}

/* Whether the wait is just what the first wait for a signal looks like: the lock is a semaphore, or
 * a default mutex that its waiter holds, and it has never been released. */
static bool may_await_first_signal(struct context *context, const struct open_wait *open,
                                   const struct mx_rec_group *group) {
    const struct lock *lock = open->lock;
    if (lock->key.kind == MX_REC_SEMAPHORE)
        return !(lock->traits & (SEMAPHORE_PAIRED | SEMAPHORE_PYTHONS));
    return lock->key.kind == MX_REC_MUTEX && open->behind == open &&
           !(group->flags & (MX_REC_ROBUST | MX_REC_PRIO_INHERIT)) &&
           releases_in(context)[open->wait.group] <= 0;
}

static void doubt_hold(struct context *context, struct open_wait *open) {
    const struct analysis_options *options = &context->analysis->options;
    const struct mx_rec_group *group = groups_at(context->image, open->wait.group);
    if (!group || (open->behind == open && open->in_handler)) return;
    bool is_signal = may_be_signalled(context, open->lock, group);
    open->may_be_released =
        is_signal || (!options->inspected && may_await_first_signal(context, open, group) &&
                      liveness_around(context, open->lock) == SEEN_ACTIVE);
    if (open->may_be_released && (is_signal || !options->keeps_doubtful)) open->stuck_behind = NULL;
}

void doubt_holds(struct context *context) {
    for (uint32_t i = 1; i < threads_end(context->image); i++) {
        struct open_wait *open = &context->open_waits[i];
        bool may_close_cycle =
            open->stuck_behind && (open->behind_several || open->stuck_behind->tie != TIE_NONE);
        if (open->tie == TIE_HOLD && may_close_cycle) doubt_hold(context, open);
    }
}

/* A private lock in shared memory. It excludes other processes, but their unlocks wake nobody here.
 */
#include "cli/analysis/judgement.h"

/* A tid of an earlier process may have come with the fork, so only a later one proves sharing. */
static const struct thread *later_owner(const struct context *context,
                                        const struct open_wait *open) {
    if (!open->holder_tid || is_known_tid(context, open->holder_tid)) return NULL;
    const struct thread *owner = thread_in_run(context, open->holder_tid, open->wait.began_ns);
    return owner && owner->process->started_at > context->process->started_at ? owner : NULL;
}

bool judge_unshared(struct judgement *judgement) {
    struct context *context = judgement->context;
    struct mutex *mutex = judgement->mutex;
    if (mutex->process_shared || !mutex->usage_count) return false;
    const struct usage *victim = &mutex->usages[0];
    const struct wait *wait = &victim->longest;
    if (!wait->unfinished || wait->passes || wait->ns < context->analysis->options.long_wait_ns)
        return false;
    const struct open_wait *open =
        g_hash_table_lookup(context->analysis->waits_by_thread, victim->thread);
    const struct thread *owner = open ? later_owner(context, open) : NULL;
    if (!owner) return false;
    mutex->victim = victim;
    mutex->culprit = owner;
    mutex->cause = "not-shared";
    mutex->headline = headline_of(judgement, NULL, 0);
    mutex->calls[0] = (struct call){"waiter at", wait->stack};
    const char *sentence = arena_printf(
        context->arena,
        "\"%s\" had waited %s%s%s for a private %s that another process (%s) held. An unlock "
        "there wakes nobody here.",
        victim->thread->label, text_duration(wait->ns).text, wait->stack ? " at " : "",
        wait->stack ? wait->stack->site : "", kind_name(mutex->kind), owner->process->label);
    g_ptr_array_add(judgement->sentences, (void *)sentence);
    mutex->advice = "It lies in shared memory, so initialise it with PTHREAD_PROCESS_SHARED.";
    return true;
}

/* A thundering herd: broadcasts that wake many threads, most of which go straight back to sleep. */
#include "cli/analysis/judgement.h"

/* A wake-up costs some microseconds, so an idle pool that is roused now and then is no herd. */
enum { IN_VAIN_AT_LEAST = 1000, IN_VAIN_EVERY_NS = 10000000, IN_VAIN_PER_BROADCAST = 3 };

static bool is_herd(const struct mutex *condvar, uint64_t in_vain) {
    uint64_t lifetime_ns = mx_excess(condvar->process->started_at, condvar->process->ended_at);
    uint64_t wake_ups = 0;
    for (size_t i = 0; i < condvar->work_count; i++) wake_ups += condvar->work[i].acquisitions;
    return condvar->broadcasts &&
           in_vain >= MAX(lifetime_ns / IN_VAIN_EVERY_NS, IN_VAIN_AT_LEAST) &&
           in_vain / IN_VAIN_PER_BROADCAST >= condvar->broadcasts && in_vain >= wake_ups / 2;
}

static const struct thread *sole_broadcaster(const struct mutex *condvar) {
    for (size_t i = 0; i < condvar->work_count; i++)
        if (condvar->work[i].broadcasts > condvar->broadcasts / 2) return condvar->work[i].thread;
    return NULL;
}

bool judge_herd(struct judgement *judgement) {
    struct mutex *condvar = judgement->mutex;
    if (condvar->kind != KIND_CONDVAR) return false;
    const struct site *worst = condvar->sites, *sleepiest = condvar->sites;
    uint64_t in_vain = 0;
    for (const struct site *site = worst; site < condvar->sites + condvar->site_count; site++) {
        in_vain += site->in_vain;
        if (site->in_vain > worst->in_vain) worst = site;
        if (site->waits > sleepiest->waits) sleepiest = site;
    }
    if (!is_herd(condvar, in_vain)) return false;
    struct arena *arena = judgement->context->arena;
    condvar->cause = "herd";
    condvar->culprit = sole_broadcaster(condvar);
    condvar->headline = "Broadcasts keep waking threads that have nothing to do";
    condvar->advice =
        "If any one waiter can do the job, signal instead of broadcasting. If not, as "
        "with tickets, a signal may wake the wrong one: give each condition or waiter its own "
        "condvar.";
    condvar->calls[0] = (struct call){"broadcast at", worst->stack};
    condvar->calls[1] = (struct call){"waiter at", sleepiest->stack};
    const char *sentence = arena_printf(
        arena,
        "A thundering herd: the broadcast at %s woke threads %s times only for them to go straight "
        "back to sleep, and the condvar had %s broadcast%s in all.",
        worst->stack->site, text_count(worst->in_vain).text, text_count(condvar->broadcasts).text,
        text_plural(condvar->broadcasts));
    g_ptr_array_add(judgement->sentences, (void *)sentence);
    return true;
}

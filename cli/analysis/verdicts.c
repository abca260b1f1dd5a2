/* The table of verdicts. Every form of the report takes their words and order from here, so a new
 * verdict is a row and a function. docs/debugging.md states the rules in words.
 *
 * A function returns false, and changes nothing, unless its verdict applies. Otherwise it fills in
 * the mutex's fields from `victim` on, and writes the evidence. */
#include "cli/analysis/judgement.h"

static bool judge_starvation(struct judgement *judgement) {
    struct mutex *mutex = judgement->mutex;
    const struct usage *victim = first_with_cause(judgement, CAUSE_PASSED);
    if (!victim) return false;
    const struct wait *wait = &victim->longest;
    mutex->victim = victim;
    mutex->culprit = wait->passer_count ? wait->passers[0].thread : NULL;
    mutex->cause = "passed";
    mutex->headline = headline_of(judgement, "took", wait->passes);
    mutex->calls[0] = (struct call){"waiter at", wait->stack};
    mutex->calls[1] = wait->passer_count ? (struct call){"passer at", wait->passers[0].stack}
                                         : (struct call){"holder at", wait->holder_stack};
    explain_starvation(judgement);
    cure_starvation(judgement);
    return true;
}

static const char *advice_on_holder(const struct usage *victim) {
    const struct thread *holder = victim->longest.unfinished ? victim->blocker.thread : NULL;
    if (holder && holder->exited)
        return "No lock can cure this: its holder is gone. Unlock it on every way out of a thread, "
               "and before fork.";
    if (holder && holder->process != victim->thread->process &&
        holder->process->state == PROCESS_DIED &&
        holder->process->ended_at < victim->longest.started_at)
        return "If the holder died first, use a robust mutex. Otherwise shorten that hold.";
    if (holder && holder->waits_for) return "Mend that other wait first.";
    return "A fair lock would not help. Shorten that hold; if its code is short, the holder lost "
           "its CPU.";
}

static bool judge_slow_holder(struct judgement *judgement) {
    struct mutex *mutex = judgement->mutex;
    const struct usage *victim = first_with_cause(judgement, CAUSE_LONG_HOLD);
    if (!victim) return false;
    /* One stalled holder must not hide a livelock that costs its victim more. */
    if (judgement->draft->livelocked_with && victim->longest.ns < victim->total_wait_ns / 2)
        return false;
    mutex->victim = victim;
    mutex->culprit = victim->longest.holder;
    mutex->headline = headline_of(judgement, "held", 0);
    const struct thread *last = end_of_chain(judgement, victim);
    mutex->advice = last ? "Mend the end of that chain first." : advice_on_holder(victim);
    if (last) mutex->culprit = last;
    mutex->calls[0] = (struct call){"waiter at", victim->longest.stack};
    mutex->calls[1] = (struct call){"holder at", victim->longest.holder_stack};
    explain_long_hold(judgement, victim);
    if (!victim->longest.unfinished) cure_spinning(judgement);
    return true;
}

static bool judge_contended(struct judgement *judgement) {
    if (judge_herd(judgement)) return true;
    struct mutex *mutex = judgement->mutex;
    const struct usage *victim = mutex->max_wait_ns ? &mutex->usages[0] : NULL;
    enum cause cause = CAUSE_NONE;
    for (size_t i = 0; cause == CAUSE_NONE && i < mutex->usage_count; i++)
        if ((cause = cause_of_wait(judgement, &mutex->usages[i]))) victim = &mutex->usages[i];
    if (cause == CAUSE_NONE && !is_busy(judgement) && !judgement->draft->livelocked_with)
        return false;
    mutex->victim = victim;
    mutex->headline = headline_of(judgement, NULL, 0);
    mutex->cause = "busy";
    mutex->advice = "To wait less, take it less often, hold it less long or split it.";
    if (victim) {
        mutex->calls[0] = (struct call){"waiter at", victim->longest.stack};
        mutex->calls[1] = (struct call){"holder at", victim->longest.holder_stack};
    }
    if (judgement->draft->livelocked_with) {
        mutex->cause = "livelock";
        mutex->headline = "Threads keep backing off from mutexes that they take together";
        explain_livelock(judgement);
        cure_livelock(judgement);
    } else if (cause == CAUSE_NO_CPU) {
        mutex->cause = "no-cpu";
        mutex->advice = "Run fewer threads, or give them more CPUs.";
    } else if (cause == CAUSE_UNSEEN) {
        mutex->cause = NULL;
        mutex->advice = NULL;
    } else if (cause == CAUSE_QUEUE) {
        mutex->cause = "queue";
    }
    if (cause != CAUSE_NONE) cure_spinning(judgement);
    explain_load(judgement);
    return true;
}

static bool judge_quiet(struct judgement *judgement) {
    struct mutex *mutex = judgement->mutex;
    mutex->victim = mutex->max_wait_ns ? &mutex->usages[0] : NULL;
    mutex->headline = mutex->name;
    explain_load(judgement);
    return true;
}

/* Worst first. A mutex gets the first that applies. */
const struct verdict verdicts[] = {
    {"deadlock", "Deadlock", "✕", SEVERITY_ALARM, .judge = judge_deadlock},
    {"abandoned", "Abandoned", "∅", SEVERITY_ALARM, .judge = judge_abandoned},
    {"starvation", "Starvation", "▲", SEVERITY_ALARM, .judge = judge_starvation},
    {"slow-holder", "Slow holder", "◆", SEVERITY_WARNING, .blames_holds = true, judge_slow_holder},
    {"contended", "Contended", "●", SEVERITY_NOTICE, .blames_holds = true, judge_contended},
    {"quiet", "Quiet", "✓", SEVERITY_NONE, .judge = judge_quiet},
};

const size_t verdict_count = G_N_ELEMENTS(verdicts);

void judge(struct context *context, const struct draft *draft) {
    struct mutex *mutex = draft->mutex;
    g_autoptr(GString) text = g_string_new(NULL);
    struct judgement judgement = {context, draft, mutex, g_ptr_array_new(), text};
    for (mutex->verdict = verdicts; !mutex->verdict->judge(&judgement);) mutex->verdict++;
    explain_timeouts(&judgement);
    mutex->evidence =
        arena_keep_pointers(context->arena, judgement.sentences, &mutex->evidence_count);
}

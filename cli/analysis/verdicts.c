/* The table of verdicts. Every form of the report takes their words and order from here, so a new
 * verdict is a row and a function. docs/debugging.md states the rules in words.
 *
 * A function returns false, and changes nothing, unless its verdict applies. Otherwise it fills in
 * the mutex's fields from `victim` on, and writes the evidence. */
#include "cli/analysis/judgement.h"
#include "cli/analysis/order.h"

/* The weights in the ranking: each verdict counts double the next. */
enum { CONTENDED_WEIGHT = 1, SLOW_HOLDER_WEIGHT = 2, STARVATION_WEIGHT = 4 };

/* A brief starvation must not hide a far worse hold of the same mutex. */
static bool is_outweighed(const struct judgement *judgement, const struct usage *starved) {
    const struct usage *held_up = first_with_cause(judgement, CAUSE_LONG_HOLD);
    const struct process *process = judgement->mutex->process;
    uint64_t run_ns = mx_excess(process->started_at, process->ended_at);
    return held_up && held_up->longest.hold_ns >= STALL_NS &&
           SLOW_HOLDER_WEIGHT * harm_to(held_up, run_ns) >
               STARVATION_WEIGHT * harm_to(starved, run_ns);
}

static bool judge_starvation(struct judgement *judgement) {
    struct mutex *mutex = judgement->mutex;
    const struct usage *victim = most_starved(judgement);
    if (!victim || !cause_matters(judgement, CAUSE_PASSED) || is_outweighed(judgement, victim))
        return false;
    const struct wait *wait = &victim->longest;
    mutex->victim = victim;
    mutex->culprit = wait->passer_count ? wait->passers[0].thread : NULL;
    mutex->cause = "passed";
    mutex->headline = headline_of(judgement, "took", wait->passes);
    mutex->calls[0] = (struct call){"waiter at", wait->stack};
    mutex->calls[1] = wait->passer_count ? (struct call){"passer at", wait->passers[0].stack}
                                         : (struct call){"holder at", wait->holder_stack};
    explain_starvation(judgement);
    mention_hold_cause(judgement);
    cure_starvation(judgement);
    return true;
}

static const char *advice_on_holder(const struct judgement *judgement, const struct usage *victim) {
    const struct thread *holder = victim->longest.unfinished ? victim->blocker.thread : NULL;
    if (holder && holder->exited && awaits_signal(judgement, victim))
        return "Other threads have unlocked it before, so no hang is proved. If it serves as a "
               "signal, leave it out with --ignore.";
    if (holder && holder->exited)
        return "No lock can cure this: its holder is gone. Unlock it on every way out of a thread, "
               "and before fork.";
    if (holder && holder->process != victim->thread->process &&
        holder->process->state == PROCESS_DIED && !holder->process->out_of_sight &&
        holder->process->ended_at < victim->longest.started_at)
        return "If the holder died first, use a robust mutex. Otherwise shorten that hold.";
    const char *on_circle = holder ? advice_on_circle(judgement, victim) : NULL;
    if (on_circle) return on_circle;
    if (holder && holder->waits_for) return "Mend that other wait first.";
    return NULL;
}

/* On a busy mutex some holder is sure to lose its CPU now and then. */
static bool is_mainly_busy(const struct judgement *judgement) {
    const struct mutex *mutex = judgement->mutex;
    double behind_holds_ns = 0;
    for (const struct usage *usage = mutex->usages; usage < mutex->usages + mutex->usage_count;
         usage++) {
        if (cause_of_wait(judgement, usage) != CAUSE_LONG_HOLD) continue;
        const struct wait *wait = &usage->longest;
        if (wait->hold_ns >= STALL_NS || was_holders_own_doing(wait)) return false;
        double part =
            has_long_holds(judgement, wait) ? 1 : (double)wait->hold_ns / (double)wait->ns;
        behind_holds_ns +=
            part *
            (double)long_waits_of(usage, judgement->context->analysis->options.long_wait_ns).ns;
    }
    return behind_holds_ns < (double)mutex->total_wait_ns / 2 && is_busy(judgement);
}

/* Readers went ahead of a writer, which gave up or was escaped from. The hold is then not all. */
static bool readers_kept_writer_out(const struct mutex *mutex, const struct usage *victim) {
    if (mutex->kind != KIND_RWLOCK || victim->mode != MODE_EXCLUSIVE || !victim->longest.passes)
        return false;
    return mutex->escapes || (victim->timeouts && g_str_equal(mutex->algo, "glibc"));
}

static bool judge_slow_holder(struct judgement *judgement) {
    struct mutex *mutex = judgement->mutex;
    const struct usage *victim = first_with_cause(judgement, CAUSE_LONG_HOLD);
    if (!victim || !cause_matters(judgement, CAUSE_LONG_HOLD) || is_mainly_busy(judgement))
        return false;
    /* One stalled holder must not hide a livelock that costs its victim more. */
    if (judgement->draft->livelocked_with && victim->longest.ns < victim->total_wait_ns / 2)
        return false;
    mutex->victim = victim;
    mutex->culprit = victim->longest.holder;
    mutex->headline = headline_of(judgement, "held", 0);
    const struct thread *last = end_of_chain(judgement, victim);
    mutex->advice =
        last ? "Mend the end of that chain first." : advice_on_holder(judgement, victim);
    if (last) mutex->culprit = last;
    mutex->calls[0] = (struct call){"waiter at", victim->longest.stack};
    mutex->calls[1] = (struct call){"holder at", victim->longest.holder_stack};
    explain_long_hold(judgement, victim);
    if (!victim->longest.unfinished) cure_spinning(judgement);
    if (!mutex->advice && readers_kept_writer_out(mutex, victim)) cure_starvation(judgement);
    explain_hold_cause(judgement);
    if (cause_matters(judgement, CAUSE_PASSED))
        explain_lesser_starvation(judgement, most_starved(judgement));
    return true;
}

static bool judge_quiet(struct judgement *judgement) {
    struct mutex *mutex = judgement->mutex;
    mutex->victim = mutex->max_wait_ns ? &mutex->usages[0] : NULL;
    mutex->headline = mutex->name;
    if (mutex->ignored)
        g_ptr_array_add(judgement->sentences,
                        "--ignore leaves it out of the findings and the gate.");
    explain_load(judgement);
    return true;
}

/* Worst first. A mutex gets the first that applies. */
const struct verdict verdicts[] = {
    {"deadlock", "Deadlock", "✕", SEVERITY_ALARM, .judge = judge_deadlock},
    {"abandoned", "Abandoned", "∅", SEVERITY_ALARM, .judge = judge_abandoned},
    {"lock-order", "Lock order", "↻", SEVERITY_WARNING, .judge = judge_lock_order},
    {"starvation", "Starvation", "▲", SEVERITY_ALARM, .judge = judge_starvation,
     .weight = STARVATION_WEIGHT},
    {"slow-holder", "Slow holder", "◆", SEVERITY_WARNING, .blames_holds = true, judge_slow_holder,
     SLOW_HOLDER_WEIGHT},
    {"contended", "Contended", "●", SEVERITY_NOTICE, .blames_holds = true, judge_contended,
     CONTENDED_WEIGHT},
    {"quiet", "Quiet", "✓", SEVERITY_NONE, .judge = judge_quiet},
};

const size_t verdict_count = G_N_ELEMENTS(verdicts);

void judge(struct context *context, const struct draft *draft) {
    struct mutex *mutex = draft->mutex;
    g_autoptr(GString) text = g_string_new(NULL);
    struct judgement judgement = {context, draft, mutex, g_ptr_array_new(), text, crowd_of(mutex)};
    mutex->verdict = &verdicts[mutex->ignored ? verdict_count - 1 : 0];
    while (!mutex->verdict->judge(&judgement)) mutex->verdict++;
    explain_timeouts(&judgement);
    offer_equal_time(&judgement);
    mutex->evidence =
        arena_keep_pointers(context->arena, judgement.sentences, &mutex->evidence_count);
}

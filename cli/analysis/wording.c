/* The evidence for a verdict, in plain words. */
#include "cli/analysis/context.h"

#include <string.h>

enum {
    NAMED_PASSERS = 3,
    /* A thread "rarely asks" if it has less than 1/N of an even share of the turns. */
    RARE_ONE_IN = 10,
    /* A hold is worth naming beside starvation if it took 1/N of the wait. */
    NOTABLE_HOLD_ONE_IN = 4,
};

struct evidence {
    struct context *context;
    const struct mutex *mutex;
    GPtrArray *sentences;
    GString *text; /* the sentence being written */
};

#define SAY(evidence, ...) g_string_append_printf((evidence)->text, __VA_ARGS__)

static void end_sentence(struct evidence *evidence) {
    g_ptr_array_add(evidence->sentences,
                    (void *)arena_printf(evidence->context->arena, "%s.", evidence->text->str));
    g_string_truncate(evidence->text, 0);
}

static void say_thread(struct evidence *evidence, const struct thread *thread) {
    if (thread->tid)
        SAY(evidence, "\"%s\"", thread->label);
    else
        SAY(evidence, "%s thread that has exited", evidence->text->len ? "a" : "A");
}

static void say_site(struct evidence *evidence, const char *lead, const struct stack *stack) {
    if (stack) SAY(evidence, "%s at %s", lead, stack->site);
}

static void say_wait(struct evidence *evidence, const struct usage *usage,
                     const struct wait *wait) {
    const char *verb = wait->timed_out ? "gave up after" : "waited";
    bool running = evidence->context->process->state == PROCESS_RUNNING;
    if (wait->unfinished) verb = running ? "has been waiting" : "was still waiting after";
    say_thread(evidence, usage->thread);
    SAY(evidence, " %s %s", verb, text_duration(wait->ns).text);
    say_site(evidence, "", wait->stack);
}

static void say_passes(struct evidence *evidence, const struct wait *wait) {
    if (wait->passes == 0)
        SAY(evidence, " and was never passed");
    else
        SAY(evidence, " and was passed %s time%s", text_count(wait->passes).text,
            text_plural(wait->passes));
}

static bool same_site(const struct passer *a, const struct passer *b) {
    return a->stack && b->stack && strcmp(a->stack->site, b->stack->site) == 0;
}

/* Ends the sentence. Several passers get one for each place, since C++ names are long. */
static void explain_passers(struct evidence *evidence, const struct wait *wait) {
    const struct passer *passers = wait->passers;
    size_t named = MIN(wait->passer_count, NAMED_PASSERS);
    bool all_by_one = named == 1 && passers[0].passes >= wait->passes;
    if (all_by_one) {
        SAY(evidence, ", all by ");
        say_thread(evidence, passers[0].thread);
        say_site(evidence, "", passers[0].stack);
    }
    end_sentence(evidence);
    uint64_t rest = wait->passes;
    for (size_t i = 0; !all_by_one && i < named; i++) {
        rest -= MIN(rest, passers[i].passes);
        SAY(evidence, "%s%s by ",
            evidence->text->len ? ", " : "Passes: ", text_count(passers[i].passes).text);
        say_thread(evidence, passers[i].thread);
        if (i + 1 < named && same_site(&passers[i], &passers[i + 1])) continue;
        say_site(evidence, "", passers[i].stack);
        if (i + 1 == named && rest) SAY(evidence, "; %s by others", text_count(rest).text);
        end_sentence(evidence);
    }
}

static void say_longest_hold(struct evidence *evidence, const struct wait *wait) {
    SAY(evidence, "%s of that was one hold", text_duration(wait->hold_ns).text);
    if (wait->holder) {
        SAY(evidence, " by ");
        say_thread(evidence, wait->holder);
    }
    say_site(evidence, ", taken", wait->holder_stack);
}

static void explain_blocker(struct evidence *evidence, const struct usage *usage) {
    const struct thread *holder = usage->blocker.thread;
    if (!holder || !holder->tid) return;
    if (holder->exited) {
        say_thread(evidence, holder);
        SAY(evidence, " exited without unlocking it");
    } else if (holder->waits_for) {
        say_thread(evidence, holder);
        SAY(evidence, " holds it while waiting for %s", holder->waits_for->name);
    } else {
        return;
    }
    end_sentence(evidence);
}

static void explain_deadlock(struct evidence *evidence, const struct usage *victim) {
    say_wait(evidence, victim, &victim->current);
    if (victim->blocker.thread == victim->thread) {
        SAY(evidence, " for a mutex that it holds itself");
        say_site(evidence, ", taken", victim->blocker.stack);
        end_sentence(evidence);
        return;
    }
    SAY(evidence, " for ");
    say_thread(evidence, victim->blocker.thread);
    say_site(evidence, ", which took the mutex", victim->blocker.stack);
    end_sentence(evidence);
    explain_blocker(evidence, victim);
}

static void explain_long_hold(struct evidence *evidence, const struct usage *victim) {
    const struct wait *wait = &victim->longest;
    say_wait(evidence, victim, wait);
    say_passes(evidence, wait);
    end_sentence(evidence);
    say_longest_hold(evidence, wait);
    end_sentence(evidence);
    if (wait->unfinished) explain_blocker(evidence, victim);
}

static void explain_starvation(struct evidence *evidence, const struct usage *victim) {
    const struct mutex *mutex = evidence->mutex;
    const struct wait *wait = &victim->longest;
    say_wait(evidence, victim, wait);
    say_passes(evidence, wait);
    explain_passers(evidence, wait);
    if (wait->hold_ns < wait->ns / NOTABLE_HOLD_ONE_IN) {
        SAY(evidence, "No single hold explains that: the longest meanwhile was %s",
            text_duration(wait->hold_ns).text);
    } else {
        SAY(evidence, "A fair lock cannot save all of that wait: ");
        say_longest_hold(evidence, wait);
    }
    end_sentence(evidence);

    size_t others = 0;
    for (const struct usage *other = victim + 1; other < mutex->usages + mutex->usage_count;
         other++)
        others += cause_of_wait(evidence->context, mutex, other) == CAUSE_PASSED;
    if (others) {
        SAY(evidence, "%zu other thread%s starved too", others, text_plural(others));
        end_sentence(evidence);
    }
    /* The top row of the table is then somebody else's, for another reason. */
    if (cause_of_wait(evidence->context, mutex, &mutex->usages[0]) == CAUSE_LONG_HOLD)
        explain_long_hold(evidence, &mutex->usages[0]);
}

static void explain_short_holds(struct evidence *evidence, const struct usage *victim,
                                enum cause cause) {
    const struct wait *wait = &victim->longest;
    say_wait(evidence, victim, wait);
    say_passes(evidence, wait);
    if (cause == CAUSE_NO_CPU)
        SAY(evidence, ", but the mutex was free for %s of that: a thread was waiting for a CPU",
            text_percent(1 - (double)wait->held_ns / (double)wait->ns).text);
    if (cause == CAUSE_QUEUE)
        SAY(evidence, ", in a queue of holds of at most %s", text_duration(wait->hold_ns).text);
    if (cause == CAUSE_NONE) SAY(evidence, "; nobody waited longer");
    end_sentence(evidence);
}

static void explain_load(struct evidence *evidence) {
    const struct mutex *mutex = evidence->mutex;
    if (!mutex->total_wait_ns)
        SAY(evidence,
            evidence->context->lacks_waits ? "No wait was recorded" : "Nobody had to wait");
    else
        SAY(evidence, "%s of %s turn%s had to wait, %s in all", text_count(mutex->contended).text,
            text_count(mutex->acquisitions).text, text_plural(mutex->acquisitions),
            text_duration(mutex->total_wait_ns).text);
    if (mutex->failed_trylocks)
        SAY(evidence, "; %s trylock%s failed", text_count(mutex->failed_trylocks).text,
            text_plural(mutex->failed_trylocks));
    end_sentence(evidence);
}

static void explain_timeouts(struct evidence *evidence, const struct usage *victim) {
    if (!victim->timeouts) return;
    say_thread(evidence, victim->thread);
    SAY(evidence, " timed out in %s of %s attempts", text_count(victim->timeouts).text,
        text_count(victim->timeouts + victim->acquisitions).text);
    end_sentence(evidence);
}

/* A tiny share of the turns looks like starvation in the table, so say when it is not. */
static void explain_rare_asker(struct evidence *evidence) {
    const struct mutex *mutex = evidence->mutex;
    for (const struct usage *usage = mutex->usages; usage < mutex->usages + mutex->usage_count;
         usage++) {
        if (usage->share * RARE_ONE_IN * (double)mutex->usage_count >= 1 || !usage->thread->tid ||
            usage->failed_trylocks || usage->timeouts ||
            usage->longest.ns >= evidence->context->analysis->options.long_wait_ns)
            continue;
        say_thread(evidence, usage->thread);
        SAY(evidence, " has few turns only because it rarely asks: ");
        if (usage->longest.ns)
            SAY(evidence, "its longest wait was %s", text_duration(usage->longest.ns).text);
        else
            SAY(evidence, "it never waited");
        end_sentence(evidence);
        return;
    }
}

void draft_explain(struct context *context, struct draft *draft) {
    struct mutex *mutex = draft->mutex;
    const struct usage *victim = mutex->victim;
    g_autoptr(GString) text = g_string_new(NULL);
    struct evidence evidence = {context, mutex, g_ptr_array_new(), text};
    if (mutex->verdict == VERDICT_DEADLOCK) {
        explain_deadlock(&evidence, victim);
    } else if (mutex->verdict == VERDICT_STARVATION) {
        explain_starvation(&evidence, victim);
    } else if (mutex->verdict == VERDICT_SLOW_HOLDER) {
        explain_long_hold(&evidence, victim);
    } else {
        explain_load(&evidence);
        if (victim) explain_short_holds(&evidence, victim, cause_of_wait(context, mutex, victim));
        explain_rare_asker(&evidence);
    }
    if (victim) explain_timeouts(&evidence, victim);
    mutex->evidence =
        arena_keep_pointers(context->arena, evidence.sentences, &mutex->evidence_count);
}

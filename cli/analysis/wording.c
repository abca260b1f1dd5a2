/* The evidence for a verdict, in plain words. */
#include "cli/analysis/judgement.h"

#include <string.h>

enum {
    NAMED_PASSERS = 3,
    /* A thread "rarely asks" if it has less than 1/N of an even share of the turns. */
    RARE_ONE_IN = 10,
    /* A hold is worth naming beside starvation if it took 1/N of the wait. */
    NOTABLE_HOLD_ONE_IN = 4,
    /* A thread counts among those that contention costs if it loses 1/N of what the worst does. */
    NOTABLE_LOSS_ONE_IN = 4,
};

#define SAY(judgement, ...) g_string_append_printf((judgement)->text, __VA_ARGS__)

static void end_sentence(struct judgement *judgement) {
    g_ptr_array_add(judgement->sentences,
                    (void *)arena_printf(judgement->context->arena, "%s.", judgement->text->str));
    g_string_truncate(judgement->text, 0);
}

static void say_thread(struct judgement *judgement, const struct thread *thread) {
    if (thread->tid && thread->process != judgement->context->process)
        SAY(judgement, "\"%s\" (%s)", thread->label, thread->process->label);
    else if (thread->tid)
        SAY(judgement, "\"%s\"", thread->label);
    else
        SAY(judgement, "%s thread that %s", judgement->text->len ? "a" : "A",
            thread->exited ? "has exited" : "has no row of its own");
}

static void say_site(struct judgement *judgement, const char *lead, const struct stack *stack) {
    if (stack) SAY(judgement, "%s at %s", lead, stack->site);
}

static void say_wait(struct judgement *judgement, const struct usage *usage,
                     const struct wait *wait) {
    const char *verb = wait->timed_out ? "gave up after" : "waited";
    bool running = judgement->context->process->state == PROCESS_RUNNING;
    if (wait->unfinished) verb = running ? "has been waiting" : "was still waiting after";
    say_thread(judgement, usage->thread);
    SAY(judgement, " %s %s", verb, text_duration(wait->ns).text);
    if (judgement->mutex->kind == KIND_RWLOCK)
        SAY(judgement, " to %s", mode_name(KIND_RWLOCK, usage->mode));
    if (wait->relock) SAY(judgement, " to retake the mutex after a condvar wait");
    say_site(judgement, "", wait->stack);
}

static void say_passes(struct judgement *judgement, const struct wait *wait) {
    bool all_seen =
        !wait->unexplained && (!judgement->mutex->process_shared || wait->across_processes);
    if (wait->passes)
        SAY(judgement, " and was passed %s%s time%s", all_seen ? "" : "at least ",
            text_count(wait->passes).text, text_plural(wait->passes));
    else if (all_seen && !wait->relock)
        SAY(judgement, " and was never passed");
}

static bool same_site(const struct passer *a, const struct passer *b) {
    return a->stack && b->stack && strcmp(a->stack->site, b->stack->site) == 0;
}

/* Ends the sentence. Several passers get one for each call, since C++ names are long. */
static void explain_passers(struct judgement *judgement, const struct wait *wait) {
    const struct passer *passers = wait->passers;
    size_t named = MIN(wait->passer_count, NAMED_PASSERS);
    bool all_by_one = named == 1 && passers[0].passes >= wait->passes;
    if (all_by_one) {
        SAY(judgement, wait->estimated ? ", in a sample all by " : ", all by ");
        say_thread(judgement, passers[0].thread);
        say_site(judgement, "", passers[0].stack);
    }
    end_sentence(judgement);
    uint64_t rest = wait->passes;
    for (size_t i = 0; !all_by_one && i < named; i++) {
        rest -= MIN(rest, passers[i].passes);
        const char *lead = wait->estimated ? "Passes, approximately: " : "Passes: ";
        SAY(judgement, "%s%s by ", judgement->text->len ? ", " : lead,
            text_count(passers[i].passes).text);
        say_thread(judgement, passers[i].thread);
        if (i + 1 < named && same_site(&passers[i], &passers[i + 1])) continue;
        say_site(judgement, "", passers[i].stack);
        if (i + 1 == named && rest)
            SAY(judgement, "; %s %s", text_count(rest).text,
                wait->estimated ? "not attributed" : "by others");
        end_sentence(judgement);
    }
}

static void say_longest_hold(struct judgement *judgement, const struct wait *wait) {
    SAY(judgement, "%s of that was one hold", text_duration(wait->hold_ns).text);
    if (wait->holder) {
        SAY(judgement, " by ");
        say_thread(judgement, wait->holder);
    }
    say_site(judgement, ", taken", wait->holder_stack);
}

void explain_long_hold(struct judgement *judgement, const struct usage *victim) {
    if (judgement->context->analysis->options.inspected) {
        explain_standing_hold(judgement, victim);
        return;
    }
    const struct wait *wait = &victim->longest;
    say_wait(judgement, victim, wait);
    say_passes(judgement, wait);
    end_sentence(judgement);
    say_longest_hold(judgement, wait);
    end_sentence(judgement);
    if (wait->unfinished) explain_chain(judgement, victim);
}

void explain_starvation(struct judgement *judgement) {
    const struct mutex *mutex = judgement->mutex;
    const struct usage *victim = mutex->victim;
    const struct wait *wait = &victim->longest;
    bool holds_remain = has_long_holds(judgement, wait) || wait->hold_ns >= STALL_NS;
    if (holds_remain) {
        SAY(judgement, "Long holds would remain under a fair lock, and so would waits of about %s",
            text_duration(wait->hold_ns).text);
        end_sentence(judgement);
    }
    say_wait(judgement, victim, wait);
    say_passes(judgement, wait);
    explain_passers(judgement, wait);
    if (holds_remain) {
        say_longest_hold(judgement, wait);
    } else if (mutex->kind == KIND_CONDVAR) {
        SAY(judgement,
            "The condvar is part of a lock, which had been taken again each time the waiter woke");
    } else if (mutex->process_shared && !wait->across_processes) {
        SAY(judgement,
            "The longest hold in this process meanwhile was %s; those of others are not seen",
            text_duration(wait->hold_ns).text);
    } else if (wait->hold_ns < wait->ns / NOTABLE_HOLD_ONE_IN) {
        SAY(judgement, "No single hold explains that: the longest meanwhile was %s",
            text_duration(wait->hold_ns).text);
    } else {
        SAY(judgement, "A fair lock cannot save all of that wait: ");
        say_longest_hold(judgement, wait);
    }
    end_sentence(judgement);

    size_t others = 0;
    for (const struct usage *other = mutex->usages; other < mutex->usages + mutex->usage_count;
         other++)
        others += other != victim && cause_of_wait(judgement, other) == CAUSE_PASSED;
    if (others) {
        SAY(judgement, "%zu other thread%s starved too", others, text_plural(others));
        end_sentence(judgement);
    }
    /* The top row of the table is then somebody else's, for another reason. */
    if (cause_of_wait(judgement, &mutex->usages[0]) == CAUSE_LONG_HOLD)
        explain_long_hold(judgement, &mutex->usages[0]);
}

void explain_lesser_starvation(struct judgement *judgement, const struct usage *usage) {
    SAY(judgement, "There is starvation too: ");
    say_wait(judgement, usage, &usage->longest);
    say_passes(judgement, &usage->longest);
    end_sentence(judgement);
}

static double share_of_life(const struct usage *usage) {
    uint64_t life_ns = mx_excess(usage->thread->first_seen_at, usage->thread->process->ended_at);
    return (double)usage->total_wait_ns / (double)MAX(MAX(life_ns, usage->total_wait_ns), 1);
}

/* Also gives the finding its headline. */
void explain_cost(struct judgement *judgement) {
    struct mutex *mutex = judgement->mutex;
    const struct usage *end = mutex->usages + mutex->usage_count, *worst = mutex->usages;
    for (const struct usage *usage = worst; usage < end; usage++)
        if (usage->total_wait_ns > worst->total_wait_ns) worst = usage;
    size_t count = 0;
    double shares = 0;
    for (const struct usage *usage = mutex->usages; usage < end; usage++) {
        if (usage->total_wait_ns < worst->total_wait_ns / NOTABLE_LOSS_ONE_IN) continue;
        count++;
        shares += share_of_life(usage);
    }
    const struct usage *refused = mostly_refused(judgement);
    if (refused) {
        say_thread(judgement, refused->thread);
        SAY(judgement, " was turned away %s times, and got in %s time%s",
            text_count(refused->failed_trylocks + refused->timeouts).text,
            text_count(refused->acquisitions).text, text_plural(refused->acquisitions));
    } else if (!worst->thread->tid) {
        SAY(judgement, "Many threads lose time waiting for it, %s in all",
            text_duration(mutex->total_wait_ns).text);
    } else if (count > 1) {
        SAY(judgement, "%zu threads lose %s of their time waiting for this %s", count,
            text_percent(shares / (double)count).text, kind_name(mutex->kind));
    } else {
        say_thread(judgement, worst->thread);
        SAY(judgement, " loses %s of its time waiting for this %s", text_percent(shares).text,
            kind_name(mutex->kind));
    }
    mutex->headline = arena_printf(judgement->context->arena, "%s", judgement->text->str);
    end_sentence(judgement);
    double free_share = share_without_cpu(judgement);
    if (free_share <= 0) return;
    SAY(judgement, "It was free for %s of that time: its waiters had no CPU to take it on",
        text_percent(free_share).text);
    end_sentence(judgement);
}

static void explain_longest_wait(struct judgement *judgement, const struct usage *victim) {
    const struct wait *wait = &victim->longest;
    enum cause cause = cause_of_wait(judgement, victim);
    if (cause == CAUSE_LONG_HOLD) {
        explain_long_hold(judgement, victim);
        return;
    }
    say_wait(judgement, victim, wait);
    say_passes(judgement, wait);
    if (cause == CAUSE_NO_CPU)
        SAY(judgement, ", but the %s was free for %s of that: a thread was waiting for a CPU",
            kind_name(judgement->mutex->kind),
            text_percent(1 - (double)wait->held_ns / (double)wait->ns).text);
    if (cause == CAUSE_TAIL) SAY(judgement, ", but the threads that passed it fare no better");
    if (cause == CAUSE_QUEUE)
        SAY(judgement, ", in a queue of holds of at most %s", text_duration(wait->hold_ns).text);
    if (cause == CAUSE_UNSEEN && is_stuck_on_free_lock(wait) && !judgement->mutex->process_shared &&
        !judgement->context->lacks_waits)
        SAY(judgement, ", though nobody was seen to hold it. It may be damaged: look for an unlock "
                       "without a lock, a copy, or a use after it was freed");
    else if (cause == CAUSE_UNSEEN)
        SAY(judgement, judgement->mutex->process_shared
                           ? "; the lock is process-shared, and the recorded holds do not explain "
                             "that: a process that uses it may not have been recorded"
                           : "; why was not recorded");
    if (cause == CAUSE_NONE && !judgement->context->lacks_waits)
        SAY(judgement, "; nobody%s waited longer",
            judgement->mutex->process_shared ? " that was recorded" : "");
    end_sentence(judgement);
    if (cause == CAUSE_UNSEEN && wait->unfinished) explain_chain(judgement, victim);
}

static bool has_waiter(const struct mutex *mutex) {
    for (size_t i = 0; i < mutex->usage_count; i++)
        if (mutex->usages[i].current.unfinished) return true;
    return false;
}

static void explain_totals(struct judgement *judgement) {
    const struct mutex *mutex = judgement->mutex;
    if (mutex->total_wait_ns || mutex->contended)
        SAY(judgement, "%s of %s turn%s had to wait, %s%s", text_count(mutex->contended).text,
            text_count(mutex->acquisitions).text, text_plural(mutex->acquisitions),
            mutex->total_wait_ns ? text_duration(mutex->total_wait_ns).text : "for a time",
            mutex->total_wait_ns ? " in all" : " that was not measured");
    else if (has_waiter(mutex))
        SAY(judgement, "A thread had just begun to wait when its process was last seen");
    else if (judgement->context->lacks_waits)
        SAY(judgement, "No wait was recorded");
    else
        SAY(judgement, "Nobody%s had to wait", mutex->process_shared ? " that was recorded" : "");
    if (mutex->failed_trylocks)
        SAY(judgement, "; %s trylock%s failed", text_count(mutex->failed_trylocks).text,
            text_plural(mutex->failed_trylocks));
    end_sentence(judgement);
}

void explain_timeouts(struct judgement *judgement) {
    const struct usage *victim = judgement->mutex->victim;
    if (!victim || !victim->timeouts) return;
    say_thread(judgement, victim->thread);
    SAY(judgement, " timed out in %s of %s attempts", text_count(victim->timeouts).text,
        text_count(victim->timeouts + victim->acquisitions).text);
    end_sentence(judgement);
}

/* A tiny share of the turns looks like starvation in the table, so say when it is not. */
static void explain_rare_asker(struct judgement *judgement) {
    const struct mutex *mutex = judgement->mutex;
    for (const struct usage *usage = mutex->usages; usage < mutex->usages + mutex->usage_count;
         usage++) {
        if (usage->share * RARE_ONE_IN * (double)mutex->usage_count >= 1 || !usage->thread->tid ||
            usage->failed_trylocks || usage->timeouts ||
            usage->longest.ns >= judgement->context->analysis->options.long_wait_ns)
            continue;
        say_thread(judgement, usage->thread);
        SAY(judgement, " has few turns only because it rarely asks: ");
        if (usage->longest.ns)
            SAY(judgement, "its longest wait was %s", text_duration(usage->longest.ns).text);
        else
            SAY(judgement, "it never waited");
        end_sentence(judgement);
        return;
    }
}

static void explain_work(struct judgement *judgement) {
    const struct mutex *mutex = judgement->mutex;
    if (mutex->work_wait_ns)
        SAY(judgement, "Threads waited %s in all for %s, which is not waiting for a lock",
            text_duration(mutex->work_wait_ns).text,
            mutex->kind == KIND_JOIN ? "others to end" : "work");
    else
        SAY(judgement, "No wait for work was recorded");
    end_sentence(judgement);
}

void explain_load(struct judgement *judgement) {
    if (judgement->mutex->usage_count || !judgement->mutex->work_count) explain_totals(judgement);
    if (judgement->mutex->work_count) explain_work(judgement);
    if (judgement->mutex->victim) explain_longest_wait(judgement, judgement->mutex->victim);
    if (!judgement->context->lacks_waits) explain_rare_asker(judgement);
}

void explain_livelock(struct judgement *judgement) {
    const struct mutex *mutex = judgement->mutex, *other = judgement->draft->livelocked_with;
    if (other == mutex)
        SAY(judgement, "Threads keep failing trylocks on these mutexes, and then waiting");
    else
        SAY(judgement, "The same threads keep failing trylocks on this mutex and on %s",
            other->name);
    end_sentence(judgement);
    SAY(judgement,
        "If they use std::scoped_lock or std::lock in opposite orders, that is nearly a "
        "livelock: `%s` refuses a trylock while anyone is queued",
        mutex->algo);
    end_sentence(judgement);
}

const char *headline_of(const struct judgement *judgement, const char *deed, uint64_t times) {
    const struct mutex *mutex = judgement->mutex;
    if (!mutex->victim) return mutex->name;
    const struct wait *wait = &mutex->victim->longest;
    /* A group is named by a whole phrase, which would swamp the line. */
    const char *what =
        mutex->origin ? arena_printf(judgement->context->arena, "the %s", kind_name(mutex->kind))
                      : mutex->name;
    GString *line = g_string_new(NULL);
    g_string_printf(line, "“%s” waited %s ", mutex->victim->thread->label,
                    text_duration(wait->ns).text);
    if (deed && mutex->culprit && wait->most_by_one >= times)
        g_string_append_printf(line, "while “%s” %s %s", mutex->culprit->label, deed, what);
    else if (deed && times)
        g_string_append_printf(line, "while others %s %s", deed, what);
    else
        g_string_append_printf(line, "for %s", what);
    if (times)
        g_string_append_printf(line, " %s time%s", text_count(times).text, text_plural(times));
    return arena_keep(judgement->context->arena, g_string_free(line, FALSE));
}

/* The verdicts on waits that will never end, and the words for the wait-for graph. */
#include "cli/analysis/judgement.h"

#include <inttypes.h>

enum { NAMED_STEPS = 4, LONGEST_CIRCLE = 64 };

static const char *at(struct arena *arena, const char *lead, const struct stack *stack) {
    return stack ? arena_printf(arena, "%s at %s", lead, stack->site) : "";
}

/* With its pid, if that is not the viewer's. */
static const char *who(struct arena *arena, const struct thread *thread,
                       const struct thread *viewer) {
    if (thread->process == viewer->process) return arena_printf(arena, "\"%s\"", thread->label);
    return arena_printf(arena, "\"%s\" (%s)", thread->label, thread->process->label);
}

static const char *lock_name(struct arena *arena, const struct open_wait *open) {
    const char *name = open->draft->mutex->name;
    if (!open->has_namesake) return name;
    return arena_printf(arena, "%s (the one at 0x%" PRIx64 ")", name, open->wait.address);
}

/* To follow "waits". */
static const char *object_of(struct arena *arena, const struct open_wait *open) {
    const char *handler = open->in_handler ? ", in a signal handler" : "";
    const char *site = at(arena, "", open->stack);
    if (open->tie == TIE_JOIN)
        return arena_printf(arena, "to join \"%s\"%s", open->blocker.thread->label, site);
    const char *name = lock_name(arena, open);
    if (open->tie == TIE_WRITER)
        return arena_printf(arena, "to read %s%s%s, behind the waiting writer %s", name, site,
                            handler, who(arena, open->blocker.thread, open->thread));
    const char *aim = open->wait.mode == MX_REC_SHARED ? "to read" : "to write";
    return arena_printf(arena, "%s %s%s%s", open->draft->mutex->kind == KIND_RWLOCK ? aim : "for",
                        name, site, handler);
}

const char *link_in_words(struct arena *arena, const struct open_wait *previous,
                          const struct open_wait *open) {
    bool reads =
        previous->draft->mutex->kind == KIND_RWLOCK && previous->blocker.mode == MODE_SHARED;
    const char *holds = previous->tie == TIE_HOLD
                            ? arena_printf(arena, "holds %s%s and ", lock_name(arena, previous),
                                           reads ? " to read" : "")
                            : "";
    return arena_printf(arena, "%s %swaits %s", who(arena, open->thread, previous->thread), holds,
                        object_of(arena, open));
}

#define ADD_SENTENCE(judgement, ...)        \
    g_ptr_array_add((judgement)->sentences, \
                    (void *)arena_printf((judgement)->context->arena, __VA_ARGS__))

static const struct open_wait *wait_of(const struct judgement *judgement,
                                       const struct usage *usage) {
    if (!usage->current.unfinished) return NULL;
    const struct open_wait *open =
        g_hash_table_lookup(judgement->context->analysis->waits_by_thread, usage->thread);
    return open && open->draft == judgement->draft ? open : NULL;
}

static void explain_desertion(struct judgement *judgement, const struct open_wait *open) {
    struct arena *arena = judgement->context->arena;
    const struct thread *holder = open->blocker.thread;
    const char *name = who(arena, holder, judgement->mutex->victim->thread);
    const char *taken = open->blocker.stack ? at(arena, "; it took it", open->blocker.stack)
                                            : "; where it took it was not recorded";
    if (judgement->context->analysis->options.inspected) taken = "";
    if (open->tie == TIE_EXITED)
        ADD_SENTENCE(judgement, "%s exited without unlocking it%s.", name, taken);
    else if (open->tie == TIE_DIED)
        ADD_SENTENCE(judgement, "The process of %s %s without unlocking it%s.", name,
                     holder->process->state == PROCESS_EXITED ? "ended" : "died", taken);
    else
        ADD_SENTENCE(judgement,
                     "%s held it when this process was forked, and does not exist here%s.", name,
                     taken);
}

static void explain_step(struct judgement *judgement, const struct open_wait *open) {
    struct arena *arena = judgement->context->arena;
    ADD_SENTENCE(judgement, "%s is itself waiting %s.",
                 who(arena, open->thread, judgement->mutex->victim->thread),
                 object_of(arena, open));
}

static void explain_end(struct judgement *judgement, const struct open_wait *last) {
    struct arena *arena = judgement->context->arena;
    const char *name = who(arena, last->blocker.thread, judgement->mutex->victim->thread);
    if (last->in_cycle)
        ADD_SENTENCE(judgement, "The chain ends in a deadlock.");
    else if (is_abandoned(last))
        explain_desertion(judgement, last);
    else if (last->tie == TIE_HOLD)
        ADD_SENTENCE(judgement, "The chain ends at %s, which holds %s%s.", name,
                     last->draft->mutex->name, at(arena, ", taken", last->blocker.stack));
    else
        ADD_SENTENCE(judgement, "The chain ends at %s.", name);
}

void explain_chain(struct judgement *judgement, const struct usage *usage) {
    const struct open_wait *open = wait_of(judgement, usage);
    if (!open) return;
    struct arena *arena = judgement->context->arena;
    const struct thread *holder = open->blocker.thread;
    if (open->unknown_owner)
        ADD_SENTENCE(judgement,
                     "When the wait began, thread %u of another process held it. That hold was not "
                     "recorded.",
                     open->unknown_owner);
    if (!holder || !holder->tid) return;
    if (open->behind == open && open->tie == TIE_HOLD) {
        ADD_SENTENCE(judgement, "It is waiting for a lock that it holds itself.");
        return;
    }
    if (open->tie == TIE_WRITER)
        ADD_SENTENCE(judgement, "It is behind the waiting writer %s.",
                     who(arena, holder, open->thread));
    else if (holder->exited)
        ADD_SENTENCE(judgement, "%s exited without unlocking it.",
                     who(arena, holder, open->thread));
    else if (holder->process != open->thread->process && holder->process->out_of_sight)
        ADD_SENTENCE(judgement, "%s is in another PID namespace, and cannot be seen from here.",
                     who(arena, holder, open->thread));
    else if (holder->process != open->thread->process && holder->process->state == PROCESS_DIED)
        ADD_SENTENCE(judgement, "The process of %s died too, and may have done so first.",
                     who(arena, holder, open->thread));
    if (open->behind && open->behind->draft && (!open->last || open->last == open))
        explain_step(judgement, open->behind);
    if (!open->last || open->last == open) return;
    const struct open_wait *step = open->behind;
    for (int named = 1; step && step != open->last && named < NAMED_STEPS;
         named++, step = step->behind)
        explain_step(judgement, step);
    if (step != open->last) ADD_SENTENCE(judgement, "More threads wait in between.");
    explain_step(judgement, open->last);
    explain_end(judgement, open->last);
}

const struct thread *end_of_chain(const struct judgement *judgement, const struct usage *usage) {
    const struct open_wait *open = usage->longest.unfinished ? wait_of(judgement, usage) : NULL;
    if (!open || !open->last || open->last == open) return NULL;
    return open->last->in_cycle ? open->last->thread : open->last->blocker.thread;
}

bool awaits_signal(const struct judgement *judgement, const struct usage *usage) {
    const struct open_wait *open = wait_of(judgement, usage);
    return open && open->may_be_released;
}

const char *advice_on_circle(const struct judgement *judgement, const struct usage *usage) {
    const struct open_wait *first = wait_of(judgement, usage), *step = first, *releasable = NULL;
    for (int steps = 0; step && step->draft && steps < LONGEST_CIRCLE; steps++) {
        if (step->may_be_released) releasable = step;
        if ((step = step->behind) != first) continue;
        if (!releasable)
            return "These waits form a cycle that only a timeout can break. Take its locks in one "
                   "order.";
        const struct mutex *lock = releasable->draft->mutex;
        return arena_printf(
            judgement->context->arena,
            "Another thread can still %s %s, so no hang is proved. If it serves as a signal, leave "
            "it out with --ignore. If not, %s.",
            lock->kind == KIND_SEMAPHORE ? "post" : "unlock", lock->name,
            first->behind == first ? "an unlock is missing" : "take these locks in one order");
    }
    return NULL;
}

/* Makes the first wait that fits the subject of the verdict. */
static const struct open_wait *choose_victim(struct judgement *judgement,
                                             bool (*fits)(const struct open_wait *)) {
    struct mutex *mutex = judgement->mutex;
    for (size_t i = 0; i < mutex->usage_count + mutex->work_count; i++) {
        const struct open_wait *open = wait_of(judgement, &mutex->usages[i]);
        if (!open || !fits(open)) continue;
        mutex->victim = &mutex->usages[i];
        mutex->culprit = open->blocker.thread;
        mutex->headline = headline_of(judgement, NULL, 0);
        mutex->calls[0] = (struct call){"waiter at", open->stack};
        mutex->calls[1] =
            (struct call){open->tie == TIE_WRITER ? "writer at" : "holder at", open->blocker.stack};
        return open;
    }
    return NULL;
}

/* An inspection sees only the latest part of a wait, and in a core only one moment. */
static const char *waiting_for_how_long(const struct judgement *judgement) {
    const struct context *context = judgement->context;
    bool running = context->process->state == PROCESS_RUNNING;
    uint64_t ns = judgement->mutex->victim->current.ns;
    const char *words = running ? "has been waiting" : "was still waiting after";
    if (context->analysis->options.inspected) {
        if (!running || !ns) return running ? "is waiting" : "was waiting";
        words = "has been waiting at least";
    }
    return arena_printf(context->arena, "%s %s", words, text_duration(ns).text);
}

static void explain_wait(struct judgement *judgement, const struct open_wait *open,
                         const char *rest) {
    ADD_SENTENCE(
        judgement, "\"%s\" %s%s%s%s%s.", open->thread->label, waiting_for_how_long(judgement),
        open->wait.flags & MX_REC_RELOCK ? " to retake the mutex after a condvar wait" : "",
        at(judgement->context->arena, "", open->stack),
        open->in_handler ? ", in a signal handler," : "", rest);
}

void explain_standing_hold(struct judgement *judgement, const struct usage *victim) {
    const struct open_wait *open = wait_of(judgement, victim);
    if (!open || victim != judgement->mutex->victim) return;
    if (!open->blocker.thread) {
        explain_wait(judgement, open,
                     ", behind one hold by a thread that cannot be seen from here");
        judgement->mutex->advice = "Inspect it from where every process that shares the lock can "
                                   "be seen: outside any container, and as root.";
        return;
    }
    struct arena *arena = judgement->context->arena;
    explain_wait(judgement, open,
                 arena_printf(arena, ", and %s has held the %s all that time",
                              who(arena, open->blocker.thread, open->thread),
                              kind_name(judgement->mutex->kind)));
    explain_chain(judgement, victim);
}

static void advise(struct mutex *mutex, const char *cause, const char *advice) {
    mutex->cause = cause;
    mutex->advice = advice;
}

static void advise_on_deadlock(struct mutex *mutex, const struct open_wait *open) {
    bool alone = open->behind == open;
    if (alone && open->in_handler)
        advise(mutex, "signal-handler",
               "No lock can cure this, not even a recursive one. Take no lock in a signal handler: "
               "set a flag there, or block the signal wherever the lock is used.");
    else if (alone && open->draft->mutex->kind == KIND_RWLOCK)
        advise(mutex, "upgrade",
               "No lock can cure this. Give up the read lock before asking to write, or take the "
               "write lock from the start.");
    else if (alone)
        advise(mutex, "relock",
               open->draft->mutex->kind == KIND_MUTEX
                   ? "No lock can cure this. Unlock first, or make the mutex recursive. But unless "
                     "the calls nest on purpose, an unlock is missing, and a recursive mutex would "
                     "hide that."
                   : "No lock can cure this. Unlock first.");
    else if (!open->cycle_has_lock)
        advise(mutex, "join", "Let one thread outside the cycle do the joining.");
    else if (open->cycle_has_join)
        advise(mutex, "join", "No lock can cure this. Unlock before joining the thread.");
    else if (open->cycle_has_writer && open->behind->behind == open)
        advise(
            mutex, "reread",
            "This rwlock keeps new readers out once a writer waits, even one that already reads. "
            "Take the read lock only once.");
    else if (open->cycle_has_handler)
        advise(mutex, "cycle",
               "No lock can cure this. Take the locks of the cycle in one order, and none in a "
               "signal handler.");
    else if (open->cycle_has_writer)
        advise(mutex, "cycle",
               "Take the locks of the cycle in one order, read locks too: a waiting writer keeps "
               "new readers out.");
    else
        advise(mutex, "cycle", "No lock can cure this. Take the locks of the cycle in one order.");
}

/* A join is a finding of its own only where no lock tells of its cycle. */
static bool is_in_cycle(const struct open_wait *open) {
    return open->in_cycle && (open->tie != TIE_JOIN || !open->cycle_has_lock);
}

/* The writer of a cycle has done nothing wrong, so the reader that it waits for is the culprit. */
static bool is_in_cycle_behind_holder(const struct open_wait *open) {
    return open->in_cycle && open->tie == TIE_HOLD;
}

bool judge_deadlock(struct judgement *judgement) {
    const struct open_wait *open = choose_victim(judgement, is_in_cycle_behind_holder);
    if (!open) open = choose_victim(judgement, is_in_cycle);
    if (!open) return false;
    struct arena *arena = judgement->context->arena;
    const char *noun = kind_name(judgement->mutex->kind);
    const char *article = judgement->mutex->kind == KIND_RWLOCK ? "an" : "a";
    const struct stack *taken = open->blocker.stack;
    advise_on_deadlock(judgement->mutex, open);
    if (open->tie == TIE_JOIN) {
        explain_wait(judgement, open,
                     arena_printf(arena, " to join \"%s\"", open->blocker.thread->label));
        explain_step(judgement, open->behind);
    } else if (open->behind != open) {
        const char *deed = open->tie == TIE_WRITER
                               ? ", which waits to write"
                               : arena_printf(arena, ", which took the %s", noun);
        explain_wait(judgement, open,
                     arena_printf(arena, " for %s%s",
                                  who(arena, open->blocker.thread, open->thread),
                                  at(arena, deed, taken)));
        explain_step(judgement, open->behind);
    } else if (open->wait.flags & MX_REC_INTERRUPTING) {
        explain_wait(judgement, open,
                     arena_printf(arena,
                                  " for %s %s that it was itself locking or unlocking when "
                                  "the signal came",
                                  article, noun));
    } else {
        explain_wait(judgement, open,
                     arena_printf(arena, " for %s %s that it holds itself%s", article, noun,
                                  at(arena, ", taken", taken)));
    }
    return true;
}

bool judge_abandoned(struct judgement *judgement) {
    const struct open_wait *open = choose_victim(judgement, is_abandoned);
    if (!open) return judge_unshared(judgement);
    struct mutex *mutex = judgement->mutex;
    explain_wait(judgement, open, " for a holder that is gone");
    explain_desertion(judgement, open);
    if (open->tie == TIE_EXITED)
        advise(mutex, "thread-exited",
               "No lock can cure this. Unlock on every way out of the thread; if it can be "
               "cancelled, do so in a cleanup handler (pthread_cleanup_push).");
    else if (open->tie == TIE_FORK)
        advise(mutex, "fork",
               "No lock can cure this. Take it before the fork and release it on both sides, in "
               "fork handlers (pthread_atfork), or leave it alone in the child.");
    else if (open->draft->mutex->kind == KIND_MUTEX)
        advise(mutex, "process-died",
               "Make it a robust mutex (pthread_mutexattr_setrobust), and repair what it guards "
               "when a lock call returns EOWNERDEAD.");
    else
        advise(mutex, "process-died",
               "Nothing releases this kind of lock when its holder dies. Use a robust mutex "
               "(pthread_mutexattr_setrobust) in its place.");
    return true;
}

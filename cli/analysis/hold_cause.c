/* Why a slow holder was slow, in plain words, and what to do about each cause. */
#include "cli/analysis/judgement.h"

#include <string.h>

/* What the sentences are about. */
struct subject {
    struct judgement *judgement;
    struct arena *arena;
    const struct wait *wait;
    const struct activity *activity;
    const char *name;          /* of the watched thread, in quotes */
    const struct stack *taken; /* where it took its lock; may be NULL */
};

#define TEXT(subject, ...) arena_printf((subject)->arena, __VA_ARGS__)
#define KEPT(subject, text) ((const char *)arena_keep((subject)->arena, text))
#define TELL(subject, ...) \
    g_ptr_array_add((subject)->judgement->sentences, (void *)TEXT(subject, __VA_ARGS__))

/* The lock that the watched thread held. */
static const struct mutex *lock_of(const struct subject *subject) {
    return subject->activity->held ? subject->activity->held : subject->judgement->mutex;
}

static uint32_t flags_of_process(const struct subject *subject, const struct process *process) {
    return subject->judgement->context->analysis->contexts[process->index].image->header.flags;
}

static void explain_unwatched(const struct subject *subject) {
    const struct thread *holder = subject->wait->holder;
    uint32_t flags = flags_of_process(
        subject, (holder ? holder : subject->judgement->mutex->victim->thread)->process);
    const char *reason = "nobody watched the holder. `mxshim run` does";
    if (flags & MX_REC_WATCHED && !(flags & MX_REC_HIDDEN))
        reason =
            "the hold was not watched. `mxshim run` looks every few milliseconds, if it gets a CPU "
            "and has not too many threads to look at";
    else if (flags & MX_REC_HIDDEN)
        reason =
            "the process was not found in /proc. It is hidden, or has a PID namespace of its own";
    TELL(subject, "Why is not known: %s.", reason);
}

static void add_part(GString *parts, const char *what, uint64_t ns, uint64_t watched_ns) {
    if (ns > watched_ns / 200)
        g_string_append_printf(parts, "%s%s %s", parts->len ? ", " : "", text_duration(ns).text,
                               what);
}

static void explain_split(const struct subject *subject) {
    const struct activity *activity = subject->activity;
    uint64_t watched_ns = activity->watched_ns;
    uint64_t known_ns =
        activity->running_ns + activity->runnable_ns + activity->blocked_ns + activity->stopped_ns;
    g_autoptr(GString) parts = g_string_new(NULL);
    add_part(parts, "running", activity->running_ns, watched_ns);
    add_part(parts, "waiting for a CPU", activity->runnable_ns, watched_ns);
    add_part(parts, "blocked", activity->blocked_ns, watched_ns);
    add_part(parts, "stopped", activity->stopped_ns, watched_ns);
    add_part(parts, "of which /proc does not say whether it ran", mx_excess(known_ns, watched_ns),
             watched_ns);
    /* An inspection does not know when the hold began. */
    if (subject->judgement->context->analysis->options.inspected) {
        TELL(subject, "It was watched for %s: %s.", text_duration(watched_ns).text, parts->str);
        return;
    }
    double share = (double)watched_ns / (double)MAX(subject->wait->hold_ns, watched_ns);
    TELL(subject, "It was watched for %s, or %s of that hold: %s.", text_duration(watched_ns).text,
         text_percent(share).text, parts->str);
}

static void explain_unknown(const struct subject *subject) {
    if (subject->activity->flags & MX_REC_UNREADABLE) {
        TELL(subject, "Why is not known: /proc would not show %s.", subject->name);
        return;
    }
    TELL(subject, "Why is not known: too little was seen of %s.", subject->name);
    explain_split(subject);
}

/* The compiler names the pieces of a function "parse.cold" and the like. */
static bool is_same_function(const struct frame *a, const struct frame *b) {
    if (!a->function || !b->function) return false;
    size_t length = strcspn(a->function, ".");
    return length == strcspn(b->function, ".") && !strncmp(a->function, b->function, length);
}

/* The frame of the sleeping holder that is in the function that took the lock, or NULL. */
static const struct frame *frame_of_taker(const struct subject *subject) {
    const struct stack *now = subject->activity->stack;
    for (size_t i = 0; now && subject->taken && i < now->frame_count; i++)
        if (is_same_function(&now->frames[i], subject->taken->frames)) return &now->frames[i];
    return NULL;
}

/* A function may return with a lock on purpose, so only a hold that never ended is suspect. */
static bool has_moved_on(const struct subject *subject) {
    const struct activity *activity = subject->activity;
    return subject->wait->unfinished && activity->stack && activity->flags & MX_REC_WHOLE_STACK &&
           subject->taken && subject->taken->frames[0].function && !frame_of_taker(subject);
}

static const char *name_to_ignore(const struct subject *subject) {
    const struct mutex *lock = lock_of(subject);
    return KEPT(subject, text_shell_word(lock->origin ? lock->id : lock->name));
}

static const char *explain_moving_on(const struct subject *subject, const char *noun) {
    const char *function = subject->taken->frames[0].function;
    TELL(subject, "It has since left %s(), which took the %s. That suggests a missing unlock.",
         function, noun);
    return TEXT(subject,
                "Look for a way out of %s() that leaves the %s locked. If it parks threads on "
                "purpose, use --ignore %s.",
                function, noun, name_to_ignore(subject));
}

static const char *explain_blocked(const struct subject *subject, const char *lead) {
    const struct activity *activity = subject->activity;
    const char *noun = kind_name(lock_of(subject)->kind);
    if (activity->stopped_ns > activity->blocked_ns) {
        TELL(subject, "%s.", lead);
        return "The holder was stopped from outside, and the program is not to blame.";
    }
    const struct frame *taker = frame_of_taker(subject);
    if (taker && taker != activity->stack->frames)
        lead = TEXT(subject, "%s, called from %s", lead, KEPT(subject, frame_in_words(taker)));
    /* The wait-for graph has told of a wait that still stands. */
    if (!subject->wait->unfinished || !activity->awaited ||
        activity->thread->waits_for != activity->awaited)
        TELL(subject, "%s.", lead);
    bool is_on_disk = activity->flags & MX_REC_DISK_SLEEP;
    if (activity->kernel_function && (is_on_disk || !activity->system_call))
        TELL(subject, "It slept%s in the kernel's %s.",
             is_on_disk ? " uninterruptibly, as for a disk," : "", activity->kernel_function);
    if (activity->flags & MX_REC_CALL_HIDDEN)
        TELL(subject,
             "/proc would not show its system call: that takes the right to trace it, such as "
             "CAP_SYS_PTRACE.");
    if (activity->awaited) return "Mend that other wait first.";
    if (has_moved_on(subject)) return explain_moving_on(subject, noun);
    if (is_in_futex(activity))
        return TEXT(
            subject,
            "In a futex it waits for another thread, as in a condvar wait, which releases only "
            "its own mutex. Unlock the %s before that call, or find that thread: it may lack a "
            "CPU.",
            noun);
    if (activity->flags & MX_REC_OUTSIDE_CALL)
        return TEXT(subject, "Touch that memory before taking the %s, or keep it resident (mlock).",
                    noun);
    return TEXT(subject,
                "Do not hold the %s across that call: unlock first, or hand the call to "
                "another thread.",
                noun);
}

static const char *priority_in_words(const struct subject *subject, int priority) {
    if (priority == MX_REC_DEADLINE_PRIORITY) return "SCHED_DEADLINE";
    if (priority == MX_REC_IDLE_PRIORITY) return "SCHED_IDLE";
    return priority < 0 ? TEXT(subject, "real-time priority %d", -1 - priority)
                        : TEXT(subject, "nice %d", priority - 20);
}

static const char *ranked_in_words(const struct subject *subject,
                                   const struct ranked_thread *thread) {
    bool is_near = thread->pid == subject->activity->thread->process->pid;
    const char *which = !is_near              ? TEXT(subject, "pid %d, ", thread->pid)
                        : thread->is_recorded ? ""
                                              : TEXT(subject, "thread %d, ", thread->tid);
    return TEXT(subject, "\"%s\" (%s%s)", thread->name, which,
                priority_in_words(subject, thread->priority));
}

static const char *explain_inversion(const struct subject *subject) {
    const struct activity *activity = subject->activity;
    const struct mutex *mutex = lock_of(subject);
    TELL(subject,
         "That is a priority inversion: %s waited for %s (%s), which could run but had no CPU.",
         ranked_in_words(subject, &activity->waiter), subject->name,
         priority_in_words(subject, activity->priority));
    if (activity->rival.name)
        TELL(subject, "%s ran instead.", ranked_in_words(subject, &activity->rival));
    const char *remedy =
        mutex->kind == KIND_MUTEX
            ? TEXT(subject, "Give %s PTHREAD_PRIO_INHERIT (pthread_mutexattr_setprotocol)",
                   activity->held ? "every mutex of the chain" : "the mutex")
            : TEXT(subject, "This %s cannot lend priority: use a mutex with PTHREAD_PRIO_INHERIT",
                   kind_name(mutex->kind));
    if (activity->waiter.priority < 0)
        return TEXT(subject, "%s, so that the holder runs at its waiter's priority.", remedy);
    return TEXT(subject,
                "%s and the waiter a real-time priority, since Linux lends no nice value; "
                "or let %s run at the waiter's priority.",
                remedy, subject->name);
}

static const char *explain_preempted(const struct subject *subject) {
    const struct activity *activity = subject->activity;
    const char *limit =
        TEXT(subject, "limit of %s CPU%s", text_number(activity->cpu_limit / 1e3).text,
             activity->cpu_limit == 1000 ? "" : "s");
    if (activity->flags & MX_REC_ALL_THROTTLED)
        TELL(subject, "For %s of that hold, the cgroup's %s throttled the whole run, mxshim too.",
             text_duration(activity->throttled_ns).text, limit);
    else
        TELL(subject, "%s was preempted: it could run, but had no CPU.", subject->name);
    if (activity->rival.name && !is_throttled(activity))
        TELL(subject, "%s ran most on its CPU.", ranked_in_words(subject, &activity->rival));
    if (activity->throttled_ns && !(activity->flags & MX_REC_ALL_THROTTLED))
        TELL(subject, "Its cgroup's %s throttled it for up to %s.", limit,
             text_duration(activity->throttled_ns).text);
    const char *remedy =
        is_throttled(activity)
            ? "Raise the cgroup's CPU limit, or run fewer threads under it."
            : "Give the holder a CPU: run fewer threads or other programs beside it.";
    if (activity->running_ns < subject->judgement->context->analysis->options.long_wait_ns)
        return remedy;
    return TEXT(subject, "%s Even then it computes for %s, so do less under the lock too.", remedy,
                text_duration(activity->running_ns).text);
}

/* A running holder has no stack that could show whether it has moved on. */
static const char *unless_never_meant_to_end(const struct subject *subject, const char *advice) {
    if (!subject->wait->unfinished) return advice;
    return TEXT(subject,
                "%s No unlock was seen, so first check that none is missing. If the hold parks "
                "threads on purpose, use --ignore %s.",
                advice, name_to_ignore(subject));
}

/* Returns the advice. */
static const char *explain_known(const struct subject *subject) {
    const struct activity *activity = subject->activity;
    if (activity->cause == HOLD_INVERTED) return explain_inversion(subject);
    if (activity->cause == HOLD_PREEMPTED)
        return unless_never_meant_to_end(subject, explain_preempted(subject));
    const char *lead =
        TEXT(subject, "%s was %s", subject->name, KEPT(subject, activity_in_words(activity)));
    if (activity->cause == HOLD_BLOCKED) return explain_blocked(subject, lead);
    TELL(subject, "%s.", lead);
    return unless_never_meant_to_end(
        subject, "Do less under the lock: compute on a copy and lock only to publish it, or unlock "
                 "between batches.");
}

/* The wait-for graph has already told of a chain that still stands. */
static void explain_finished_chain(const struct subject *subject) {
    const struct activity *activity = subject->activity;
    subject->judgement->mutex->culprit = activity->thread;
    TELL(subject, "That holder was itself waiting, in a chain that ended at %s, which held %s%s.",
         subject->name, activity->held ? activity->held->name : "another lock",
         activity->taken ? TEXT(subject, ", taken at %s", activity->taken->site) : "");
}

void explain_hold_cause(struct judgement *judgement) {
    struct mutex *mutex = judgement->mutex;
    const struct wait *wait = &mutex->victim->longest;
    const struct activity *activity = wait->activity;
    struct subject subject = {judgement, judgement->context->arena, wait, activity,
                              .taken = wait->holder_stack};
    bool is_chain = activity && activity->thread != wait->holder;
    if (activity) subject.name = TEXT(&subject, "\"%s\"", activity->thread->label);
    if (is_chain) subject.taken = activity->taken;
    if (is_chain && mutex->culprit != activity->thread) explain_finished_chain(&subject);

    if (!activity || !activity->cause) {
        if (activity)
            explain_unknown(&subject);
        else if (!mutex->advice)
            explain_unwatched(&subject);
        if (!mutex->advice)
            mutex->advice = "A fair lock would not help. See whether that hold computes, blocks or "
                            "loses its CPU.";
        return;
    }
    mutex->cause = hold_cause_name(activity->cause);
    const char *advice = explain_known(&subject);
    if (!(activity->flags & MX_REC_ALL_THROTTLED)) explain_split(&subject);
    if (!mutex->advice)
        mutex->advice = TEXT(&subject, "A fair lock would not help. %s", advice);
    else if (mutex->cure) /* its advice leads up to the cure */
        mutex->advice = TEXT(&subject, "%s %s", advice, mutex->advice);
    else if (is_chain)
        mutex->advice = TEXT(&subject, "%s %s", mutex->advice, advice);
}

void mention_hold_cause(struct judgement *judgement) {
    const struct wait *wait = &judgement->mutex->victim->longest;
    const struct activity *activity = wait->activity;
    if (!activity || !activity->cause ||
        wait->hold_ns < judgement->context->analysis->options.long_wait_ns)
        return;
    struct subject subject = {judgement, .arena = judgement->context->arena};
    TELL(&subject, "In the longest hold, \"%s\" was %s.", activity->thread->label,
         KEPT(&subject, activity_in_words(activity)));
}

/* What the function of a verdict works with: one mutex, and the evidence written so far. */
#ifndef MX_CLI_ANALYSIS_JUDGEMENT_H
#define MX_CLI_ANALYSIS_JUDGEMENT_H

#include "cli/analysis/context.h"

enum {
    /* People notice a wait of a tenth of a second, so one is worth telling however rare it is. */
    STALL_NS = 100000000,
    /* A wait of a second is ranked as if its thread had lost the whole run. */
    OUTAGE_NS = 1000000000,
};

/* Sums over a lock's threads, in which each counts once for each of its turns. */
struct crowd {
    double weight, turns, wait_ns, longest_ns;
};

struct judgement {
    struct context *context;
    const struct draft *draft;
    struct mutex *mutex;
    GPtrArray *sentences;
    GString *text; /* the sentence being written */
    struct crowd crowd;
};

static inline bool has_cause(const struct mutex *mutex, const char *cause) {
    return mutex->cause && g_str_equal(mutex->cause, cause);
}

/* Whether the holder was seen to be slow of its own accord, and not for want of a CPU. A brief
 * sleep in a futex, as inside pthread_cond_signal, may be for a thread that has none. */
static inline bool was_holders_own_doing(const struct wait *wait) {
    return wait->activity && wait->activity->cause != HOLD_UNKNOWN &&
           wait->activity->cause != HOLD_PREEMPTED && !is_in_futex(wait->activity);
}

/* The scheduler seldom keeps a thread from a lock that nobody touches for a whole stall. */
static inline bool is_stuck_on_free_lock(const struct wait *wait) {
    return wait->unfinished && !wait->unexplained && !wait->passes && !wait->held_ns &&
           wait->ns >= STALL_NS;
}

/* A thread that mostly gives up can starve without any one wait being long. */
static inline uint64_t hardship_ns(const struct usage *usage) {
    return usage->timeouts > usage->acquisitions ? usage->total_wait_ns : usage->longest.ns;
}

/* causes.c: why a thread's longest wait was long. */
enum cause {
    CAUSE_NONE,      /* it was not long */
    CAUSE_PASSED,    /* others kept getting in first */
    CAUSE_TAIL,      /* the same, but it does as much to them */
    CAUSE_LONG_HOLD, /* somebody stayed inside */
    CAUSE_QUEUE,     /* many short holds, in fair order */
    CAUSE_NO_CPU,    /* the mutex was mostly free, and the waiter not running */
    CAUSE_UNSEEN,    /* the recording does not say */
    CAUSE_COUNT,
};
struct crowd crowd_of(const struct mutex *mutex);
enum cause cause_of_wait(const struct judgement *judgement, const struct usage *usage);

/* The usage with the longest wait of that cause, or NULL. */
const struct usage *first_with_cause(const struct judgement *judgement, enum cause cause);

/* The share of all its waiting in which the mutex was free, if that shows that the waiters mostly
 * lacked a CPU. Else 0. */
double share_without_cpu(const struct judgement *judgement);

/* Of those that were passed, the one that was shut out most, or NULL. */
const struct usage *most_starved(const struct judgement *judgement);

/* Whether the holds during that wait were long as a rule, and not just one of them. */
bool has_long_holds(const struct judgement *judgement, const struct wait *wait);

/* harm.c. A thread's long waits, of which `ns` may be up to a fifth too low. */
struct long_waits {
    uint64_t count, ns;
};
struct long_waits long_waits_of(const struct usage *usage, uint64_t long_ns);

/* Whether the long waits of the threads with that cause deserve a finding. */
bool cause_matters(const struct judgement *judgement, enum cause cause);

/* Whether the mutex's waits or failed tries matter in sum, even if no wait is long. */
bool is_busy(const struct judgement *judgement);

/* A thread that is turned away more often than it gets in, or NULL. */
const struct usage *mostly_refused(const struct judgement *judgement);

/* For ranking. 1 stands for a thread that loses the whole run, or for one outage. */
double harm_to(const struct usage *usage, uint64_t run_ns);
double harm_of(const struct mutex *mutex, uint64_t run_ns);

/* shortage.c. The findings must be in order. Returns whether it changed any. */
bool fold_cpu_shortage(struct report *report, uint64_t long_wait_ns);

/* wording.c. Each adds whole sentences to the evidence, about the mutex's victim. */
void explain_starvation(struct judgement *judgement);
void explain_long_hold(struct judgement *judgement, const struct usage *usage);
void explain_cost(struct judgement *judgement);
void explain_lesser_starvation(struct judgement *judgement, const struct usage *usage);
void explain_livelock(struct judgement *judgement);
void explain_load(struct judgement *judgement);
void explain_timeouts(struct judgement *judgement);

/* The victim's wait in a line. `deed` is what the culprit did to the mutex meanwhile, or NULL, and
 * `times` how often, or 0. */
const char *headline_of(const struct judgement *judgement, const char *deed, uint64_t times);

/* hold_cause.c. Says what the victim's holder was seen to do. Sets the mutex's cause, and adds to
 * its advice. */
void explain_hold_cause(struct judgement *judgement);
/* Only one sentence, and only if the hold was long, for another verdict. */
void mention_hold_cause(struct judgement *judgement);

/* hangs.c: the verdicts on waits that will never end. */
bool judge_deadlock(struct judgement *judgement);
bool judge_abandoned(struct judgement *judgement);

/* Takes the place of explain_long_hold in an inspection, which knows no beginnings or turns. */
void explain_standing_hold(struct judgement *judgement, const struct usage *victim);

/* For a wait in progress: says whom its blocker is waiting for in turn, and so on to the end. */
void explain_chain(struct judgement *judgement, const struct usage *usage);

/* A condvar's passes are wake-ups in vain, of which a fair line has one for each thread. */
bool is_woken_unfairly(const struct mutex *condvar, uint64_t passes);

/* For an open wait that leads back to itself and is no deadlock, since a wait on the way is timed
 * or can be ended from outside. NULL for any other. */
const char *advice_on_circle(const struct judgement *judgement, const struct usage *usage);

/* Whether a thread that does not hold the lock may yet end its open wait. */
bool awaits_signal(const struct judgement *judgement, const struct usage *usage);

/* The thread at that end. NULL if the longest wait is over, or its blocker waits for nobody. */
const struct thread *end_of_chain(const struct judgement *judgement, const struct usage *usage);

/* cure.c. These set the mutex's advice, and its cure if another lock would help. */
void cure_starvation(const struct judgement *judgement);
void cure_livelock(const struct judgement *judgement);
void cure_unequal_holds(const struct judgement *judgement);
/* This one adds to the advice, and sets no cure. */
void offer_for_tail(const struct judgement *judgement);
/* This one changes nothing unless threads spun for long on one of glibc's spinlocks. */
void cure_spinning(const struct judgement *judgement);

/* shares.c. After any verdict: where `time-fair` fits, says why and makes it the cure. */
void offer_equal_time(struct judgement *judgement);

/* contention.c, and herd.c for one way to be contended. */
bool judge_contended(struct judgement *judgement);
bool judge_herd(struct judgement *judgement);

/* shutout.c: another way. The first gives the writer whose attempts failed for longest, or NULL. */
const struct usage *most_shut_out(const struct mutex *mutex);
bool judge_shut_out(struct judgement *judgement);

/* unshared.c: one way to be abandoned. */
bool judge_unshared(struct judgement *judgement);

#endif

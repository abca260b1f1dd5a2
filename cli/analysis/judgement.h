/* What the function of a verdict works with: one mutex, and the evidence written so far. */
#ifndef MX_CLI_ANALYSIS_JUDGEMENT_H
#define MX_CLI_ANALYSIS_JUDGEMENT_H

#include "cli/analysis/context.h"

struct judgement {
    struct context *context;
    const struct draft *draft;
    struct mutex *mutex;
    GPtrArray *sentences;
    GString *text; /* the sentence being written */
};

/* causes.c: why a thread's longest wait was long. */
enum cause {
    CAUSE_NONE,      /* it was not long */
    CAUSE_PASSED,    /* others kept getting in first */
    CAUSE_LONG_HOLD, /* somebody stayed inside */
    CAUSE_QUEUE,     /* many short holds, in fair order */
    CAUSE_NO_CPU,    /* the mutex was mostly free, and the waiter not running */
    CAUSE_UNSEEN,    /* the recording does not say */
};
enum cause cause_of_wait(const struct judgement *judgement, const struct usage *usage);

/* The usage with the longest wait of that cause, or NULL. */
const struct usage *first_with_cause(const struct judgement *judgement, enum cause cause);

/* Whether the mutex's waits matter in sum, even if none is long. */
bool is_busy(const struct judgement *judgement);

/* wording.c. Each adds whole sentences to the evidence, about the mutex's victim. */
void explain_starvation(struct judgement *judgement);
void explain_long_hold(struct judgement *judgement, const struct usage *usage);
void explain_livelock(struct judgement *judgement);
void explain_load(struct judgement *judgement);
void explain_timeouts(struct judgement *judgement);

/* The victim's wait in a line. `deed` is what the culprit did to the mutex meanwhile, or NULL, and
 * `times` how often, or 0. */
const char *headline_of(const struct judgement *judgement, const char *deed, uint64_t times);

/* hangs.c: the verdicts on waits that will never end. */
bool judge_deadlock(struct judgement *judgement);
bool judge_abandoned(struct judgement *judgement);

/* For a wait in progress: says whom its blocker is waiting for in turn, and so on to the end. */
void explain_chain(struct judgement *judgement, const struct usage *usage);

/* The thread at that end. NULL if the longest wait is over, or its blocker waits for nobody. */
const struct thread *end_of_chain(const struct judgement *judgement, const struct usage *usage);

/* cure.c. These set the mutex's advice, and its cure if another lock would help. */
void cure_starvation(const struct judgement *judgement);
void cure_livelock(const struct judgement *judgement);
/* This one changes nothing unless threads spun for long on one of glibc's spinlocks. */
void cure_spinning(const struct judgement *judgement);

/* herd.c. One way to be contended, with the contract of a verdict's function. */
bool judge_herd(struct judgement *judgement);

#endif

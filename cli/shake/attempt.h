/* One recorded run of a program that is being shaken, and how it ended. */
#ifndef MX_CLI_SHAKE_ATTEMPT_H
#define MX_CLI_SHAKE_ATTEMPT_H

#include "cli/launch/trial.h"
#include "cli/shake/pauses.h"

struct shaker {
    struct supervisor supervisor;
    struct trial_plan plan;
    const char *algo;         /* may be NULL */
    const GPtrArray *ignored; /* each --ignore */
    int stop_signal;          /* once set, no attempt means anything */
    uint64_t progress_at_ns;
    uint64_t grace_ns; /* up to so much of the time spent paused does not count to a timeout */
    /* Any thread may post a semaphore, so a hang on one counts only after this, or at a timeout. */
    uint64_t doubt_ns;
};

enum ending {
    ENDED_WELL,
    ENDED_STATUS,
    ENDED_SIGNAL,
    ENDED_DEADLOCK,
    ENDED_ABANDONED,
    ENDED_TIMEOUT
};

struct attempt {
    char *shake; /* the value of MX_SHAKE, or NULL */
    enum ending ending;
    int status, signal; /* of a program that ended by itself */
    uint64_t wall_ns, timeout_ns;
    char *output;                /* its last lines, printable */
    struct recording *recording; /* as it was before anything was killed */
    struct report *report;       /* without names */
    struct mx_shake_log *log;
};

/* A `timeout_ns` of 0 is none. Leaves no process and no file. */
struct attempt *attempt_run(struct shaker *shaker, const char *shake, uint64_t timeout_ns);
void attempt_free(struct attempt *attempt); /* may be given NULL */

/* One line that a terminal overwrites. Elsewhere only one in several seconds is written. */
void shaker_progress(struct shaker *shaker, const char *format, ...) G_GNUC_PRINTF(2, 3);

#endif

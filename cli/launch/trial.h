/* One run of a program, of the many that a comparison or a shaking makes. */
#ifndef MX_CLI_LAUNCH_TRIAL_H
#define MX_CLI_LAUNCH_TRIAL_H

#include "cli/launch/keeper.h"
#include "cli/metric.h"
#include "cli/model.h"

struct trial_plan {
    char **argv;
    const char *preload;
    const GRegex *metric; /* may be NULL */
    uint64_t timeout_ns;  /* 0 for none */
    bool show_output;
    off_t input_offset; /* where each run starts to read a file on stdin; negative for no input */
};

struct run {
    struct keeper keeper;
    struct trial_end end;
    bool timed_out;
    int stop_signal;       /* this process was told to stop, so the run was cut short */
    char *last_words;      /* the last line on its stderr, or NULL */
    char *output;          /* the last lines of a watched run, or NULL */
    struct reading metric; /* of a timed run that succeeded */
    struct report *report; /* of a recorded run, without names; else NULL */
};

/* These leave no process of the run behind, even if the command is killed. They exit if the program
 * cannot be executed. */
struct run run_timed(struct supervisor *supervisor, const struct trial_plan *plan,
                     const char *algo);
struct run run_recorded(struct supervisor *supervisor, const struct trial_plan *plan,
                        const char *algo);

struct watcher {
    /* Returns how long to wait before the next look, or 0 to end the run. The last look comes when
     * the time is up, before anything is killed. */
    uint64_t (*look)(void *argument, bool is_last);
    void *argument;
    uint64_t first_after_ns;
};

/* The caller has begun the session, and reads and ends it before run_clear. */
struct run run_watched(struct supervisor *supervisor, const struct trial_plan *plan,
                       struct session *session, char **environment, struct watcher watcher);

/* The `input_offset` that suits this process's standard input. */
off_t trial_input_offset(void);

/* A line on stderr, which on a terminal replaces the one before. An empty one clears that. */
void trial_show_progress(const struct trial_plan *plan, const char *text);
bool trial_progress_is_in_place(const struct trial_plan *plan);

static inline bool run_failed(const struct run *run) { return run->timed_out || run->end.status; }

void run_clear(struct run *run);

#endif

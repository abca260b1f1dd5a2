/* The process that stands between the command and one trial. It starts the program, adopts its
 * orphans, and kills whatever is left when the trial ends. It also does so when the command is
 * gone, which the command could not do for itself after SIGKILL. */
#ifndef MX_CLI_LAUNCH_KEEPER_H
#define MX_CLI_LAUNCH_KEEPER_H

#include "cli/launch/supervisor.h"

struct trial_end {
    int status, fatal_signal; /* as in a supervisor */
    bool could_not_run;       /* the keeper has said why, and the command exits with `status` */
    bool left_processes;      /* the program ended, and they were killed */
    uint64_t wall_ns, cpu_ns;
};

struct keeper {
    int pid;      /* 0 if there is no keeper */
    int fd;       /* readable when it has news */
    bool is_done; /* no process of the trial is left, and `end` is filled in */
    struct trial_end end;
};

/* The arguments are as for supervisor_start. If the command is killed before keeper_dismiss, the
 * keeper discards `session`, which may be NULL. */
struct keeper keeper_start(const struct supervisor *supervisor, struct session *session,
                           char **argv, char **environment, const int *streams);

/* Takes the news that has come, without waiting, and tells `session` which processes have ended. */
void keeper_listen(struct keeper *keeper, struct supervisor *supervisor, struct session *session);

/* Has the trial killed unless it is done, and waits until it is. */
void keeper_stop(struct keeper *keeper, struct supervisor *supervisor, struct session *session);

/* Lets the keeper exit. Call it after the session has ended. A second call does nothing. */
void keeper_dismiss(struct keeper *keeper);

#endif

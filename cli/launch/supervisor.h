/* Starts a program and follows its process tree. Orphans are adopted, so that none goes unseen, and
 * signals are taken one at a time instead of by handlers. A `session` is told when each process
 * ends; it is NULL for a run that is not recorded. */
#ifndef MX_CLI_LAUNCH_SUPERVISOR_H
#define MX_CLI_LAUNCH_SUPERVISOR_H

#include "cli/launch/session.h"

#include <signal.h>

struct supervisor {
    sigset_t taken, original_mask;
    struct sigaction original_sigchld;
    int signal_fd; /* readable while one of `taken` is pending, for use with poll */
    GHashTable
        *inherited;   /* children that this process had at its start, as from `2> >(tee log)` */
    uint64_t reaped;  /* how many children have ended */
    int pid;          /* of the program; 0 once it has ended */
    int status;       /* then its exit status as a shell gives it, */
    int fatal_signal; /* and the signal that ended it, or 0 */
    char **argv;
    uint64_t began_ns;
    bool met_misfit; /* the program, a wrapper, failed to start a misfit; see program.h */
    void (*on_end)(int pid, bool exited); /* set only in a keeper */
};

void supervisor_begin(struct supervisor *supervisor);

/* Fits a supervisor that fork has copied to the new process; see keeper.h. `on_end` is called for
 * each process that ends. The program will be killed if this process dies. */
void supervisor_begin_in_keeper(struct supervisor *supervisor, void (*on_end)(int, bool));

/* `streams` become the program's descriptors 0 to 2; NULL leaves them alone. If the program cannot
 * be executed, this says why and returns false, with a shell's status for that in `status`. It
 * does likewise, with STATUS_TROUBLE, for a program that the library would keep from starting. */
bool supervisor_start(struct supervisor *supervisor, char **argv, char **environment,
                      const int *streams);

/* Waits at most `ns` for anything to happen. Returns a signal that was sent to this process, or 0.
 */
int supervisor_wait(struct supervisor *supervisor, struct session *session, uint64_t ns,
                    siginfo_t *signal);

bool supervisor_has_descendants(struct supervisor *supervisor, struct session *session);
void supervisor_kill_descendants(struct supervisor *supervisor, struct session *session);

/* Ends this process by the signal, as a calling shell expects after Ctrl-C. */
_Noreturn void die_by_signal(int number);

#endif

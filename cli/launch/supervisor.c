#include "cli/launch/supervisor.h"

#include "cli/launch/linked.h"
#include "cli/launch/program.h"
#include "cli/message.h"
#include "cli/procfs.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

void supervisor_begin(struct supervisor *supervisor) {
    static const int signals[] = {SIGCHLD, SIGHUP,  SIGINT,  SIGQUIT, SIGTERM,
                                  SIGUSR1, SIGUSR2, SIGALRM, SIGPIPE, SIGWINCH};
    *supervisor = (struct supervisor){.inherited = own_children()};
    sigemptyset(&supervisor->taken);
    for (size_t i = 0; i < G_N_ELEMENTS(signals); i++) sigaddset(&supervisor->taken, signals[i]);
    for (int number = SIGRTMIN; number <= SIGRTMAX; number++) sigaddset(&supervisor->taken, number);
    sigprocmask(SIG_BLOCK, &supervisor->taken, &supervisor->original_mask);
    supervisor->signal_fd = signalfd(-1, &supervisor->taken, SFD_CLOEXEC);
    if (supervisor->signal_fd < 0) die("cannot wait for signals: %s", strerror(errno));
    /* An ignored SIGCHLD would throw the exit status away. */
    sigaction(SIGCHLD, &(struct sigaction){.sa_handler = SIG_DFL}, &supervisor->original_sigchld);
    prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0);
}

void supervisor_begin_in_keeper(struct supervisor *supervisor, void (*on_end)(int, bool)) {
    g_hash_table_remove_all(supervisor->inherited);
    supervisor->on_end = on_end;
    prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0);
}

static _Noreturn void become_program(const struct supervisor *supervisor, char **argv,
                                     char **environment, const int *streams, int error_fd) {
    for (int fd = 0; streams && fd <= STDERR_FILENO; fd++) {
        dup2(streams[fd], fd);
        fcntl(fd, F_SETFD, 0); /* which dup2 leaves alone if the two are the same */
    }
    if (supervisor->on_end) prctl(PR_SET_PDEATHSIG, SIGKILL, 0, 0, 0);
    sigaction(SIGCHLD, &supervisor->original_sigchld, NULL);
    sigprocmask(SIG_SETMASK, &supervisor->original_mask, NULL);
    execvpe(argv[0], argv, environment);
    int error = errno;
    _exit(write(error_fd, &error, sizeof error) < 0);
}

bool supervisor_start(struct supervisor *supervisor, char **argv, char **environment,
                      const int *streams) {
    const char *misfit = program_misfit(argv[0]);
    if (misfit) {
        supervisor->status = STATUS_TROUBLE;
        say("the program was not started: %s %s", argv[0], misfit);
        return false;
    }
    int errors[2], error = 0;
    supervisor->argv = argv;
    supervisor->began_ns = now_ns();
    if (pipe2(errors, O_CLOEXEC) != 0 || (supervisor->pid = fork()) < 0)
        die("cannot start a process: %s", strerror(errno));
    if (supervisor->pid == 0) become_program(supervisor, argv, environment, streams, errors[1]);
    close(errors[1]);
    bool failed = read(errors[0], &error, sizeof error) > 0;
    close(errors[0]);
    if (!failed) return true;
    waitpid(supervisor->pid, NULL, 0);
    supervisor->pid = 0;
    supervisor->status = error == ENOENT ? STATUS_NOT_FOUND : STATUS_CANNOT_EXECUTE;
    const char *fault = program_exec_fault(argv[0], error);
    say("cannot run %s: %s%s", argv[0], fault ? "it " : "", fault ? fault : strerror(error));
    return false;
}

/* A loader that fails on the library ends its process with the status for "not found", and a
 * wrapper such as env or a script passes that on. */
static bool blame_misfit(char **argv) {
    struct launch_guess guess = launch_guess(argv);
    const char *misfit = NULL;
    for (guint i = 0; !misfit && i < guess.programs->len; i++) {
        const char *path = guess.programs->pdata[i];
        misfit = program_misfit(path);
        if (misfit) say("%s cannot start under mxshim: it %s", path, misfit);
    }
    launch_guess_clear(&guess);
    return misfit != NULL;
}

static bool reap(struct supervisor *supervisor, struct session *session, int which, int flags) {
    int status, pid = waitpid(which, &status, flags);
    if (pid <= 0) return false;
    supervisor->reaped++;
    g_hash_table_remove(supervisor->inherited, GINT_TO_POINTER(pid));
    if (session) session_saw_end(session, pid, WIFEXITED(status));
    if (supervisor->on_end) supervisor->on_end(pid, WIFEXITED(status));
    if (pid == supervisor->pid) {
        supervisor->pid = 0;
        supervisor->fatal_signal = WIFSIGNALED(status) ? WTERMSIG(status) : 0;
        supervisor->status =
            WIFSIGNALED(status) ? STATUS_SIGNALLED + WTERMSIG(status) : WEXITSTATUS(status);
        supervisor->met_misfit =
            supervisor->status == STATUS_NOT_FOUND && blame_misfit(supervisor->argv);
    }
    return true;
}

static void reap_all(struct supervisor *supervisor, struct session *session) {
    while (reap(supervisor, session, -1, WNOHANG)) continue;
}

int supervisor_wait(struct supervisor *supervisor, struct session *session, uint64_t ns,
                    siginfo_t *signal) {
    struct timespec patience = {.tv_sec = (time_t)(ns / 1000000000),
                                .tv_nsec = (long)(ns % 1000000000)};
    int number = sigtimedwait(&supervisor->taken, signal, &patience);
    if (number == SIGCHLD) reap_all(supervisor, session);
    return number < 0 || number == SIGCHLD ? 0 : number;
}

/* The program, if it still runs, and the orphans of its tree. Free with g_list_free. */
static GList *living_children(struct supervisor *supervisor, struct session *session) {
    reap_all(supervisor, session);
    g_autoptr(GHashTable) children = own_children();
    if (supervisor->pid) g_hash_table_add(children, GINT_TO_POINTER(supervisor->pid));
    g_autoptr(GList) inherited = g_hash_table_get_keys(supervisor->inherited);
    for (GList *child = inherited; child; child = child->next)
        g_hash_table_remove(children, child->data);
    return g_hash_table_get_keys(children);
}

bool supervisor_has_descendants(struct supervisor *supervisor, struct session *session) {
    g_autoptr(GList) children = living_children(supervisor, session);
    return children != NULL;
}

/* Each round orphans the next generation, which is then adopted. */
void supervisor_kill_descendants(struct supervisor *supervisor, struct session *session) {
    for (bool killed = true; killed;) {
        killed = false;
        g_autoptr(GList) children = living_children(supervisor, session);
        for (GList *child = children; child; child = child->next) {
            int pid = GPOINTER_TO_INT(child->data);
            if (kill(pid, SIGKILL) == 0 && reap(supervisor, session, pid, 0)) killed = true;
        }
    }
}

void die_by_signal(int number) {
    fflush(NULL);
    sigset_t only;
    sigemptyset(&only);
    sigaddset(&only, number);
    signal(number, SIG_DFL);
    sigprocmask(SIG_UNBLOCK, &only, NULL);
    raise(number);
    exit(STATUS_SIGNALLED + number);
}

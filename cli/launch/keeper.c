/* The keeper sends news over a socket, and the command sends one byte to stop a trial early. When
 * the socket closes, the command has dismissed the keeper or has died. */
#include "cli/launch/keeper.h"

#include "cli/message.h"
#include "cli/procfs.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

struct news {
    int pid; /* of a process that has ended, or 0 in the last news, which has `end` */
    bool exited;
    struct trial_end end;
};

/* In a keeper, its end of the socket. */
static int to_command;

static void tell(struct news news) {
    while (send(to_command, &news, sizeof news, MSG_NOSIGNAL) < 0 && errno == EINTR) continue;
}

static void tell_of_end(int pid, bool exited) { tell((struct news){.pid = pid, .exited = exited}); }

static uint64_t children_cpu_ns(void) {
    struct rusage usage;
    getrusage(RUSAGE_CHILDREN, &usage);
    return (uint64_t)(usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) * 1000000000 +
           (uint64_t)(usage.ru_utime.tv_usec + usage.ru_stime.tv_usec) * 1000;
}

/* A program that tells its parent to stop means the command. */
static void await_program(struct supervisor *supervisor, int command) {
    struct pollfd events[] = {{.fd = to_command, .events = POLLIN},
                              {.fd = supervisor->signal_fd, .events = POLLIN}};
    while (supervisor->pid && !events[0].revents) {
        poll(events, G_N_ELEMENTS(events), -1);
        siginfo_t signal;
        int number = supervisor_wait(supervisor, NULL, 0, &signal);
        if (is_stop_signal(number) && getppid() == command) kill(command, number);
    }
}

static struct trial_end keep(struct supervisor *supervisor, int command, char **argv,
                             char **environment, const int *streams) {
    supervisor_begin_in_keeper(supervisor, tell_of_end);
    if (!supervisor_start(supervisor, argv, environment, streams))
        return (struct trial_end){.status = supervisor->status, .could_not_run = true};
    /* The program stays in the command's process group, where the terminal's signals reach it. The
     * keeper leaves, so that it outlives a SIGKILL to that group. */
    setsid();
    await_program(supervisor, command);
    struct trial_end end = {.wall_ns = now_ns() - supervisor->began_ns};
    end.left_processes = !supervisor->pid && supervisor_has_descendants(supervisor, NULL);
    supervisor_kill_descendants(supervisor, NULL);
    end.cpu_ns = children_cpu_ns();
    end.could_not_run = supervisor->met_misfit;
    end.status = supervisor->met_misfit ? STATUS_TROUBLE : supervisor->status;
    end.fatal_signal = supervisor->fatal_signal;
    return end;
}

struct keeper keeper_start(const struct supervisor *supervisor, struct session *session,
                           char **argv, char **environment, const int *streams) {
    int ends[2], pid, command = getpid();
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0 || (pid = fork()) < 0)
        die("cannot start a process: %s", strerror(errno));
    close(ends[pid ? 1 : 0]);
    if (pid) return (struct keeper){.pid = pid, .fd = ends[0]};

    to_command = ends[1];
    prctl(PR_SET_NAME, "mx-keeper", 0, 0, 0); /* so that `killall -9 mxshim` spares it */
    struct supervisor own = *supervisor;
    tell((struct news){.end = keep(&own, command, argv, environment, streams)});
    char byte;
    while (TEMP_FAILURE_RETRY(read(to_command, &byte, 1)) > 0) continue;
    if (session) session_end(session, SESSION_DISCARD);
    _exit(0);
}

/* The command adopts the trial's processes when their keeper dies. */
static _Noreturn void give_up(struct supervisor *supervisor) {
    supervisor_kill_descendants(supervisor, NULL);
    die("the process that kept watch over the run has ended, so the run was stopped");
}

static void take_news(struct keeper *keeper, struct supervisor *supervisor, struct session *session,
                      int flags) {
    while (!keeper->is_done) {
        struct news news;
        ssize_t size = TEMP_FAILURE_RETRY(recv(keeper->fd, &news, sizeof news, flags));
        if (size < 0 && errno == EAGAIN) return;
        if (size != sizeof news) give_up(supervisor);
        if (news.pid && session) session_saw_end(session, news.pid, news.exited);
        keeper->is_done = !news.pid;
        keeper->end = news.end;
    }
}

void keeper_listen(struct keeper *keeper, struct supervisor *supervisor, struct session *session) {
    take_news(keeper, supervisor, session, MSG_DONTWAIT);
}

void keeper_stop(struct keeper *keeper, struct supervisor *supervisor, struct session *session) {
    if (!keeper->is_done) send(keeper->fd, "", 1, MSG_NOSIGNAL);
    take_news(keeper, supervisor, session, 0);
}

void keeper_dismiss(struct keeper *keeper) {
    if (!keeper->pid) return;
    shutdown(keeper->fd, SHUT_RDWR); /* a later keeper may have inherited the descriptor */
    close(keeper->fd);
    waitpid(keeper->pid, NULL, 0);
    keeper->pid = 0;
}

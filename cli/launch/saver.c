#include "cli/launch/saver.h"

#include "cli/message.h"
#include "cli/procfs.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    LOOK_EVERY_MS = 100,
    NICENESS = 10,
    TRIES_FOR_FILE = 20,
    /* Copies are made after a share of the run's age, within bounds, and take a share of one CPU.
     */
    SAVE_AFTER_ONE_IN = 8,
    SAVING_ONE_IN = 100,
    /* Longer than an exec takes, during which no process may have the volume mapped. */
    UNUSED_FOR_NS = 2000000000,
};

#define SHORTEST_PAUSE_NS UINT64_C(1000000000)
#define LONGEST_PAUSE_NS UINT64_C(10000000000)

struct schedule {
    uint64_t due_ns;
    uint64_t not_before_ns; /* even if the file has been removed or emptied */
};

/* The run whose recording is there, or 0. */
static uint64_t run_at(const char *path) {
    struct mx_rec_header header = {0};
    int fd = recording_open_member(path, O_RDONLY, 0, &header);
    if (fd >= 0) close(fd);
    return memcmp(header.magic, MX_REC_MAGIC, sizeof header.magic) == 0 ? header.run : 0;
}

/* A later run may have taken the name, and kept this run's file under another. Returns false if
 * there is nowhere to save. */
static bool follow_file(struct session *session) {
    uint64_t run = run_at(session->name);
    if (!run || run == session->run) return true;
    g_autofree char *old_name = g_strconcat(session->name, MX_REC_OLD_SUFFIX, NULL);
    if (run_at(old_name) != session->run) return false;
    g_free(session->name);
    session->name = g_steal_pointer(&old_name);
    return true;
}

static void save_if_due(struct session *session, struct schedule *schedule) {
    uint64_t began_ns = now_ns();
    struct stat status;
    if (began_ns < schedule->not_before_ns ||
        (began_ns < schedule->due_ns && stat(session->name, &status) == 0 && status.st_size))
        return;
    if (follow_file(session)) session_save(session, session->savers_draft, false);
    uint64_t pause_ns = (began_ns - session->volume.host->began_ns) / SAVE_AFTER_ONE_IN;
    schedule->due_ns = began_ns + CLAMP(pause_ns, SHORTEST_PAUSE_NS, LONGEST_PAUSE_NS);
    schedule->not_before_ns = began_ns + (now_ns() - began_ns) * SAVING_ONE_IN;
}

/* Whoever reads the command's output must not have to wait for this process. */
static void keep_only(int one, int other) {
    int nothing = open("/dev/null", O_RDWR);
    for (int fd = 0; fd <= STDERR_FILENO; fd++) dup2(nothing, fd);
    g_autoptr(GDir) open_files = g_dir_open("/proc/self/fd", 0, NULL);
    g_autoptr(GArray) others = g_array_new(FALSE, FALSE, sizeof(int));
    for (const char *name; open_files && (name = g_dir_read_name(open_files));) {
        int fd = (int)g_ascii_strtoll(name, NULL, 10);
        if (fd > STDERR_FILENO && fd != one && fd != other) g_array_append_val(others, fd);
    }
    g_clear_pointer(&open_files, g_dir_close);
    for (guint i = 0; i < others->len; i++) close(g_array_index(others, int, i));
}

/* Signals that were meant for the command, or for its whole service, do not count. */
static void carry_on(struct session *session, struct schedule *schedule) {
    sigset_t stops;
    sigemptyset(&stops);
    sigaddset(&stops, SIGTERM);
    sigaddset(&stops, SIGINT);
    while (sigtimedwait(&stops, NULL, &(struct timespec){0}) > 0) continue;
    *schedule = (struct schedule){0};
    for (uint64_t used_ns = now_ns(); now_ns() < used_ns + UNUSED_FOR_NS;) {
        session_watch(session);
        session_compact(session);
        if (live_is_in_use(&session->volume)) used_ns = now_ns();
        if (session_has_recorded(session)) save_if_due(session, schedule);
        if (sigtimedwait(&stops, NULL, &(struct timespec){.tv_nsec = LOOK_EVERY_MS * 1000000L}) > 0)
            break;
    }
}

static _Noreturn void serve(struct session *session, int from_command) {
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_SETMASK, &all, NULL);
    setsid();
    setpriority(PRIO_PROCESS, 0, MAX(getpriority(PRIO_PROCESS, 0), NICENESS));
    prctl(PR_SET_NAME, "mx-saver", 0, 0, 0); /* so that `killall -9 mxshim` spares it */
    keep_only(session->volume.fd, from_command);
    if (chdir("/") != 0) _exit(STATUS_TROUBLE);
    struct schedule schedule = {.not_before_ns = now_ns() + SHORTEST_PAUSE_NS};
    while (poll(&(struct pollfd){.fd = from_command}, 1, LOOK_EVERY_MS) <= 0)
        save_if_due(session, &schedule);

    carry_on(session, &schedule);
    bool is_over = !live_is_in_use(&session->volume);
    if (is_over) ends_look_at(&session->ends, session->volume.fd, true);
    /* The later run holds that file back until its own program has recorded something. */
    for (int tries = 0; tries < TRIES_FOR_FILE && !follow_file(session); tries++)
        usleep(LOOK_EVERY_MS * 1000);
    bool is_ours = follow_file(session);
    if (is_ours && !session_has_recorded(session))
        session_end(session, SESSION_UNDO);
    else if (is_ours)
        session_save(session, session->savers_draft, is_over);
    _exit(0);
}

void saver_start(struct session *session) {
    int ends[2], pid;
    if (pipe2(ends, O_CLOEXEC) != 0 || (pid = fork()) < 0)
        die("cannot start a process: %s", strerror(errno));
    close(ends[pid ? 0 : 1]); /* the command's end closes when it ends, however that happens */
    if (pid == 0) serve(session, ends[0]);
    session->saver = pid;
    identify_writer(session->volume.host, pid);
    int error = session_save(session, session->draft, false);
    if (error) say("cannot write %s yet: %s", session->name, strerror(error));
}

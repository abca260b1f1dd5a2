#include "cli/launch/trial.h"

#include "cli/analysis/analyse.h"
#include "cli/launch/capture.h"
#include "cli/launch/settings.h"
#include "cli/message.h"
#include "cli/procfs.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <poll.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { OUT, ERR, STREAMS };
enum { TEND_EVERY_NS = 250000000 };

/* Without this, every process of a recorded run would take memory until the run's end. */
static uint64_t tend(void *session, G_GNUC_UNUSED bool is_last) {
    session_watch(session);
    session_compact(session);
    return TEND_EVERY_NS;
}

static void await_end(struct supervisor *supervisor, struct session *session, uint64_t deadline,
                      struct capture *captures, struct watcher watcher, struct run *run) {
    if (session && !watcher.look) watcher = (struct watcher){tend, session, TEND_EVERY_NS};
    uint64_t look_at = watcher.look ? now_ns() + watcher.first_after_ns : UINT64_MAX;
    struct pollfd events[] = {{.fd = supervisor->signal_fd, .events = POLLIN},
                              {.fd = run->keeper.fd, .events = POLLIN},
                              {.fd = captures[OUT].read_fd, .events = POLLIN},
                              {.fd = captures[ERR].read_fd, .events = POLLIN}};
    while (!run->keeper.is_done && !run->stop_signal) {
        uint64_t now = now_ns();
        run->timed_out = now >= deadline;
        if (watcher.look && (run->timed_out || now >= look_at)) {
            uint64_t rest_ns = watcher.look(watcher.argument, run->timed_out);
            if (!rest_ns) return;
            look_at = now_ns() + rest_ns;
        }
        if (run->timed_out) return;
        uint64_t wait_ms = (MIN(deadline, look_at) - now) / 1000000 + 1;
        poll(events, G_N_ELEMENTS(events), (int)MIN(wait_ms, INT_MAX));
        for (int i = 0; i < STREAMS; i++) capture_read(&captures[i]);
        keeper_listen(&run->keeper, supervisor, session);
        siginfo_t signal;
        int number = supervisor_wait(supervisor, NULL, 0, &signal);
        if (is_stop_signal(number)) run->stop_signal = number;
    }
}

static struct keeper start(const struct supervisor *supervisor, const struct trial_plan *plan,
                           struct session *session, char **environment,
                           const struct capture *captures, bool as_one_stream) {
    int nothing = open("/dev/null", O_RDWR | O_CLOEXEC);
    if (nothing < 0) die("cannot open /dev/null: %s", strerror(errno));
    bool has_input =
        plan->input_offset >= 0 && lseek(STDIN_FILENO, plan->input_offset, SEEK_SET) >= 0;
    int streams[1 + STREAMS] = {has_input ? STDIN_FILENO : nothing};
    for (int i = 0; i < STREAMS; i++) {
        int uncaptured = plan->show_output ? STDERR_FILENO : nothing;
        streams[1 + i] = captures[i].write_fd >= 0 ? captures[i].write_fd : uncaptured;
    }
    if (as_one_stream) streams[1 + OUT] = streams[1 + ERR];
    struct keeper keeper = keeper_start(supervisor, session, plan->argv, environment, streams);
    close(nothing);
    return keeper;
}

static struct reading read_metric(const GRegex *metric, const struct capture *captures) {
    struct reading reading = metric_read(metric, captures[OUT].text);
    if (reading.matches) return reading;
    struct reading on_stderr = metric_read(metric, captures[ERR].text);
    g_free(on_stderr.matches ? reading.problem : on_stderr.problem);
    return on_stderr.matches ? on_stderr : reading;
}

/* Both kinds of run get the same kinds of stream, so that the program behaves alike in them. */
static struct run execute(struct supervisor *supervisor, const struct trial_plan *plan,
                          struct session *session, char **environment, struct watcher watcher) {
    struct capture captures[STREAMS] = {
        [OUT] = capture_open(plan->metric, plan->show_output),
        [ERR] = capture_open(plan->metric || !plan->show_output || watcher.look, plan->show_output),
    };
    struct run run = {
        .metric.value = NAN,
        .keeper = start(supervisor, plan, session, environment, captures, watcher.look),
    };
    await_end(supervisor, session, now_ns() + (plan->timeout_ns ? plan->timeout_ns : INT64_MAX),
              captures, watcher, &run);
    keeper_stop(&run.keeper, supervisor, session);
    run.end = run.keeper.end;
    if (run.end.could_not_run) {
        keeper_dismiss(&run.keeper);
        exit(run.end.status);
    }

    for (int i = 0; i < STREAMS; i++) capture_read(&captures[i]);
    run.last_words = plan->show_output ? NULL : capture_last_line(&captures[ERR]);
    if (watcher.look) run.output = capture_last_lines(&captures[ERR]);
    if (plan->metric && !session && !run_failed(&run))
        run.metric = read_metric(plan->metric, captures);
    for (int i = 0; i < STREAMS; i++) capture_close(&captures[i]);
    return run;
}

struct run run_timed(struct supervisor *supervisor, const struct trial_plan *plan,
                     const char *algo) {
    g_auto(GStrv) environment = environment_with_shim(plan->preload, algo);
    return execute(supervisor, plan, NULL, environment, (struct watcher){0});
}

struct run run_recorded(struct supervisor *supervisor, const struct trial_plan *plan,
                        const char *algo) {
    struct session *session = session_begin(NULL);
    g_auto(GStrv) environment = session_environment(session, plan->preload, algo, false);
    struct run run = execute(supervisor, plan, session, environment, (struct watcher){0});
    struct recording *recording = session_read(session, true);
    session_end(session, SESSION_DISCARD);
    keeper_dismiss(&run.keeper);
    run.report =
        analyse(recording, (struct analysis_options){.long_wait_ns = DEFAULT_LONG_WAIT_NS});
    recording_free(recording);
    return run;
}

struct run run_watched(struct supervisor *supervisor, const struct trial_plan *plan,
                       struct session *session, char **environment, struct watcher watcher) {
    return execute(supervisor, plan, session, environment, watcher);
}

off_t trial_input_offset(void) {
    struct stat input;
    bool is_file = fstat(STDIN_FILENO, &input) == 0 && S_ISREG(input.st_mode);
    return is_file ? lseek(STDIN_FILENO, 0, SEEK_CUR) : -1;
}

bool trial_progress_is_in_place(const struct trial_plan *plan) {
    return isatty(STDERR_FILENO) && !plan->show_output && g_strcmp0(g_getenv("TERM"), "dumb") != 0;
}

void trial_show_progress(const struct trial_plan *plan, const char *text) {
    g_autofree char *line = trial_progress_is_in_place(plan)
                                ? g_strconcat("\r\033[K", text, "\r", NULL)
                                : g_strconcat(text, *text ? "\n" : "", NULL);
    write_fully(STDERR_FILENO, line, strlen(line));
}

void run_clear(struct run *run) {
    keeper_dismiss(&run->keeper);
    g_free(run->output);
    report_free(run->report);
    g_free(run->last_words);
    g_free(run->metric.problem);
    g_free(run->metric.doubt);
}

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
#include <sys/resource.h>
#include <unistd.h>

enum { OUT, ERR, STREAMS };

static uint64_t children_cpu_ns(void) {
    struct rusage usage;
    getrusage(RUSAGE_CHILDREN, &usage);
    return (uint64_t)(usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) * 1000000000 +
           (uint64_t)(usage.ru_utime.tv_usec + usage.ru_stime.tv_usec) * 1000;
}

static void await_end(struct supervisor *supervisor, struct session *session, uint64_t deadline,
                      struct capture *captures, struct run *run) {
    struct pollfd events[] = {{.fd = supervisor->signal_fd, .events = POLLIN},
                              {.fd = captures[OUT].read_fd, .events = POLLIN},
                              {.fd = captures[ERR].read_fd, .events = POLLIN}};
    while (supervisor->pid && !run->stop_signal) {
        uint64_t now = now_ns();
        run->timed_out = now >= deadline;
        if (run->timed_out) return;
        poll(events, G_N_ELEMENTS(events), (int)MIN((deadline - now) / 1000000 + 1, INT_MAX));
        for (int i = 0; i < STREAMS; i++) capture_read(&captures[i]);
        siginfo_t signal;
        int number = supervisor_wait(supervisor, session, 0, &signal);
        if (is_stop_signal(number)) run->stop_signal = number;
    }
}

static void start(struct supervisor *supervisor, const struct trial_plan *plan, char **environment,
                  const struct capture *captures) {
    int nothing = open("/dev/null", O_RDWR | O_CLOEXEC);
    if (nothing < 0) die("cannot open /dev/null: %s", strerror(errno));
    bool has_input =
        plan->input_offset >= 0 && lseek(STDIN_FILENO, plan->input_offset, SEEK_SET) >= 0;
    int streams[1 + STREAMS] = {has_input ? STDIN_FILENO : nothing};
    for (int i = 0; i < STREAMS; i++) {
        int uncaptured = plan->show_output ? STDERR_FILENO : nothing;
        streams[1 + i] = captures[i].write_fd >= 0 ? captures[i].write_fd : uncaptured;
    }
    if (!supervisor_start(supervisor, plan->argv, environment, streams)) exit(supervisor->status);
    close(nothing);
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
                          struct session *session, char **environment) {
    struct capture captures[STREAMS] = {
        [OUT] = capture_open(plan->metric, plan->show_output),
        [ERR] = capture_open(plan->metric || !plan->show_output, plan->show_output),
    };
    struct run run = {.metric.value = NAN};
    uint64_t cpu_before = children_cpu_ns(), began = now_ns();
    start(supervisor, plan, environment, captures);
    await_end(supervisor, session, began + (plan->timeout_ns ? plan->timeout_ns : INT64_MAX),
              captures, &run);
    run.wall_ns = now_ns() - began;
    run.left_processes = !supervisor->pid && supervisor_has_descendants(supervisor, session);
    supervisor_kill_descendants(supervisor, session);
    run.cpu_ns = children_cpu_ns() - cpu_before;
    run.status = supervisor->status;

    for (int i = 0; i < STREAMS; i++) capture_read(&captures[i]);
    run.last_words = plan->show_output ? NULL : capture_last_line(&captures[ERR]);
    if (plan->metric && !session && !run_failed(&run))
        run.metric = read_metric(plan->metric, captures);
    for (int i = 0; i < STREAMS; i++) capture_close(&captures[i]);
    return run;
}

struct run run_timed(struct supervisor *supervisor, const struct trial_plan *plan,
                     const char *algo) {
    g_auto(GStrv) environment = environment_with_shim(plan->preload, algo);
    return execute(supervisor, plan, NULL, environment);
}

struct run run_recorded(struct supervisor *supervisor, const struct trial_plan *plan,
                        const char *algo) {
    struct session *session = session_begin(NULL);
    g_auto(GStrv) environment = session_environment(session, plan->preload, algo, false);
    struct run run = execute(supervisor, plan, session, environment);
    struct recording *recording = session_read(session);
    session_end(session, SESSION_DISCARD);
    run.report =
        analyse(recording, (struct analysis_options){.long_wait_ns = DEFAULT_LONG_WAIT_NS});
    recording_free(recording);
    return run;
}

void run_clear(struct run *run) {
    report_free(run->report);
    g_free(run->last_words);
    g_free(run->metric.problem);
    g_free(run->metric.doubt);
}

#include "cli/shake/attempt.h"

#include "cli/message.h"
#include "cli/procfs.h"
#include "cli/text.h"

#include <string.h>
#include <unistd.h>

enum {
    MS = 1000000,
    /* A look costs more as a recording grows, and must leave the program most of the machine. */
    LEAST_REST_NS = 20 * MS,
    REST_PER_LOOK = 10,
    /* Any thread may unlock a plain mutex, and the one that would may be paused. */
    QUIET_FOR_NS = 100 * MS,
    STUCK_FOR_NS = 1000 * MS,
    SPARSE_PROGRESS_S = 10,
};

struct watch {
    struct session *session;
    struct attempt *attempt;
    const struct shaker *shaker;
    uint64_t began_ns;
    uint64_t stuck_since_ns; /* 0 if the last look found nobody stuck */
};

static bool has_semaphore(const struct deadlock *deadlock) {
    for (size_t i = 0; i < deadlock->link_count; i++)
        if (deadlock->links[i].waits_for->kind == KIND_SEMAPHORE) return true;
    return false;
}

/* `is_sure` is whether nothing that a correct program does could end the hang. */
static enum ending hang_in(const struct report *report, bool *is_sure) {
    *is_sure = false;
    for (size_t i = 0; i < report->deadlock_count; i++)
        if (!report->deadlocks[i].doubtful && !has_semaphore(&report->deadlocks[i]))
            *is_sure = true;
    if (report->deadlock_count) return ENDED_DEADLOCK;
    enum ending ending = ENDED_WELL;
    for (size_t i = 0; i < report->mutex_count; i++) {
        if (strcmp(report->mutexes[i]->verdict->name, "abandoned") != 0) continue;
        ending = ENDED_ABANDONED;
        if (report->mutexes[i]->kind != KIND_SEMAPHORE) *is_sure = true;
    }
    return ending;
}

static void take_stock(struct watch *watch) {
    struct attempt *attempt = watch->attempt;
    const GPtrArray *ignored = watch->shaker->ignored;
    g_clear_pointer(&attempt->recording, recording_free);
    g_clear_pointer(&attempt->report, report_free);
    attempt->recording = session_read(watch->session, false);
    attempt->report =
        analyse(attempt->recording, (struct analysis_options){.long_wait_ns = DEFAULT_LONG_WAIT_NS,
                                                              .ignored = ignored,
                                                              .keeps_doubtful = true,
                                                              .look_up_names = ignored->len > 0});
}

/* A hang counts once two looks have seen it, and no thread that might end it is being paused. */
static bool has_lasted(const struct watch *watch, enum ending hang, bool is_sure, uint64_t at_ns) {
    if (!watch->stuck_since_ns) return false;
    uint64_t quiet_since_ns = MAX(watch->stuck_since_ns, watch->attempt->log->paused.until_ns);
    uint64_t quiet_ns = at_ns - MIN(at_ns, quiet_since_ns);
    if (!is_sure) return quiet_ns > watch->shaker->doubt_ns;
    /* Pauses that never stop must not put the verdict off for ever. */
    return hang == ENDED_DEADLOCK || quiet_ns > QUIET_FOR_NS ||
           at_ns > watch->stuck_since_ns + STUCK_FOR_NS;
}

static bool is_overdue(const struct watch *watch, uint64_t at_ns) {
    const struct attempt *attempt = watch->attempt;
    uint64_t excused_ns = MIN(attempt->log->paused.total_ns, watch->shaker->grace_ns);
    return attempt->timeout_ns && at_ns - watch->began_ns >= attempt->timeout_ns + excused_ns;
}

static uint64_t look(void *argument, bool is_last) {
    struct watch *watch = argument;
    uint64_t began_ns = now_ns();
    take_stock(watch);
    bool is_sure;
    enum ending hang = hang_in(watch->attempt->report, &is_sure);
    if (is_last || is_overdue(watch, began_ns))
        watch->attempt->ending = hang == ENDED_WELL ? ENDED_TIMEOUT : hang;
    else if (hang != ENDED_WELL && has_lasted(watch, hang, is_sure, began_ns))
        watch->attempt->ending = hang;
    if (watch->attempt->ending != ENDED_WELL) return 0;
    if (hang == ENDED_WELL || !watch->stuck_since_ns)
        watch->stuck_since_ns = hang == ENDED_WELL ? 0 : began_ns;
    return MAX(LEAST_REST_NS, REST_PER_LOOK * (now_ns() - began_ns));
}

/* A program with a watchdog may leave a deadlock behind and still exit with 0. */
static enum ending ending_by_itself(const struct attempt *attempt) {
    bool is_sure;
    if (hang_in(attempt->report, &is_sure) == ENDED_DEADLOCK && is_sure) return ENDED_DEADLOCK;
    return attempt->signal ? ENDED_SIGNAL : attempt->status ? ENDED_STATUS : ENDED_WELL;
}

static char **environment_for(const struct shaker *shaker, const struct session *session,
                              const char *shake, const char *log_path) {
    char **environment = session_environment(session, shaker->plan.preload, shaker->algo, false);
    environment = g_environ_setenv(environment, "MX_LOCK_ORDER", "1", TRUE);
    environment = g_environ_setenv(environment, MX_SHAKE_LOG_VARIABLE, log_path, TRUE);
    return shake ? g_environ_setenv(environment, "MX_SHAKE", shake, TRUE)
                 : g_environ_unsetenv(environment, "MX_SHAKE");
}

struct attempt *attempt_run(struct shaker *shaker, const char *shake, uint64_t timeout_ns) {
    struct attempt *attempt = g_new(struct attempt, 1);
    struct watch watch = {.session = session_begin(NULL), .attempt = attempt, .shaker = shaker};
    g_autofree char *log_path = g_build_filename(watch.session->folder, "pauses", NULL);
    *attempt = (struct attempt){
        .shake = g_strdup(shake), .timeout_ns = timeout_ns, .log = pause_log_create(log_path)};
    g_auto(GStrv) environment = environment_for(shaker, watch.session, shake, log_path);
    struct trial_plan plan = shaker->plan;
    plan.timeout_ns = timeout_ns ? timeout_ns + shaker->grace_ns : 0;
    watch.began_ns = now_ns();
    struct run run = run_watched(&shaker->supervisor, &plan, watch.session, environment,
                                 (struct watcher){look, &watch, LEAST_REST_NS});
    attempt->wall_ns = run.end.wall_ns;
    attempt->output = g_steal_pointer(&run.output);
    if (attempt->ending == ENDED_WELL) {
        take_stock(&watch);
        attempt->status = run.end.status;
        attempt->signal = run.end.fatal_signal;
        attempt->ending = ending_by_itself(attempt);
    }
    session_end(watch.session, SESSION_DISCARD);
    /* Ctrl-C reaches the program too, whose end may be seen first. */
    shaker->stop_signal = run.stop_signal ? run.stop_signal : pending_stop_signal();
    run_clear(&run);
    return attempt;
}

void attempt_free(struct attempt *attempt) {
    if (!attempt) return;
    recording_free(attempt->recording);
    report_free(attempt->report);
    pause_log_free(attempt->log);
    g_free(attempt->shake);
    g_free(attempt->output);
    g_free(attempt);
}

void shaker_progress(struct shaker *shaker, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *text = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    bool in_place = trial_progress_is_in_place(&shaker->plan);
    if (!in_place && now_ns() < shaker->progress_at_ns) return;
    shaker->progress_at_ns = now_ns() + SPARSE_PROGRESS_S * UINT64_C(1000000000);
    trial_show_progress(&shaker->plan, text);
}

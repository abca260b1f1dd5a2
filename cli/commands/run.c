#include "cli/analysis/analyse.h"
#include "cli/analysis/gate.h"
#include "cli/commands/commands.h"
#include "cli/commands/output.h"
#include "cli/launch/destination.h"
#include "cli/launch/library.h"
#include "cli/launch/probe.h"
#include "cli/launch/program.h"
#include "cli/launch/rules.h"
#include "cli/launch/saver.h"
#include "cli/launch/settings.h"
#include "cli/launch/supervisor.h"
#include "cli/message.h"
#include "cli/procfs.h"
#include "cli/terminal/print.h"
#include "cli/text.h"
#include "cli/watch/watcher.h"
#include "shim/format/measure.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

enum {
    /* The most by which the last wait of a killed grandchild comes out short. */
    WATCH_EVERY_NS = 100000000,
    /* How long a program may take over Ctrl-C before the user is told how else to get a report. */
    HINT_AFTER_NS = 2000000000,
    /* How long the report waits for processes that outlive the program. */
    GRACE_NS = 2000000000,
};

static void say_how_to_report(const char *situation, const char *path) {
    g_autofree char *name = text_shell_word(path);
    say("%s: mxshim report %s", situation, name);
}

/* The terminal signals its whole foreground group, but a hang-up only the leader of the session.
 * And a program that signals its parent or its group does not want the signal back. */
static bool needs_forwarding(const siginfo_t *signal, int program) {
    if (signal->si_code == SI_KERNEL)
        return signal->si_signo == SIGALRM || getpgid(program) != getpgrp() ||
               (signal->si_signo == SIGHUP && getsid(0) == getpid());
    return signal->si_pid != program && signal->si_pid != getpid();
}

struct signals_seen {
    bool ctrl_c, sigterm;
};

struct attendance {
    struct supervisor *supervisor;
    struct session *session;
    struct watcher *watcher;
    uint64_t watch_at;
};

/* Looks at the program, then waits a moment. Returns a signal that came meanwhile, or 0. */
static int attend(struct attendance *run, siginfo_t *signal) {
    if (now_ns() >= run->watch_at) {
        session_watch(run->session);
        watcher_drop_ended(run->watcher);
        session_compact(run->session);
        run->watch_at = now_ns() + WATCH_EVERY_NS;
    }
    uint64_t next_ns = watcher_look(run->watcher);
    next_ns = MIN(next_ns, run->watch_at);
    return supervisor_wait(run->supervisor, run->session, mx_excess(now_ns(), next_ns), signal);
}

static struct signals_seen follow(struct attendance *run) {
    struct supervisor *supervisor = run->supervisor;
    uint64_t hint_at = UINT64_MAX;
    struct signals_seen seen = {0};
    while (supervisor->pid) {
        siginfo_t signal;
        int number = attend(run, &signal);
        if (number && needs_forwarding(&signal, supervisor->pid)) kill(supervisor->pid, number);
        if (number == SIGTERM && is_stop_signal(number)) seen.sigterm = true;
        if (number == SIGINT && signal.si_code == SI_KERNEL && !seen.ctrl_c) {
            seen.ctrl_c = true;
            hint_at = now_ns() + HINT_AFTER_NS;
        }
        if (supervisor->pid && now_ns() >= hint_at) {
            say_how_to_report("the program is still running; for a report now", run->session->name);
            hint_at = UINT64_MAX;
        }
    }
    return seen;
}

/* A daemon does its work after the program has exited. A stop signal ends the wait. Returns whether
 * any process still runs. */
static bool await_descendants(struct attendance *run) {
    uint64_t deadline = now_ns() + GRACE_NS;
    for (int number = 0; supervisor_has_descendants(run->supervisor, run->session);) {
        if (is_stop_signal(number))
            raise(number); /* blocked, so it only ends a write that blocks */
        if (now_ns() >= deadline || is_stop_signal(number)) return true;
        /* The search for descendants reads all of /proc, so it waits for an end or a pause. */
        uint64_t ask_at = now_ns() + WATCH_EVERY_NS, reaped = run->supervisor->reaped;
        siginfo_t signal;
        do number = attend(run, &signal);
        while (!number && run->supervisor->reaped == reaped && now_ns() < ask_at);
    }
    return false;
}

/* This and the next two return mxshim's own status. */
static int explain_absence(const struct recording *recording, const struct options *options) {
    const char *program = options->operands[0];
    for (guint i = 0; i < recording->problems->len; i++)
        say("%s", (const char *)recording->problems->pdata[i]);
    if (recording->problems->len) return STATUS_TROUBLE;
    if (probe_memory_is_limited() && !program_obstacle(program)) {
        say("nothing was recorded of %s%s", program, limit_behind(ENOMEM));
        return STATUS_TROUBLE;
    }
    say("nothing was recorded: the shim never loaded into %s", program);
    return options->gated ? STATUS_TROUBLE : 0;
}

/* The session stays open until the report has been made, so that it is kept if that fails. It ends
 * before the report is written, so that nothing is left over if the writing is cut short. */
static int report_on(const struct recording *recording, const struct options *options,
                     struct session *session, enum session_ending ending) {
    if (recording->images->len == 0) {
        session_end(session, ending);
        return explain_absence(recording, options);
    }
    struct report *report = analyse(recording, options_for_analysis(options));
    struct output output;
    FILE *out = output_begin(&output, NULL, STDERR_FILENO);
    fputc('\n', out);
    print_report(out, report, options->all);
    fflush(out);
    session_end(session, ending);
    bool written = output_finish(&output);
    int status = options->gated ? gate_status(report, options->gate_ns) : 0;
    report_free(report);
    return written ? status : STATUS_TROUBLE;
}

static int conclude(const struct supervisor *supervisor, struct session *session,
                    const struct options *options, bool trace, bool has_descendants) {
    struct recording *recording = session_read(session, !has_descendants);
    bool still_running = has_descendants || session->guests.alive || session->has_living_files;
    bool keep = recording->images->len && (options->output || trace || still_running);
    bool packing_failed = keep && !still_running && !session_pack(session);
    /* The end of this command may be the saver's too, as in a container or a CI job. */
    if (keep && still_running) session_save(session, session->draft, false);
    g_autofree char *path = g_strdup(session->name);
    /* After a success, an older recording would be taken for this run's. */
    int status = report_on(recording, options, session,
                           keep                 ? SESSION_KEEP
                           : supervisor->status ? SESSION_UNDO
                                                : SESSION_DISCARD);
    if (keep && still_running && options->gated)
        say("--fail-if-wait-over has judged only the waits so far");
    if (keep && still_running)
        say_how_to_report("the program left processes running; for a later report", path);
    else if (keep && !options->output)
        say_how_to_report("the trace is kept; add --html or --trace-json to", path);
    recording_free(recording);
    return packing_failed ? STATUS_TROUBLE : status;
}

int command_run(const struct options *options) {
    GPtrArray *algos = options->algos;
    if (algos->len > 1) die("run takes one -a; `mxshim compare` takes several");
    g_autofree char *algo = algo_for_program(algos->len ? algos->pdata[0] : NULL, options->operands,
                                             options->debuginfod);
    if (options->lock_order) g_setenv("MX_LOCK_ORDER", "1", TRUE);
    bool trace = check_settings(algo) || options->trace;
    if (options->output) destination_claim(options->output, CONTENT_RECORDING, options->operands);
    g_autofree char *preload = preload_for_child();
    const char *program = options->operands[0], *obstacle = program_obstacle(program);
    if (obstacle) say("%s %s", program, obstacle);

    struct supervisor supervisor;
    supervisor_begin(&supervisor);
    struct session *session = session_begin(options->output);
    probe_recording(session->name, preload, trace);
    session_take_name(session);
    saver_start(session);
    g_hash_table_add(supervisor.inherited, GINT_TO_POINTER(session->saver));
    g_auto(GStrv) environment = session_environment(session, preload, algo, trace);
    if (!supervisor_start(&supervisor, options->operands, environment, NULL)) {
        session_end(session, SESSION_UNDO);
        return supervisor.status;
    }
    struct attendance run = {&supervisor, session, watcher_new(session->name, &session->volume),
                             now_ns() + WATCH_EVERY_NS};
    struct signals_seen seen = follow(&run);
    bool still_running = await_descendants(&run);
    watcher_free(run.watcher);
    if (seen.sigterm) raise(SIGTERM); /* its sender will not send another if the report blocks */
    if (supervisor.fatal_signal)
        say("%s was ended by signal %d (%s)", program, supervisor.fatal_signal,
            strsignal(supervisor.fatal_signal));
    int own_status = conclude(&supervisor, session, options, trace, still_running);
    if (seen.ctrl_c && supervisor.fatal_signal == SIGINT) die_by_signal(SIGINT);
    return supervisor.status ? supervisor.status : own_status;
}

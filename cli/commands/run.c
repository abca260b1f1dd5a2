#include "cli/analysis/analyse.h"
#include "cli/analysis/gate.h"
#include "cli/commands/commands.h"
#include "cli/launch/library.h"
#include "cli/launch/program.h"
#include "cli/launch/settings.h"
#include "cli/launch/supervisor.h"
#include "cli/message.h"
#include "cli/procfs.h"
#include "cli/terminal/print.h"
#include "cli/text.h"

#include <string.h>
#include <unistd.h>

enum {
    /* The most by which the last wait of a killed grandchild comes out short. */
    WATCH_EVERY_NS = 100000000,
    /* How long a program may take over Ctrl-C before the user is told how else to get a report. */
    HINT_AFTER_NS = 2000000000,
};

static void say_how_to_report(const char *situation, const struct session *session) {
    g_autofree char *name = text_shell_word(session->name);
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

/* Returns whether the user pressed Ctrl-C. */
static bool follow(struct supervisor *supervisor, struct session *session) {
    uint64_t watch_at = now_ns() + WATCH_EVERY_NS, hint_at = UINT64_MAX;
    bool interrupted = false;
    while (supervisor->pid) {
        siginfo_t signal;
        int number = supervisor_wait(supervisor, session, WATCH_EVERY_NS, &signal);
        if (number && needs_forwarding(&signal, supervisor->pid)) kill(supervisor->pid, number);
        if (number == SIGINT && signal.si_code == SI_KERNEL && !interrupted) {
            interrupted = true;
            hint_at = now_ns() + HINT_AFTER_NS;
        }
        if (now_ns() >= watch_at) {
            session_watch(session);
            watch_at = now_ns() + WATCH_EVERY_NS;
        }
        if (supervisor->pid && now_ns() >= hint_at) {
            say_how_to_report("the program is still running; for a report now", session);
            hint_at = UINT64_MAX;
        }
    }
    return interrupted;
}

/* Returns mxshim's own status. */
static int report_on(const struct recording *recording, const struct options *options) {
    if (recording->images->len == 0) {
        for (guint i = 0; i < recording->problems->len; i++)
            say("%s", (const char *)recording->problems->pdata[i]);
        say("nothing was recorded: the shim never loaded into %s", options->operands[0]);
        return options->gated ? STATUS_TROUBLE : 0;
    }
    struct report *report =
        analyse(recording, (struct analysis_options){options->long_wait_ns, true});
    /* Through a buffer of its own, because stderr has none. */
    FILE *out = fdopen(dup(STDERR_FILENO), "w");
    if (out) {
        fputc('\n', out);
        print_report(out, report, options->all);
        fclose(out);
    }
    int status = options->gated ? gate_status(report, options->gate_ns) : 0;
    report_free(report);
    return status;
}

static int conclude(struct supervisor *supervisor, struct session *session,
                    const struct options *options) {
    bool still_running = supervisor_has_descendants(supervisor, session);
    struct recording *recording = session_read(session);
    bool keep = recording->images->len && (options->output || options->trace || still_running);
    if (keep && !still_running && !recording->problems->len) {
        g_autofree char *problem = recording_pack(recording, session->name, session->run);
        if (problem) say("%s", problem);
    }
    int status = report_on(recording, options);
    if (keep && still_running)
        say_how_to_report("the program left processes running; for a later report", session);
    else if (keep && !options->output)
        say_how_to_report("the trace is kept; add --html or --trace-json to", session);
    recording_free(recording);
    session_end(session, keep);
    return status;
}

int command_run(const struct options *options) {
    GPtrArray *algos = options->algos;
    if (algos->len > 1) die("run takes one -a; `mxshim compare` takes several");
    const char *algo = algos->len ? algos->pdata[0] : NULL, *program = options->operands[0];
    check_settings(algo);
    g_autofree char *preload = preload_for_child();
    const char *obstacle = program_obstacle(program);
    if (obstacle) say("%s %s", program, obstacle);

    struct supervisor supervisor;
    supervisor_begin(&supervisor);
    struct session session = session_begin(options->output);
    g_auto(GStrv) environment = session_environment(&session, preload, algo, options->trace);
    if (!supervisor_start(&supervisor, options->operands, environment, NULL)) {
        session_end(&session, false);
        return supervisor.status;
    }
    bool interrupted = follow(&supervisor, &session);
    if (supervisor.fatal_signal)
        say("%s was ended by signal %d (%s)", program, supervisor.fatal_signal,
            strsignal(supervisor.fatal_signal));
    int own_status = conclude(&supervisor, &session, options);
    if (interrupted && supervisor.fatal_signal == SIGINT) die_by_signal(SIGINT);
    return supervisor.status ? supervisor.status : own_status;
}

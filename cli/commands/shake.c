#include "cli/arena.h"
#include "cli/commands/commands.h"
#include "cli/commands/output.h"
#include "cli/launch/library.h"
#include "cli/launch/probe.h"
#include "cli/launch/program.h"
#include "cli/launch/rules.h"
#include "cli/launch/settings.h"
#include "cli/message.h"
#include "cli/shake/cycles.h"
#include "cli/shake/outcome.h"
#include "cli/text.h"
#include "shim/base/settings_shake.h"

#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#define SECONDS(count) ((uint64_t)((count)*1e9))

struct hunt {
    const struct options *options;
    struct arena *arena;
    struct shaker shaker;
    struct shake_outcome outcome;
    GArray *cycles;
    const char *first_shake;          /* the value that the user gave for the first run, or NULL */
    uint64_t unshaken_ns, slowest_ns; /* of the runs that passed */
};

static void choose_first_seed(struct hunt *hunt) {
    enum { FRESH_SEEDS = 1000000000 };
    const char *typed = hunt->options->seed;
    struct mx_shake_settings settings = {.seed = g_random_int_range(1, FRESH_SEEDS)};
    struct mx_text error = MX_TEXT(512);
    if (typed && (!mx_shake_settings_parse(typed, &settings, &error) || !settings.is_on ||
                  settings.seed > INT64_MAX / 2))
        die("--seed needs a whole number of up to 18 digits, or a value that `mxshim shake` "
            "printed, not '%s'",
            typed);
    hunt->first_shake = typed ? g_strstrip(arena_keep(hunt->arena, g_strdup(typed))) : NULL;
    hunt->outcome.first_seed = settings.seed;
}

static void prepare(struct hunt *hunt) {
    const struct options *options = hunt->options;
    struct shaker *shaker = &hunt->shaker;
    if (options->algos->len > 1) die("shake takes one -a");
    if (options->algos->len)
        shaker->algo =
            arena_keep(hunt->arena, algo_for_program(options->algos->pdata[0], options->operands,
                                                     options->debuginfod));
    check_settings(shaker->algo);
    choose_first_seed(hunt);
    const char *program = options->operands[0], *obstacle = program_obstacle(program);
    if (obstacle && !program_is_script(program))
        die("nothing can be shaken: %s %s", program, obstacle);
    hunt->outcome.command = arena_keep(hunt->arena, text_command_line(options->operands));
    shaker->ignored = options->ignored;
    shaker->plan = (struct trial_plan){.argv = options->operands,
                                       .preload = arena_keep(hunt->arena, preload_for_child()),
                                       .show_output = options->show_output,
                                       .input_offset = trial_input_offset()};
    supervisor_begin(&shaker->supervisor);
    struct session *probe = session_begin(NULL);
    probe_recording(probe->name, shaker->plan.preload, false);
    session_end(probe, SESSION_DISCARD);
}

/* The most that the pauses at the edges of a cycle can add to a run. */
static uint64_t meetings_ns(const char *shake) {
    struct mx_shake_settings settings;
    struct mx_text error = MX_TEXT(512);
    mx_shake_settings_parse(shake, &settings, &error);
    return settings.meet ? (MX_SHAKE_LONG_MEETINGS + 1) * settings.within_ms * 1000000 : 0;
}

/* Shaking at most triples a run, and the rest is margin for a busy machine. */
static uint64_t timeout_for(const struct hunt *hunt, const char *shake) {
    if (hunt->options->has_timeout) return hunt->options->timeout_ns;
    return SECONDS(5) + 10 * hunt->unshaken_ns + meetings_ns(shake);
}

static char *shake_for(struct hunt *hunt, unsigned run) {
    if (run == 0 && hunt->first_shake) return g_strdup(hunt->first_shake);
    g_autofree char *meeting = cycles_next(hunt->cycles, run);
    return g_strdup_printf("%" PRIu64 "%s", hunt->outcome.first_seed + run, meeting);
}

static void learn_from(struct hunt *hunt, const struct attempt *passed) {
    hunt->slowest_ns = MAX(hunt->slowest_ns, passed->wall_ns);
    cycles_learn(hunt->cycles, passed->report, passed->wall_ns);
    for (size_t i = 0; i < passed->report->loss_count && !hunt->outcome.unreached; i++)
        if (strcmp(passed->report->losses[i].kind, "programs") == 0)
            hunt->outcome.unreached =
                arena_keep(hunt->arena, g_strdup(passed->report->losses[i].sentence));
}

/* It sets the scale for the other runs. */
static struct attempt *run_unshaken(struct hunt *hunt) {
    struct shaker *shaker = &hunt->shaker;
    shaker->doubt_ns = UINT64_MAX;
    struct attempt *attempt = attempt_run(shaker, NULL, hunt->options->timeout_ns);
    hunt->unshaken_ns = attempt->wall_ns;
    shaker->doubt_ns = SECONDS(1) + 3 * attempt->wall_ns;
    /* Each process has a head start of pauses, however short its life. */
    if (!hunt->options->has_timeout) shaker->grace_ns = attempt->report->process_count * SECONDS(1);
    return attempt;
}

/* Returns the run that failed, or NULL. */
static struct attempt *search(struct hunt *hunt) {
    struct shaker *shaker = &hunt->shaker;
    struct shake_outcome *outcome = &hunt->outcome;
    shaker_progress(shaker, "checking that it passes unshaken, then shaking up to %u run%s",
                    hunt->options->runs, text_plural(hunt->options->runs));
    struct attempt *attempt = run_unshaken(hunt);
    while (!shaker->stop_signal && attempt->ending == ENDED_WELL) {
        learn_from(hunt, attempt);
        bool was_loaded = attempt->report->process_count > 0;
        attempt_free(attempt);
        if (outcome->runs == hunt->options->runs || !was_loaded) return NULL;
        outcome->seed = outcome->first_seed + outcome->runs;
        shaker_progress(shaker, "run %u of %u, seed %" PRIu64, outcome->runs + 1,
                        hunt->options->runs, outcome->seed);
        g_autofree char *shake = shake_for(hunt, outcome->runs);
        attempt = attempt_run(shaker, shake, timeout_for(hunt, shake));
        outcome->runs += !shaker->stop_signal;
        outcome->pauses += attempt->log->pauses;
    }
    if (shaker->stop_signal) g_clear_pointer(&attempt, attempt_free);
    return attempt;
}

static const char *algo_option(const struct hunt *hunt) {
    if (!hunt->shaker.algo) return "";
    g_autofree char *algo = text_shell_word(hunt->shaker.algo);
    return arena_printf(hunt->arena, " -a %s", algo);
}

static const char *repeat_command(const struct hunt *hunt, const char *shake) {
    const struct options *options = hunt->options;
    const char *timeout = options->has_timeout
                              ? arena_printf(hunt->arena, " --timeout %" PRIu64 "ms",
                                             (options->timeout_ns + 999999) / 1000000)
                              : "";
    return arena_printf(hunt->arena, "mxshim shake -n 1 --seed %s%s%s -- %s", shake,
                        algo_option(hunt), timeout, hunt->outcome.command);
}

/* Returns the report that owns the delays' names. */
static struct report *explain(struct hunt *hunt, const struct attempt *failure) {
    struct shake_outcome *outcome = &hunt->outcome;
    hunt->shaker.progress_at_ns = 0; /* a log gets this even if the narrowing is killed */
    shaker_progress(&hunt->shaker, "run %u failed, with seed %" PRIu64, outcome->runs,
                    outcome->seed);
    /* By now it is known how long a good run takes, so a hang need not be sat out in full. */
    uint64_t timeout_ns = failure->timeout_ns;
    if (failure->ending == ENDED_TIMEOUT)
        timeout_ns =
            MIN(timeout_ns, SECONDS(0.8) + 4 * hunt->slowest_ns + meetings_ns(failure->shake));
    uint64_t allowed_ns = CLAMP(60 * hunt->unshaken_ns, SECONDS(20), SECONDS(300));
    outcome->narrowing = narrow(&hunt->shaker, failure, timeout_ns, allowed_ns);
    outcome->repeat_command = repeat_command(hunt, failure->shake);
    const struct attempt *least = outcome->narrowing.least;
    if (least && !outcome->narrowing.needs_no_pause)
        outcome->least_command = arena_printf(hunt->arena, "MX_SHAKE=%s mxshim run%s -- %s",
                                              least->shake, algo_option(hunt), outcome->command);
    if (!least) least = failure;
    struct analysis_options naming = options_for_analysis(hunt->options);
    struct report *report = analyse(least->recording, naming);
    g_autoptr(GArray) pauses = pauses_of(least->log);
    outcome->delays = delays_name(least->log, pauses, report, naming);
    outcome->delay_count = pauses->len;
    return report;
}

/* Returns the exit status. */
static int conclude(const struct hunt *hunt) {
    const struct shake_outcome *outcome = &hunt->outcome;
    const char *program = hunt->options->operands[0];
    trial_show_progress(&hunt->shaker.plan, "");
    struct output output;
    FILE *out = output_begin(&output, NULL, STDOUT_FILENO);
    if (hunt->options->format == FORMAT_JSON)
        print_shake_json(out, outcome);
    else
        print_shake(out, outcome, hunt->options->all);
    bool written = output_finish(&output);
    if (outcome->result == SHAKE_FAILED_UNSHAKEN)
        say("%s fails without any shaking, so it was not shaken", program);
    const char *obstacle = program_obstacle(program);
    if (outcome->result == SHAKE_NOT_SHAKEN)
        say("nothing was shaken, so nothing was tested: %s %s", program,
            outcome->runs ? "started no thread, or none in a process that loaded the shim"
            : obstacle    ? obstacle
                          : "never loaded the shim");
    if (outcome->result == SHAKE_FAILED) return STATUS_FAILED;
    return written && outcome->result == SHAKE_PASSED ? 0 : STATUS_TROUBLE;
}

int command_shake(const struct options *options) {
    g_autoptr(GArray) cycles = cycles_new();
    struct hunt hunt = {.options = options, .arena = arena_new(), .cycles = cycles};
    struct shake_outcome *outcome = &hunt.outcome;
    prepare(&hunt);
    struct attempt *failure = search(&hunt);
    if (!failure && hunt.shaker.stop_signal) {
        trial_show_progress(&hunt.shaker.plan, "");
        say("stopped after %u of %u runs", outcome->runs, options->runs);
        die_by_signal(hunt.shaker.stop_signal);
    }
    struct report *report = NULL, *names = NULL;
    if (failure) report = analyse(failure->recording, options_for_analysis(options));
    if (failure && failure->shake) names = explain(&hunt, failure);
    outcome->unproved_cycles = failure ? 0 : cycles->len;
    outcome->failure = failure;
    outcome->report = report;
    outcome->result = failure           ? failure->shake ? SHAKE_FAILED : SHAKE_FAILED_UNSHAKEN
                      : outcome->pauses ? SHAKE_PASSED
                                        : SHAKE_NOT_SHAKEN;
    /* The signal that was taken must still end a write that blocks. */
    if (hunt.shaker.stop_signal) raise(hunt.shaker.stop_signal);
    int status = conclude(&hunt);
    if (hunt.shaker.stop_signal) die_by_signal(hunt.shaker.stop_signal);
    report_free(names);
    report_free(report);
    attempt_free(outcome->narrowing.least);
    attempt_free(failure);
    arena_free(hunt.arena);
    return status;
}

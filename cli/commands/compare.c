#include "cli/arena.h"
#include "cli/commands/commands.h"
#include "cli/comparison_json.h"
#include "cli/html/html.h"
#include "cli/json.h"
#include "cli/launch/library.h"
#include "cli/launch/program.h"
#include "cli/launch/settings.h"
#include "cli/launch/trial.h"
#include "cli/message.h"
#include "cli/terminal/print.h"
#include "cli/text.h"

#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

struct race {
    struct comparison comparison;
    GPtrArray *algos; /* as typed, by contender */
    GPtrArray *notes;
    struct trial_plan plan;
    struct supervisor supervisor;
};

/* In "glibc,ticket,glibc,app+0x4040=bounded" the rule belongs to the name before it. */
static void add_contenders(GPtrArray *algos, const char *list) {
    g_auto(GStrv) items = g_strsplit(list, ",", 0);
    guint first = algos->len;
    for (char **item = items; *item; item++) {
        if (!*g_strstrip(*item)) continue;
        g_autofree char *name = strchr(*item, '=') && algos->len > first
                                    ? g_ptr_array_steal_index(algos, algos->len - 1)
                                    : NULL;
        g_ptr_array_add(algos, name ? g_strconcat(name, ",", *item, NULL) : g_strdup(*item));
    }
    if (algos->len == first) die("-a needs algorithms, such as glibc,ticket; see `mxshim list`");
}

static void prepare(struct race *race, const struct options *options) {
    for (guint i = 0; i < options->algos->len; i++)
        add_contenders(race->algos, options->algos->pdata[i]);
    if (race->algos->len == 0) add_contenders(race->algos, "glibc,bounded,ticket");
    struct comparison *comparison = &race->comparison;
    comparison->command = arena_keep(comparison->arena, text_command_line(options->operands));
    comparison->contender_count = race->algos->len;
    comparison->contenders = ARENA_NEW(comparison->arena, struct contender, race->algos->len);
    for (guint i = 0; i < race->algos->len; i++) {
        check_settings(race->algos->pdata[i]);
        comparison->contenders[i] = (struct contender){
            .algo = arena_keep(comparison->arena, text_printable(race->algos->pdata[i], SIZE_MAX)),
            .trials = ARENA_NEW(comparison->arena, struct trial, options->runs),
        };
    }
    struct stat input;
    bool input_is_file = fstat(STDIN_FILENO, &input) == 0 && S_ISREG(input.st_mode);
    race->plan = (struct trial_plan){
        .argv = options->operands,
        .preload = arena_keep(comparison->arena, preload_for_child()),
        .timeout_ns = options->timeout_ns,
        .show_output = options->show_output,
        .input_offset = input_is_file ? lseek(STDIN_FILENO, 0, SEEK_CUR) : -1,
    };
}

#define NOTE(race, ...) \
    g_ptr_array_add((race)->notes, (void *)arena_printf((race)->comparison.arena, __VA_ARGS__))

static bool has_failed(const struct contender *contender) {
    for (size_t i = 0; i < contender->trial_count; i++)
        if (contender->trials[i].timed_out || contender->trials[i].status) return true;
    return false;
}

/* Tells of a contender's first run, and of its first failure. */
static void take_notes(struct race *race, const struct contender *contender,
                       const struct trial_result *result) {
    const struct report *report = result->report;
    for (size_t i = 0; contender->trial_count == 0 && i < report->note_count; i++)
        NOTE(race, "Under %s: %s", contender->algo, report->notes[i]);
    if (contender == race->comparison.contenders && !contender->trial_count && !report->mutex_count)
        NOTE(race, "The program used no pthread mutex, so the algorithm cannot matter.");
    if (has_failed(contender)) return;
    if (result->trial.timed_out)
        NOTE(race, "Under %s a run %swas killed after %s (--timeout).", contender->algo,
             report->deadlock_count ? "deadlocked and " : "",
             text_duration(race->plan.timeout_ns).text);
    else if (result->trial.status && result->last_words)
        NOTE(race, "Under %s a run failed, saying: %s", contender->algo, result->last_words);
}

/* Returns the signal that stopped the comparison, or 0. */
static int run_once(struct race *race, size_t index) {
    struct contender *contender = &race->comparison.contenders[index];
    struct trial_result result =
        trial_run(&race->supervisor, &race->plan, race->algos->pdata[index]);
    const char *program = race->plan.argv[0];
    if (!result.stop_signal) {
        if (result.report->process_count == 0) {
            const char *obstacle = program_obstacle(program);
            if (obstacle) say("%s %s", program, obstacle);
            if (result.last_words) say("it said: %s", result.last_words);
            die("nothing to compare: the shim never loaded into %s", program);
        }
        take_notes(race, contender, &result);
        contender->trials[contender->trial_count++] = result.trial;
    }
    report_free(result.report);
    g_free(result.last_words);
    return result.stop_signal;
}

/* Each round starts one contender later, so that neither drift nor going first favours any. */
static int run_rounds(struct race *race, unsigned rounds) {
    size_t count = race->comparison.contender_count, total = count * rounds;
    bool in_place = isatty(STDERR_FILENO) && !race->plan.show_output &&
                    g_strcmp0(g_getenv("TERM"), "dumb") != 0;
    int stop_signal = 0;
    for (size_t run = 0; run < total && !stop_signal; run++) {
        size_t index = (run + run / count) % count;
        fprintf(stderr, "run %zu of %zu: %s%s", run + 1, total,
                race->comparison.contenders[index].algo, in_place ? "\r" : "\n");
        stop_signal = run_once(race, index);
        if (in_place) fputs("\r\033[K", stderr);
    }
    return stop_signal;
}

/* Returns whether every run succeeded. */
static bool summarise(struct race *race) {
    struct comparison *comparison = &race->comparison;
    comparison_summarise(comparison);
    bool failed = false, unsure = false;
    for (size_t i = 0; i < comparison->contender_count; i++) {
        failed = failed || comparison->contenders[i].failures;
        unsure = unsure || comparison->contenders[i].wall_difference == DIFFERENCE_UNKNOWN;
    }
    if (unsure)
        NOTE(race,
             "Telling a difference from noise takes at least 4 runs of each, all successful.");
    comparison->notes = (const char **)race->notes->pdata;
    comparison->note_count = race->notes->len;
    return !failed;
}

int command_compare(const struct options *options) {
    g_autoptr(GPtrArray) algos = g_ptr_array_new_with_free_func(g_free);
    g_autoptr(GPtrArray) notes = g_ptr_array_new();
    struct race race = {.comparison.arena = arena_new(), .algos = algos, .notes = notes};
    struct comparison *comparison = &race.comparison;
    prepare(&race, options);
    supervisor_begin(&race.supervisor);
    int stop_signal = run_rounds(&race, options->runs);
    if (stop_signal) {
        /* The first round goes in order, so any that never ran are the last. */
        while (comparison->contenders[comparison->contender_count - 1].trial_count == 0)
            if (--comparison->contender_count == 0) die_by_signal(stop_signal);
        NOTE(&race, "The comparison was interrupted; these are the runs that had finished.");
    }
    bool succeeded = summarise(&race);
    if (options->format == FORMAT_JSON)
        print_json(stdout, comparison_to_json(comparison));
    else if (options->format == FORMAT_HTML)
        html_write_comparison(stdout, comparison);
    else
        print_comparison(stdout, comparison);
    if (stop_signal) die_by_signal(stop_signal);
    arena_free(comparison->arena);
    return succeeded ? 0 : STATUS_FAILED;
}

#include "cli/arena.h"
#include "cli/commands/commands.h"
#include "cli/commands/output.h"
#include "cli/comparison_json.h"
#include "cli/html/html.h"
#include "cli/launch/destination.h"
#include "cli/launch/library.h"
#include "cli/launch/probe.h"
#include "cli/launch/program.h"
#include "cli/launch/rules.h"
#include "cli/launch/settings.h"
#include "cli/launch/trial.h"
#include "cli/message.h"
#include "cli/terminal/print.h"
#include "cli/text.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

struct race {
    struct comparison comparison;
    GPtrArray *algos; /* by contender: as typed, and then as the library takes them */
    GPtrArray *notes;
    GHashTable *noted; /* the topics, by contender, that have their note */
    bool lacks_metric; /* some run succeeded without giving one */
    struct trial_plan plan;
    struct supervisor supervisor;
};

/* In "glibc,ticket,glibc,app+0x4040=bounded" the rule belongs to the name before it. */
static void add_contenders(GPtrArray *algos, const char *typed) {
    g_autofree char *list = algo_from_typed(typed);
    g_auto(GStrv) items = split_outside_brackets(list, ',');
    guint first = algos->len;
    for (char **item = items; *item; item++) {
        g_autofree char *value = algo_from_typed(g_strstrip(*item));
        if (!*value) continue;
        bool is_rule = strchr(value, '=') && !is_algo_assignment(*item) && algos->len > first;
        g_autofree char *name = is_rule ? g_ptr_array_steal_index(algos, algos->len - 1) : NULL;
        g_ptr_array_add(algos, name ? g_strconcat(name, ",", value, NULL) : g_strdup(value));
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
        g_autofree char *typed = race->algos->pdata[i];
        race->algos->pdata[i] = algo_for_program(typed, options->operands, options->debuginfod);
        check_settings(race->algos->pdata[i]);
        comparison->contenders[i] = (struct contender){
            .algo = arena_keep(comparison->arena, text_printable(typed, SIZE_MAX)),
            .trials = ARENA_NEW(comparison->arena, struct trial, options->runs),
        };
    }
    if (options->metric)
        comparison->metric =
            arena_keep(comparison->arena, text_printable(options->metric, SIZE_MAX));
    if (options->output) destination_claim(options->output, CONTENT_REPORT, options->operands);
    race->plan = (struct trial_plan){
        .argv = options->operands,
        .preload = arena_keep(comparison->arena, preload_for_child()),
        .metric = options->metric ? metric_compile(options->metric) : NULL,
        .timeout_ns = options->timeout_ns,
        .show_output = options->show_output,
        .input_offset = trial_input_offset(),
    };
}

#define NOTE(race, ...) \
    g_ptr_array_add((race)->notes, (void *)arena_printf((race)->comparison.arena, __VA_ARGS__))

/* A NULL contender stands for all of them. */
static bool is_news(struct race *race, const struct contender *contender, const char *topic) {
    return g_hash_table_add(race->noted, g_strdup_printf("%p %s", (const void *)contender, topic));
}

static void note_ending(struct race *race, const struct contender *contender,
                        const struct run *run) {
    const char *kind = run->report ? "recorded run" : "run";
    if (run->end.left_processes && is_news(race, NULL, "leftovers"))
        NOTE(race, "The program left processes running. They were killed when it exited, so their "
                   "later work is not measured.");
    if (run->timed_out && is_news(race, contender, "failure"))
        NOTE(race, "Under %s a %s %swas killed after %s (--timeout).", contender->algo, kind,
             run->report && run->report->deadlock_count ? "deadlocked and " : "",
             text_duration(race->plan.timeout_ns).text);
    else if (run->end.status && run->last_words && is_news(race, contender, "failure"))
        NOTE(race, "Under %s a %s failed, saying: %s", contender->algo, kind, run->last_words);
}

/* Notes that differ only in their figures are given once. */
static void note_kinds(struct race *race, const struct report *report) {
    bool used[KIND_COUNT] = {false};
    for (size_t i = 0; i < report->mutex_count; i++) used[report->mutexes[i]->kind] = true;
    if (used[KIND_MUTEX]) return;
    if (used[KIND_RWLOCK])
        NOTE(race, "The program used rwlocks and no mutex. A setting such as rwlock=phase-fair "
                   "swaps those; a mutex's algorithm does not.");
    if (used[KIND_SPINLOCK])
        NOTE(race, "The program used spinlocks and no mutex. spinlock=park swaps those; a mutex's "
                   "algorithm does not.");
    if (!used[KIND_RWLOCK] && !used[KIND_SPINLOCK])
        NOTE(race, "The program used no pthread mutex, rwlock or spinlock, so the algorithm cannot "
                   "matter.");
}

static void note_recording(struct race *race, const struct contender *contender,
                           const struct report *report) {
    for (size_t i = 0; i < report->note_count; i++) {
        g_auto(GStrv) words = g_strsplit_set(report->notes[i], G_CSET_DIGITS ",.", 0);
        g_autofree char *topic = g_strjoinv("", words);
        if (is_news(race, contender, topic) || contender->trial_count == 0)
            NOTE(race, "Under %s: %s", contender->algo, report->notes[i]);
    }
    bool is_first = contender == race->comparison.contenders && !contender->trial_count;
    if (is_first && report->complete) note_kinds(race, report);
}

/* A pattern that fails on the very first run is probably mistyped, so no more time is spent. */
static void note_metric(struct race *race, const struct contender *contender,
                        const struct reading *metric) {
    if (metric->problem && contender == race->comparison.contenders && !contender->trial_count)
        die("--metric %s%s", metric->problem, race->plan.show_output ? "" : "; try --show-output");
    if (metric->problem) race->lacks_metric = true;
    if (metric->problem && is_news(race, contender, "no metric"))
        NOTE(race, "In a run under %s, --metric %s.", contender->algo, metric->problem);
    if (metric->doubt && is_news(race, NULL, "doubtful metric"))
        NOTE(race, "--metric %s.", metric->doubt);
}

static _Noreturn void explain_absence(const struct race *race, const struct run *run) {
    const char *program = race->plan.argv[0], *obstacle = program_obstacle(program);
    if (obstacle) say("%s %s", program, obstacle);
    if (run->last_words) say("it said: %s", run->last_words);
    for (size_t i = 0; i < run->report->note_count; i++) say("%s", run->report->notes[i]);
    if (obstacle) die("nothing to compare: the shim never loaded into %s", program);
    die("nothing to compare: nothing was recorded of %s%s", program,
        probe_memory_is_limited() ? limit_behind(ENOMEM) : "");
}

static void add_trial(struct race *race, struct contender *contender, const struct run *recorded,
                      const struct run *timed) {
    const struct report *report = recorded->report;
    const struct run *ending = run_failed(timed) ? timed : recorded;
    note_recording(race, contender, report);
    /* Only a recording can tell that a run which timed out was deadlocked. */
    note_ending(race, contender, report->deadlock_count && recorded->timed_out ? recorded : ending);
    note_metric(race, contender, &timed->metric);

    uint64_t max_wait_ns = report->unlisted_wait_ns, max_passed = 0;
    for (size_t i = 0; i < report->mutex_count; i++) {
        max_wait_ns = MAX(max_wait_ns, report->mutexes[i]->max_wait_ns);
        max_passed = MAX(max_passed, report->mutexes[i]->max_passed);
    }
    contender->trials[contender->trial_count++] = (struct trial){
        .values = {[QUANTITY_WALL_NS] = (double)timed->end.wall_ns,
                   [QUANTITY_CPU_NS] = (double)timed->end.cpu_ns,
                   [QUANTITY_METRIC] = timed->metric.value,
                   [QUANTITY_MAX_WAIT_NS] = (double)max_wait_ns,
                   [QUANTITY_MAX_PASSED] = (double)max_passed},
        .status = ending->end.status,
        .timed_out = ending->timed_out,
    };
}

static struct run run_one(struct race *race, size_t index, size_t number, size_t total,
                          bool record) {
    g_autofree char *progress =
        g_strdup_printf("run %zu of %zu: %s, %s", number + 1, total,
                        race->comparison.contenders[index].algo, record ? "recorded" : "timed");
    trial_show_progress(&race->plan, progress);
    struct run run = (record ? run_recorded : run_timed)(&race->supervisor, &race->plan,
                                                         race->algos->pdata[index]);
    trial_show_progress(&race->plan, "");
    return run;
}

/* Each round starts one contender later, so that neither drift nor going first favours any. The
 * recorded run comes first and warms the caches. Returns the signal that stopped it all, or 0. */
static int run_rounds(struct race *race, unsigned rounds) {
    size_t count = race->comparison.contender_count, total = count * rounds;
    int stop_signal = 0;
    for (size_t number = 0; number < total && !stop_signal; number++) {
        size_t index = (number + number / count) % count;
        struct run recorded = run_one(race, index, number, total, true), timed = {0};
        if (!recorded.stop_signal) {
            if (recorded.report->process_count == 0) explain_absence(race, &recorded);
            timed = run_one(race, index, number, total, false);
        }
        stop_signal = recorded.stop_signal ? recorded.stop_signal : timed.stop_signal;
        if (!stop_signal) add_trial(race, &race->comparison.contenders[index], &recorded, &timed);
        run_clear(&recorded);
        run_clear(&timed);
    }
    return stop_signal;
}

/* Returns the exit status. */
static int summarise(struct race *race) {
    struct comparison *comparison = &race->comparison;
    comparison_summarise(comparison);
    bool failed = false, unsure = false;
    for (size_t i = 0; i < comparison->contender_count; i++) {
        const struct contender *contender = &comparison->contenders[i];
        failed = failed || contender->failures;
        unsure = unsure || contender->summaries[QUANTITY_WALL_NS].difference == DIFFERENCE_UNKNOWN;
    }
    if (unsure)
        NOTE(race,
             "Telling a difference from noise takes at least 4 runs of each, all successful.");
    comparison->notes = (const char **)race->notes->pdata;
    comparison->note_count = race->notes->len;
    return failed ? STATUS_FAILED : race->lacks_metric ? STATUS_TROUBLE : 0;
}

static bool write_comparison(const struct comparison *comparison, const struct options *options) {
    struct output output;
    FILE *out = output_begin(&output, options->output, STDOUT_FILENO);
    if (options->format == FORMAT_JSON)
        print_comparison_json(out, comparison);
    else if (options->format == FORMAT_HTML)
        html_write_comparison(out, comparison);
    else
        print_comparison(out, comparison);
    return output_finish(&output);
}

int command_compare(const struct options *options) {
    g_autoptr(GPtrArray) algos = g_ptr_array_new_with_free_func(g_free);
    g_autoptr(GPtrArray) notes = g_ptr_array_new();
    g_autoptr(GHashTable) noted = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    struct race race = {
        .comparison.arena = arena_new(), .algos = algos, .notes = notes, .noted = noted};
    struct comparison *comparison = &race.comparison;
    prepare(&race, options);
    supervisor_begin(&race.supervisor);
    struct session *probe = session_begin(NULL);
    probe_recording(probe->name, race.plan.preload, false);
    session_end(probe, SESSION_DISCARD);

    int stop_signal = run_rounds(&race, options->runs);
    if (stop_signal) {
        /* The first round goes in order, so any that never ran are the last. */
        while (comparison->contenders[comparison->contender_count - 1].trial_count == 0)
            if (--comparison->contender_count == 0) die_by_signal(stop_signal);
        NOTE(&race, "The comparison was interrupted; these are the runs that had finished.");
    }
    int status = summarise(&race);
    /* The signal that was taken must still end a write that blocks. */
    if (stop_signal) raise(stop_signal);
    if (!write_comparison(comparison, options)) status = STATUS_TROUBLE;
    if (stop_signal) die_by_signal(stop_signal);
    arena_free(comparison->arena);
    return status;
}

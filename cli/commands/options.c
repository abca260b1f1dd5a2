#include "cli/commands/options.h"

#include "cli/message.h"
#include "cli/symbols/debuginfod.h"
#include "cli/text.h"

#include <errno.h>
#include <getopt.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { DEFAULT_RUNS = 5, MAX_RUNS = 100, DEFAULT_TIMEOUT_S = 60, HELP_COLUMN = 30 };
enum { DEFAULT_SHAKES = 100, MAX_SHAKES = 1000000 };

/* An option with a short form has that letter as its key. */
enum key {
    KEY_ALL = 256,
    KEY_DEBUGINFOD,
    KEY_FOLDED,
    KEY_GATE,
    KEY_HTML,
    KEY_IGNORE,
    KEY_JSON,
    KEY_LOCK_ORDER,
    KEY_LONG_WAIT,
    KEY_METRIC,
    KEY_SEED,
    KEY_SHOW_OUTPUT,
    KEY_SYSROOT,
    KEY_TIMEOUT,
    KEY_TRACE,
    KEY_TRACE_JSON,
};

static const struct spec {
    int key;
    unsigned commands;
    const char *name, *argument, *help;
} specs[] = {
    {'a', FOR_RUN | FOR_SHAKE, "algo", "ALGO", "a value of MX_ALGO (default: $MX_ALGO, or glibc)"},
    {'a', FOR_COMPARE, "algo", "ALGO,...", "what to compare (default: glibc,bounded,ticket)"},
    {'o', FOR_RUN, "output", "FILE", "keep the recording in FILE"},
    {'o', FOR_REPORT | FOR_COMPARE, "output", "FILE", "write to FILE instead of standard output"},
    {'n', FOR_COMPARE, "runs", "N", "timed runs of each, and as many recorded (default: 5)"},
    {'n', FOR_SHAKE, "runs", "N", "stop after N shaken runs (default: 100)"},
    {KEY_SEED, FOR_SHAKE, "seed", "SEED", "the first run's seed (default: a fresh one)"},
    {KEY_TIMEOUT, FOR_SHAKE, "timeout", "TIME",
     "fail a run after TIME (default: 5s + 10 unshaken runs)"},
    {KEY_METRIC, FOR_COMPARE, "metric", "REGEX",
     "also compare the printed number that group 1 captures"},
    {KEY_TIMEOUT, FOR_COMPARE, "timeout", "TIME", "kill a run after TIME (default: 60s; 0: never)"},
    {KEY_SHOW_OUTPUT, FOR_COMPARE | FOR_SHAKE, "show-output", NULL,
     "pass the program's output on to stderr"},
    {KEY_TRACE, FOR_RUN, "trace", NULL, "also record a timeline of waits and holds"},
    {KEY_LOCK_ORDER, FOR_RUN, "lock-order", NULL, "also warn of deadlocks that did not happen"},
    {KEY_JSON, FOR_INSPECT | FOR_SHAKE | FOR_REPORT | FOR_COMPARE, "json", NULL, "write JSON"},
    {KEY_HTML, FOR_REPORT | FOR_COMPARE, "html", NULL, "write a self-contained web page"},
    {KEY_TRACE_JSON, FOR_REPORT, "trace-json", NULL,
     "write the timeline for Perfetto or speedscope"},
    {KEY_FOLDED, FOR_REPORT, "folded", NULL, "write stacks by wait time, for flame graphs"},
    {KEY_ALL, FOR_INSPECT | FOR_SHAKE | FOR_RUN | FOR_REPORT, "all", NULL,
     "show every lock, thread and frame"},
    {KEY_LONG_WAIT, FOR_RUN | FOR_REPORT, "long-wait", "TIME",
     "give a verdict on every wait this long"},
    {KEY_LONG_WAIT, FOR_INSPECT, "long-wait", "TIME", "watch for so long (default: 500ms)"},
    {KEY_IGNORE, FOR_INSPECT | FOR_RUN | FOR_REPORT | FOR_SHAKE, "ignore", "NAME_OR_ID",
     "leave a lock out of the findings and the gate"},
    {KEY_GATE, FOR_INSPECT | FOR_RUN | FOR_REPORT, "fail-if-wait-over", "TIME",
     "exit with 1 if a thread waited longer"},
    {KEY_SYSROOT, FOR_INSPECT | FOR_RUN | FOR_REPORT, "sysroot", "DIR",
     "look for the program's files under DIR"},
    {KEY_DEBUGINFOD, FOR_INSPECT | FOR_RUN | FOR_REPORT, "debuginfod", NULL,
     "fetch symbols from $DEBUGINFOD_URLS"},
    {'h', ~0U, "help", NULL, "show this help"},
};

void finish(int status) {
    if (fflush(stdout) != 0 || ferror(stdout))
        die("cannot write the output: %s%s", strerror(errno), limit_behind(errno));
    exit(status);
}

static void print_help(const struct command *command) {
    printf("Usage: mxshim %s%s%s\n%s.\n\nOptions:\n", command->name,
           command->operands ? " [OPTION]... " : "", command->operands ? command->operands : "",
           command->summary);
    for (const struct spec *spec = specs; spec < specs + G_N_ELEMENTS(specs); spec++) {
        if (!(spec->commands & command->bit)) continue;
        int width = spec->key < KEY_ALL ? printf("  -%c, ", spec->key) : printf("      ");
        width += printf("--%s %s", spec->name, spec->argument ? spec->argument : "");
        printf("%*s  %s\n", MAX(HELP_COLUMN - width, 0), "", spec->help);
    }
    if (command->operands) puts("\nA TIME is such as 500us, 10ms or 1.5s. See also mxshim(1).");
}

static uint64_t parse_time(const char *option, const char *text, const char *default_unit) {
    uint64_t ns;
    if (strcmp(text, "0") == 0) return 0;
    if (!text_parse_duration(text, default_unit, &ns))
        die("--%s needs a time with its unit, such as 500us, 10ms or 1.5s, not '%s'", option, text);
    return ns;
}

static unsigned parse_runs(const char *text, unsigned most) {
    guint64 runs;
    g_autofree char *trimmed = g_strstrip(g_strdup(text));
    if (!g_ascii_string_to_unsigned(trimmed, 10, 1, most, &runs, NULL))
        die("--runs needs a number from 1 to %u, not '%s'", most, text);
    return runs;
}

static void choose_format(struct options *options, enum format format) {
    if (options->format != FORMAT_TEXT && options->format != format)
        die("choose only one output format");
    options->format = format;
}

static void choose_metric(struct options *options, const char *pattern) {
    if (options->metric) die("compare takes one --metric");
    options->metric = pattern;
}

static const char *checked_output(const char *path) {
    if (!*path) die("--output needs a file's name, and was given an empty one");
    return path;
}

static const char *checked_sysroot(const char *path) {
    if (access(path, F_OK) != 0) die("--sysroot '%s': %s", path, strerror(errno));
    if (!g_file_test(path, G_FILE_TEST_IS_DIR))
        die("--sysroot needs a folder, not '%s'; unpack an archive or an image first", path);
    return path;
}

static void require_debuginfod(void) {
    const char *obstacle = debuginfod_obstacle();
    if (obstacle) die("--debuginfod %s", obstacle);
}

static void apply(struct options *options, int key, char *value) {
    /* clang-format off */
    switch (key) {
    case 'a':             g_ptr_array_add(options->algos, value); break;
    case 'o':             options->output = checked_output(value); break;
    case KEY_METRIC:      choose_metric(options, value); break;
    case 'n':             options->runs = parse_runs(value, options->most_runs); break;
    case KEY_SEED:        options->seed = value; break;
    case KEY_SYSROOT:     options->sysroot = checked_sysroot(value); break;
    case KEY_DEBUGINFOD:  require_debuginfod();
                          options->debuginfod = true; break;
    case KEY_ALL:         options->all = true; break;
    case KEY_TRACE:       options->trace = true; break;
    case KEY_LOCK_ORDER:  options->lock_order = true; break;
    case KEY_SHOW_OUTPUT: options->show_output = true; break;
    case KEY_JSON:        choose_format(options, FORMAT_JSON); break;
    case KEY_HTML:        choose_format(options, FORMAT_HTML); break;
    case KEY_TRACE_JSON:  choose_format(options, FORMAT_TRACE_JSON); break;
    case KEY_FOLDED:      choose_format(options, FORMAT_FOLDED); break;
    case KEY_TIMEOUT:     options->timeout_ns = parse_time("timeout", value, "s");
                          options->has_timeout = true; break;
    case KEY_LONG_WAIT:   options->long_wait_ns = parse_time("long-wait", value, NULL);
                          options->long_wait_given = true; break;
    case KEY_IGNORE:      g_ptr_array_add(options->ignored, value); break;
    case KEY_GATE:        options->gate_ns = parse_time("fail-if-wait-over", value, NULL);
                          options->gated = true; break;
    default:              break;
    }
    /* clang-format on */
}

static _Noreturn void suggest_help(const struct command *command) {
    fprintf(stderr, "Try 'mxshim %s --help'.\n", command->name);
    exit(STATUS_TROUBLE);
}

/* The program's output would be mixed into a report that `run` wrote in one of those forms. */
static void point_to_report(const char *word) {
    static const char *const formats[] = {"--json", "--html", "--trace-json", "--folded", NULL};
    if (g_strv_contains(formats, word))
        say("keep a recording with `mxshim run -o FILE`, then use `mxshim report %s FILE`", word);
}

/* The long options of which `word` is a beginning, each after a space. Free with g_free. */
static char *completions_of(const struct command *command, const char *word) {
    g_autofree char *start = g_strndup(word + strlen("--"), strcspn(word + strlen("--"), "="));
    GString *names = g_string_new(NULL);
    for (const struct spec *spec = specs; spec < specs + G_N_ELEMENTS(specs); spec++)
        if (spec->commands & command->bit && g_str_has_prefix(spec->name, start))
            g_string_append_printf(names, " --%s", spec->name);
    return g_string_free(names, FALSE);
}

/* getopt's own messages would pass control characters on to the terminal. It gives the key of the
 * bad option, or its letter, or 0 for a long one that it could not make out, which is `word`. */
static _Noreturn void refuse_option(const struct command *command, int key, const char *word) {
    const struct spec *spec = specs, *end = specs + G_N_ELEMENTS(specs);
    while (spec < end && (spec->key != key || !(spec->commands & command->bit))) spec++;
    g_autofree char *choices = key ? NULL : completions_of(command, word);
    if (spec < end)
        say("option '--%s' %s", spec->name, spec->argument ? "needs a value" : "takes no value");
    else if (key)
        say("unknown option '-%c'", key);
    else if (*choices)
        say("option '%s' is ambiguous; it could be:%s", word, choices);
    else
        say("unknown option '%s'", word);
    if (!key && command->bit == FOR_RUN) point_to_report(word);
    suggest_help(command);
}

/* A value may come from a file with trailing spaces or Windows line ends. The library drops those
 * from MX_RECORD, so the name after -o must lose them too. In a pattern, spaces count. */
static char *chomped(int key, char *value) {
    const char *unwanted = key == KEY_METRIC ? "\r\n" : " \t\n\v\f\r";
    for (size_t length = value ? strlen(value) : 0; length && strchr(unwanted, value[length - 1]);)
        value[--length] = '\0';
    return value;
}

struct options options_parse(const struct command *command, int argc, char **argv) {
    struct option long_forms[G_N_ELEMENTS(specs) + 1] = {0}, *next = long_forms;
    /* With "+", whatever follows the program's name is the program's. */
    g_autoptr(GString) letters =
        g_string_new(command->bit & (FOR_RUN | FOR_COMPARE | FOR_SHAKE) ? "+" : "");
    for (const struct spec *spec = specs; spec < specs + G_N_ELEMENTS(specs); spec++) {
        if (!(spec->commands & command->bit)) continue;
        *next++ = (struct option){spec->name, spec->argument != NULL, NULL, spec->key};
        if (spec->key < KEY_ALL)
            g_string_append_printf(letters, "%c%s", spec->key, spec->argument ? ":" : "");
    }

    struct options options = {
        .algos = g_ptr_array_new(),
        .ignored = g_ptr_array_new(),
        .long_wait_ns = DEFAULT_LONG_WAIT_NS,
        .timeout_ns = DEFAULT_TIMEOUT_S * UINT64_C(1000000000),
        .runs = command->bit == FOR_SHAKE ? DEFAULT_SHAKES : DEFAULT_RUNS,
        .most_runs = command->bit == FOR_SHAKE ? MAX_SHAKES : MAX_RUNS,
    };
    opterr = 0;
    for (int key; (key = getopt_long(argc, argv, letters->str, long_forms, NULL)) != -1;) {
        if (key == '?') refuse_option(command, optopt, argv[optind - 1]);
        if (key == 'h') {
            print_help(command);
            finish(0);
        }
        apply(&options, key, chomped(key, optarg));
    }
    options.operands = argv + optind;
    if (command->operands && !*options.operands) {
        const char *wanted = command->bit == FOR_INSPECT ? "a process or a core" : "a program";
        say("%s needs %s", command->name, command->bit == FOR_REPORT ? "a recording" : wanted);
        suggest_help(command);
    }
    if (!command->operands && *options.operands) {
        say("%s takes no arguments", command->name);
        suggest_help(command);
    }
    return options;
}

struct analysis_options options_for_analysis(const struct options *options) {
    return (struct analysis_options){
        .long_wait_ns = options->long_wait_ns,
        .every_long_wait = options->long_wait_given,
        .ignored = options->ignored,
        .look_up_names = true,
        .sysroot = options->sysroot,
        .debuginfod = options->debuginfod,
    };
}

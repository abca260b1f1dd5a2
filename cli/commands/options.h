/* The command line. One table of options feeds both the parser and --help. */
#ifndef MX_CLI_COMMANDS_OPTIONS_H
#define MX_CLI_COMMANDS_OPTIONS_H

#include "cli/analysis/analyse.h"

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

enum command_bit {
    FOR_LIST = 1,
    FOR_RUN = 2,
    FOR_REPORT = 4,
    FOR_COMPARE = 8,
    FOR_INSPECT = 16,
    FOR_SHAKE = 32
};

enum format { FORMAT_TEXT, FORMAT_JSON, FORMAT_HTML, FORMAT_TRACE_JSON, FORMAT_FOLDED };

struct options {
    GPtrArray *algos; /* each -a */
    const char *output, *metric;
    enum format format;
    bool trace, lock_order, all, show_output;
    bool gated, long_wait_given;
    GPtrArray *ignored; /* each --ignore */
    uint64_t gate_ns, long_wait_ns, timeout_ns;
    bool has_timeout;
    unsigned runs, most_runs;
    const char *seed;
    const char *sysroot;
    bool debuginfod;
    char **operands; /* ends in NULL */
};

struct command {
    const char *name;
    enum command_bit bit;
    const char *operands; /* as --help shows them; NULL if it takes none */
    const char *summary;
    int (*perform)(const struct options *options);
};

/* `argv[0]` is the command's name. Exits after --help or a mistake. */
struct options options_parse(const struct command *command, int argc, char **argv);

/* What the options ask of a report that has names. */
struct analysis_options options_for_analysis(const struct options *options);

/* Exits, with STATUS_TROUBLE if standard output could not be written. */
_Noreturn void finish(int status);

#endif

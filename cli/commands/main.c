#include "cli/commands/commands.h"
#include "cli/commands/memory.h"
#include "cli/commands/output.h"
#include "cli/message.h"

#include <stdio.h>
#include <string.h>

static const struct command commands[] = {
    {"run", FOR_RUN, "[--] PROGRAM [ARGUMENT]...",
     "Run a program, record its locks and print the report on stderr", command_run},
    {"report", FOR_REPORT, "FILE...", "Report on a recording of a live, hung or dead process",
     command_report},
    {"inspect", FOR_INSPECT, "PID|CORE", "Explain a hung process that was not started under mxshim",
     command_inspect},
    {"compare", FOR_COMPARE, "[--] PROGRAM [ARGUMENT]...",
     "Run a program under several algorithms and print one table", command_compare},
    {"shake", FOR_SHAKE, "[--] PROGRAM [ARGUMENT]...",
     "Run a program under unusual schedules until it fails, and say why", command_shake},
    {"list", FOR_LIST, NULL, "List the algorithms and their guarantees", command_list},
};

static void print_help(FILE *out) {
    fputs("Usage: mxshim COMMAND [OPTION]... [ARGUMENT]...\n"
          "Find the thread that a lock starves, the culprit and the cure, in an unmodified "
          "program.\n"
          "\nCommands:\n",
          out);
    for (size_t i = 0; i < G_N_ELEMENTS(commands); i++)
        fprintf(out, "  %-9s%s\n", commands[i].name, commands[i].summary);
    fputs("\nOptions:\n"
          "  -h, --help     show this help; after a command, show that command's options\n"
          "  -V, --version  show the version\n"
          "\nExamples:\n"
          "  mxshim run -- ./app\n"
          "  mxshim run -a ticket -o app.mx -- ./app\n"
          "  mxshim report --json app.mx\n"
          "  mxshim inspect $(pidof app)\n"
          "  mxshim compare -a glibc,ticket,bounded -- ./app\n",
          out);
}

static const struct command *command_named(const char *name) {
    for (size_t i = 0; i < G_N_ELEMENTS(commands); i++)
        if (strcmp(commands[i].name, name) == 0) return &commands[i];
    die("unknown %s '%s'; try 'mxshim --help'", name[0] == '-' ? "option" : "command", name);
}

static bool is_either(const char *word, const char *short_form, const char *long_form) {
    return strcmp(word, short_form) == 0 || strcmp(word, long_form) == 0;
}

int main(int argc, char **argv) {
    memory_guard_stack();
    output_guard_streams();
    if (argc < 2) {
        print_help(stderr);
        return STATUS_TROUBLE;
    }
    bool wants_help = is_either(argv[1], "-h", "--help") || strcmp(argv[1], "help") == 0;
    if (wants_help && argc > 2) {
        options_parse(command_named(argv[2]), 2, (char *[]){argv[2], "--help", NULL});
    } else if (wants_help) {
        print_help(stdout);
    } else if (is_either(argv[1], "-V", "--version")) {
        puts("mxshim " MX_VERSION);
    } else {
        const struct command *command = command_named(argv[1]);
        struct options options = options_parse(command, argc - 1, argv + 1);
        finish(command->perform(&options));
    }
    finish(0);
}

/* Each subcommand returns the exit status. */
#ifndef MX_CLI_COMMANDS_COMMANDS_H
#define MX_CLI_COMMANDS_COMMANDS_H

#include "cli/commands/options.h"

int command_list(const struct options *options);
int command_run(const struct options *options);
int command_report(const struct options *options);
int command_inspect(const struct options *options);
int command_compare(const struct options *options);
int command_shake(const struct options *options);

#endif

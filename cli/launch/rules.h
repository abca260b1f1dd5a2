/* The library takes only IDs in a rule. The command also takes names, and translates them. */
#ifndef MX_CLI_LAUNCH_RULES_H
#define MX_CLI_LAUNCH_RULES_H

#include <stdbool.h>

/* The value of MX_ALGO for a run of `argv`, from the value of -a, or from the environment's MX_ALGO
 * if that is NULL. Returns NULL if there is nothing to change. Exits if a name or the value is not
 * valid. Free with g_free. */
char *algo_for_program(const char *typed, char *const *argv, bool debuginfod);

/* Like g_strsplit, except within the brackets of a C++ name such as Map<int, long>::lock. */
char **split_outside_brackets(const char *text, char separator);

#endif

/* Why a program cannot be run under the library. A name is looked up in PATH, and a script is
 * judged by its interpreter. A reason follows the program's name, as in "is statically linked". It
 * is NULL if none is known, and is never freed. */
#ifndef MX_CLI_LAUNCH_PROGRAM_H
#define MX_CLI_LAUNCH_PROGRAM_H

#include <stdbool.h>

/* Why the program will run without the library. */
const char *program_obstacle(const char *name);

/* Why it is a misfit: a program that cannot run at all, because its loader fails on the library. */
const char *program_misfit(const char *name);

/* Why exec failed with `error`, where strerror would mislead. */
const char *program_exec_fault(const char *name, int error);

/* A script's interpreter may be out of reach while the programs that it starts are not. */
bool program_is_script(const char *name);

#endif

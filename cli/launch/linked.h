/* Which binaries a command line will load, as far as can be told before it runs. */
#ifndef MX_CLI_LAUNCH_LINKED_H
#define MX_CLI_LAUNCH_LINKED_H

#include <glib.h>
#include <stdbool.h>

struct launch_guess {
    /* Likeliest first: the command itself, then the programs that its arguments or its script name,
     * as under env, taskset or sh -c. Links are resolved, as they are in an ID. */
    GPtrArray *programs;
    char **environment; /* with the assignments among its arguments, which may steer the loader */
};

struct launch_guess launch_guess(char *const *argv);
void launch_guess_clear(struct launch_guess *guess);

/* The program's loader, or NULL if it has none or is no program. Free with g_free. */
char *loader_of(const char *path);

/* The path under which a program or library will get its IDs, or NULL if it is no binary. Free with
 * g_free. */
char *binary_as_loaded(const char *path);

/* The paths of the program and of the libraries that it links, in the loader's order. */
GPtrArray *linked_files(const struct launch_guess *guess, const char *program);

#endif

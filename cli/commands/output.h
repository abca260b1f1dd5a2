/* A report or a comparison is written whole or not at all: it is put together in memory first.
 * Only a terminal, which decides the colours, is written to directly. */
#ifndef MX_CLI_COMMANDS_OUTPUT_H
#define MX_CLI_COMMANDS_OUTPUT_H

#include <stdbool.h>
#include <stdio.h>

struct output {
    const char *path;
    int fd;
    FILE *stream;
    char *text;
    size_t size;
};

/* Keeps files from taking the numbers of closed standard streams, and turns `ulimit -f` from a
 * signal into an error. A program that is started inherits neither change. */
void output_guard_streams(void);

/* Returns the stream to print to. The text goes to `path`, or to `fd` if that is NULL. */
FILE *output_begin(struct output *output, const char *path, int fd);

/* Says why, and returns false, if the text could not be written. */
bool output_finish(struct output *output);

#endif

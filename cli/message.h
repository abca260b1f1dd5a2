/* How the command speaks for itself, and how it ends. */
#ifndef MX_CLI_MESSAGE_H
#define MX_CLI_MESSAGE_H

#include <glib.h>
#include <stdbool.h>
#include <stdlib.h>

enum {
    STATUS_FAILED = 1,  /* the gate, or a run in a comparison */
    STATUS_TROUBLE = 2, /* bad usage, or mxshim could not do its job */
    STATUS_CANNOT_EXECUTE = 126,
    STATUS_NOT_FOUND = 127,
    STATUS_SIGNALLED = 128, /* plus the signal */
};

/* SIGINT, SIGTERM, SIGHUP and SIGQUIT, unless the command was started with them ignored. */
bool is_stop_signal(int number);

/* One of those that is blocked and waiting to be taken, or 0. */
int pending_stop_signal(void);

/* Returns how much was written; if that is not all, errno says why. A reader that has stopped
 * reading does not hold up a stop signal, even a blocked one: errno is then EINTR. Allocates
 * nothing. */
size_t write_fully(int fd, const char *bytes, size_t size);

/* Words to follow strerror(error) that name the ulimit which may have caused it, or "". */
const char *limit_behind(int error);

/* One line on stderr. Whatever the arguments hold is made printable, and a carriage return among
 * them is explained. */
void say(const char *format, ...) G_GNUC_PRINTF(1, 2);

/* The same, then exits with STATUS_TROUBLE. */
#define die(...) (say(__VA_ARGS__), exit(STATUS_TROUBLE))

#endif

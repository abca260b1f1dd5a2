/* The end of what a program writes to one stream. It goes through a pipe, so that neither a full
 * disk nor `ulimit -f` can change how the program runs. */
#ifndef MX_CLI_LAUNCH_CAPTURE_H
#define MX_CLI_LAUNCH_CAPTURE_H

#include <glib.h>
#include <stdbool.h>

enum { CAPTURE_BYTES = 16 << 20 };

struct capture {
    int read_fd, write_fd; /* -1 if the stream is not captured */
    bool echo;             /* also pass it on to stderr */
    GString *text;         /* all of it, or whole lines from the last CAPTURE_BYTES or more */
};

/* Unless it is `wanted`, the capture has no pipe and its text stays empty. */
struct capture capture_open(bool wanted, bool echo);

/* Takes what the pipe holds now, without waiting for more. */
void capture_read(struct capture *capture);

/* The program's last line, printable, or NULL. Free with g_free. */
char *capture_last_line(const struct capture *capture);

/* Its last twenty lines, each printable, without a final newline. Free with g_free. */
char *capture_last_lines(const struct capture *capture);

void capture_close(struct capture *capture);

#endif

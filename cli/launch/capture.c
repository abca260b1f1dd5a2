#include "cli/launch/capture.h"

#include "cli/message.h"
#include "cli/text.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum { LAST_LINE_BYTES = 200, LAST_LINES = 20, TAIL_LINE_BYTES = 500 };

struct capture capture_open(bool wanted, bool echo) {
    int ends[2] = {-1, -1};
    if (wanted && pipe2(ends, O_CLOEXEC) != 0) die("cannot make a pipe: %s", strerror(errno));
    return (struct capture){ends[0], ends[1], echo, g_string_new(NULL)};
}

static void drop_oldest(GString *text) {
    size_t excess = text->len - CAPTURE_BYTES;
    const char *newline = memrchr(text->str + excess / 2, '\n', excess - excess / 2);
    g_string_erase(text, 0, newline ? newline + 1 - text->str : (gssize)excess);
}

void capture_read(struct capture *capture) {
    int waiting = 0;
    if (capture->read_fd < 0 || ioctl(capture->read_fd, FIONREAD, &waiting) != 0 || !waiting)
        return;
    GString *text = capture->text;
    size_t start = text->len;
    g_string_set_size(text, start + waiting);
    ssize_t size = read(capture->read_fd, text->str + start, waiting);
    if (size < 0) die("cannot read the program's output: %s", strerror(errno));
    g_string_truncate(text, start + size);
    if (capture->echo) write_fully(STDERR_FILENO, text->str + start, size);
    if (text->len / 2 > CAPTURE_BYTES) drop_oldest(text);
}

/* The library's own warnings come at exit, after whatever the program had to say. */
char *capture_last_line(const struct capture *capture) {
    const char *text = capture->text->str, *end = text + capture->text->len, *warning = NULL;
    for (;;) {
        while (end > text && g_ascii_isspace(end[-1])) end--;
        if (end == text) break;
        const char *newline = memrchr(text, '\n', end - text), *line = newline ? newline + 1 : text;
        if (!g_str_has_prefix(line, "mxshim: "))
            return text_printable(line, MIN(end - line, LAST_LINE_BYTES));
        if (!warning) warning = line;
        end = line;
    }
    return warning ? text_printable(warning, strcspn(warning, "\n")) : NULL;
}

char *capture_last_lines(const struct capture *capture) {
    const char *text = capture->text->str, *end = text + capture->text->len;
    GString *lines = g_string_new(NULL);
    while (end > text && g_ascii_isspace(end[-1])) end--;
    for (int count = 0; count < LAST_LINES && end > text; count++) {
        const char *newline = memrchr(text, '\n', end - text), *line = newline ? newline + 1 : text;
        g_autofree char *bytes = g_strndup(line, MIN(end - line, TAIL_LINE_BYTES));
        g_autofree char *printable = text_printable(g_strdelimit(bytes, "\t\r", ' '), SIZE_MAX);
        if (count) g_string_prepend_c(lines, '\n');
        g_string_prepend(lines, printable);
        end = newline ? newline : text;
    }
    return g_string_free(lines, FALSE);
}

void capture_close(struct capture *capture) {
    if (capture->read_fd >= 0) {
        close(capture->read_fd);
        close(capture->write_fd);
    }
    g_string_free(capture->text, TRUE);
}

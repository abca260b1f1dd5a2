#include "cli/message.h"

#include "cli/text.h"

#include <errno.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

enum { LOOK_FOR_SIGNALS_MS = 100 };

bool is_stop_signal(int number) {
    struct sigaction action;
    return (number == SIGINT || number == SIGTERM || number == SIGHUP || number == SIGQUIT) &&
           sigaction(number, NULL, &action) == 0 && action.sa_handler != SIG_IGN;
}

int pending_stop_signal(void) {
    sigset_t pending;
    sigpending(&pending);
    for (int number = 1; number < NSIG; number++)
        if (sigismember(&pending, number) == 1 && is_stop_signal(number)) return number;
    return 0;
}

static bool await_room(int fd) {
    while (poll(&(struct pollfd){.fd = fd, .events = POLLOUT}, 1, LOOK_FOR_SIGNALS_MS) == 0) {
        if (!pending_stop_signal()) continue;
        errno = EINTR;
        return false;
    }
    return true;
}

size_t write_fully(int fd, const char *bytes, size_t size) {
    size_t done = 0;
    while (done < size && await_room(fd)) {
        /* A pipe that has room takes this much without blocking. */
        ssize_t written = write(fd, bytes + done, MIN(size - done, PIPE_BUF));
        if (written < 0 && errno != EAGAIN && errno != EINTR) break;
        if (written > 0) done += written;
    }
    return done;
}

const char *limit_behind(int error) {
    if (error == EFBIG) return "; is `ulimit -f` too low?";
    return error == ENOMEM ? "; is `ulimit -v` too low?" : "";
}

void say(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *raw = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    g_autofree char *text = text_printable(raw, SIZE_MAX);
    const char *hint =
        strchr(raw, '\r') ? " (\\x0d is a carriage return, as in Windows line ends)" : "";
    g_autofree char *line = g_strconcat("mxshim: ", text, hint, "\n", NULL);
    write_fully(STDERR_FILENO, line, strlen(line));
}

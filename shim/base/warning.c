#include "shim/base/warning.h"

#include "shim/base/system.h"

#include <poll.h>
#include <signal.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

static struct stat first_stderr;
static bool had_stderr;

void mx_warning_start(void) {
    had_stderr = MX_SYSCALL(SYS_fstat, STDERR_FILENO, &first_stderr) == 0;
}

static bool is_first_stderr(void) {
    struct stat now = {0};
    return had_stderr && MX_SYSCALL(SYS_fstat, STDERR_FILENO, &now) == 0 &&
           now.st_dev == first_stderr.st_dev && now.st_ino == first_stderr.st_ino;
}

static bool is_writable(void) {
    struct pollfd request = {.fd = STDERR_FILENO, .events = POLLOUT};
    return MX_SYSCALL(SYS_ppoll, &request, 1, &(struct timespec){0}) == 1 &&
           request.revents == POLLOUT;
}

static uint64_t bit_of(int signal_number) { return UINT64_C(1) << (signal_number - 1); }

void mx_warn(const struct mx_text *line) {
    if (!is_first_stderr() || !is_writable()) return;
    uint64_t fatal = bit_of(SIGPIPE) | bit_of(SIGXFSZ), mask = 0, pending = 0;
    MX_SYSCALL(SYS_rt_sigprocmask, SIG_BLOCK, &fatal, &mask, sizeof mask);
    MX_SYSCALL(SYS_rt_sigpending, &pending, sizeof pending);
    mx_write_stderr(line->bytes, line->length);
    uint64_t ours = fatal & ~pending; /* a failed write raises one of them at most */
    MX_SYSCALL(SYS_rt_sigtimedwait, &ours, NULL, &(struct timespec){0}, sizeof ours);
    MX_SYSCALL(SYS_rt_sigprocmask, SIG_SETMASK, &mask, NULL, sizeof mask);
}

/* A program that blocks inside exit, as it flushes a stream into a pipe that is full. It prints
 * "flushing" once it has been there for a while. */
#include <fcntl.h>

#include "stage.h"

enum { LINGER_MS = 120 };

static pthread_mutex_t log_lock = PTHREAD_MUTEX_INITIALIZER;
static int main_tid, waiter_tid;

/* Exit holds the lock on the list of streams, so no stream can be opened. */
static void await_sleep(const int *announced) {
    for (char text[256] = ""; !strstr(text, ") S "); usleep(200)) {
        snprintf(text, sizeof text, "/proc/self/task/%d/stat",
                 __atomic_load_n(announced, __ATOMIC_SEQ_CST));
        int fd = open(text, O_RDONLY);
        if (fd < 0) continue;
        ssize_t size = read(fd, text, sizeof text - 1);
        text[size > 0 ? size : 0] = '\0';
        close(fd);
    }
}

static void *wait_for_log(void *unused) {
    call_self("logger");
    announce(&waiter_tid);
    pthread_mutex_lock(&log_lock);
    return unused;
}

static void *tell_when_blocked(void *unused) {
    await_sleep(&main_tid);
    start(wait_for_log, NULL);
    await_sleep(&waiter_tid);
    sleep_ms(LINGER_MS);
    if (write(STDOUT_FILENO, "flushing\n", strlen("flushing\n")) < 0) abort();
    return unused;
}

int main(void) {
    int ends[2];
    if (pipe2(ends, O_NONBLOCK) != 0) return 2;
    static const char block[4096];
    while (write(ends[1], block, sizeof block) > 0) continue;
    fcntl(ends[1], F_SETFL, 0);
    fputs("last words", fdopen(ends[1], "w"));
    pthread_mutex_lock(&log_lock);
    start(tell_when_blocked, NULL);
    announce(&main_tid);
    return 0;
}

/* Threads that hold one mutex for different lengths of time, and measure that themselves.
 *
 *     holds THREAD...    each is HOLD or HOLD+PAUSE, in microseconds
 *
 * Prints the least share of the held time that a thread got, as a fraction of an equal share, and
 * the fraction of the run for which the mutex was held. */
#include "tests/bench/load/load.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_THREADS = 256 };

struct worker {
    OWN_CACHE_LINE pthread_t thread;
    uint64_t hold_ns, pause_ns, held_ns;
};

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static uint64_t begin_ns, end_ns;

void stop_with(int status, const char *message) {
    fprintf(stderr, "holdload: %s\n", message);
    exit(status);
}

static uint64_t work_until(uint64_t until_ns) {
    uint64_t ns;
    do ns = now_ns();
    while (ns < until_ns && ns < end_ns);
    return ns;
}

static void *take_turns(void *argument) {
    struct worker *self = argument;
    for (uint64_t left_ns = work_until(begin_ns); left_ns < end_ns;) {
        pthread_mutex_lock(&mutex);
        uint64_t entered_ns = now_ns();
        left_ns = work_until(entered_ns + self->hold_ns);
        pthread_mutex_unlock(&mutex);
        self->held_ns += left_ns - entered_ns;
        if (self->pause_ns) work_until(left_ns + self->pause_ns);
    }
    return NULL;
}

static struct worker parse_worker(const char *text) {
    char *end;
    struct worker worker = {.hold_ns = strtoull(text, &end, 10) * NS_PER_US};
    if (*end == '+') worker.pause_ns = strtoull(end + 1, &end, 10) * NS_PER_US;
    if (*end || !worker.hold_ns) stop_with(STATUS_CANNOT_RUN, "a thread is HOLD or HOLD+PAUSE");
    return worker;
}

int main(int argc, char **argv) {
    static struct worker workers[MOST_THREADS];
    int count = argc - 2;
    if (count < 1 || count > MOST_THREADS || strcmp(argv[1], "holds") != 0)
        stop_with(STATUS_CANNOT_RUN, "usage: holds HOLD[+PAUSE]...");
    const char *ms = getenv("LOCKBENCH_MS");
    begin_ns = now_ns() + (uint64_t)count * NS_PER_MS; /* time to start the threads */
    end_ns = begin_ns + (ms ? strtoull(ms, NULL, 10) : 1000) * NS_PER_MS;
    for (int i = 0; i < count; i++) {
        workers[i] = parse_worker(argv[i + 2]);
        if (pthread_create(&workers[i].thread, NULL, take_turns, &workers[i]) != 0)
            stop_with(STATUS_CANNOT_RUN, "cannot start a thread");
    }
    uint64_t total_ns = 0, least_ns = UINT64_MAX;
    for (int i = 0; i < count; i++) {
        pthread_join(workers[i].thread, NULL);
        total_ns += workers[i].held_ns;
        if (workers[i].held_ns < least_ns) least_ns = workers[i].held_ns;
    }
    if (!total_ns) total_ns = 1; /* a busy machine may start no thread within a very short run */
    printf("least_share=%.4f in_use=%.4f\n", (double)least_ns * count / (double)total_ns,
           (double)total_ns / (double)(end_ns - begin_ns));
    return 0;
}

/* What the programs here need to put threads in an exact order, and to time them. */
#ifndef MX_TESTS_CLI_PROGRAMS_STAGE_H
#define MX_TESTS_CLI_PROGRAMS_STAGE_H

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

static inline long now_ns(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000000 + time.tv_nsec;
}

/* In one sleep. A holder that kept waking would be found short of CPU on a busy machine. */
static inline void sleep_ms(long ms) {
    long end = now_ns() + ms * 1000000;
    struct timespec at = {end / 1000000000, end % 1000000000};
    while (now_ns() < end) clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &at, NULL);
}

static inline void call_self(const char *name) { pthread_setname_np(pthread_self(), name); }

/* A thread calls this just before it locks, so that the next time it sleeps is in that lock. */
static inline void announce(int *tid) { __atomic_store_n(tid, gettid(), __ATOMIC_SEQ_CST); }

static inline int is_asleep(int tid) {
    char path[64], line[256] = "";
    snprintf(path, sizeof path, "/proc/self/task/%d/stat", tid);
    FILE *file = fopen(path, "r");
    if (!file || !fgets(line, sizeof line, file)) abort();
    fclose(file);
    return strrchr(line, ')')[2] == 'S';
}

static inline void await_blocked(const int *announced) {
    int tid;
    while (!(tid = __atomic_load_n(announced, __ATOMIC_SEQ_CST)) || !is_asleep(tid)) usleep(200);
}

static inline pthread_t start(void *(*body)(void *), void *argument) {
    pthread_t thread;
    if (pthread_create(&thread, NULL, body, argument) != 0) abort();
    return thread;
}

#endif

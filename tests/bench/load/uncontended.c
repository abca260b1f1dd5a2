/* The loads with one thread: what a lock costs in time and memory when nobody competes. */
#include "tests/bench/load/load.h"
#include "tests/bench/load/lock.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_PAIRS = 100000, TRIAL_PAIRS = 10, LONGEST_BATCH_NS = 10000000 };

static void *return_at_once(void *unused) { return unused; }

/* A process that has never had a second thread may lock without atomics. */
static void become_threaded(void) {
    pthread_t thread;
    if (pthread_create(&thread, NULL, return_at_once, NULL) != 0)
        stop_with(STATUS_CANNOT_RUN, "cannot start a thread");
    pthread_join(thread, NULL);
}

static uint64_t time_pairs(lock_t *lock, uint64_t pairs) {
    uint64_t began = now_ns();
    while (pairs--) {
        acquire(lock);
        release(lock);
    }
    return now_ns() - began;
}

/* Interruptions only ever add time, so the fastest batch is the truest. */
void run_solo(uint64_t run_ns) {
    static OWN_CACHE_LINE lock_t lone_lock;
    prepare(&lone_lock);
    become_threaded();
    time_pairs(&lone_lock, TRIAL_PAIRS); /* the first calls set things up */
    /* A pair can take a millisecond: filter's does, in a large room. */
    uint64_t pairs = 1 + LONGEST_BATCH_NS / (1 + time_pairs(&lone_lock, TRIAL_PAIRS) / TRIAL_PAIRS);
    if (pairs > MOST_PAIRS) pairs = MOST_PAIRS;
    uint64_t fastest = UINT64_MAX, deadline = now_ns() + run_ns;
    do {
        uint64_t took = time_pairs(&lone_lock, pairs);
        if (took < fastest) fastest = took;
    } while (now_ns() < deadline);
    printf("ns=%.3f\n", (double)fastest / (double)pairs);
}

/* smaps_rollup walks the page tables; the counters in statm and status lag behind. */
static long anonymous_bytes(void) {
    FILE *file = fopen("/proc/self/smaps_rollup", "r");
    if (!file) stop_with(STATUS_CANNOT_RUN, "cannot read /proc/self/smaps_rollup");
    static const char label[] = "Anonymous:";
    long kilobytes = -1;
    for (char line[256]; fgets(line, sizeof line, file);)
        if (strncmp(line, label, strlen(label)) == 0)
            kilobytes = strtol(line + strlen(label), NULL, 10);
    fclose(file);
    if (kilobytes < 0) stop_with(STATUS_CANNOT_RUN, "smaps_rollup has no Anonymous line");
    return kilobytes * 1024;
}

void run_many(long count) {
    become_threaded();
    lock_t *locks = malloc(count * sizeof *locks);
    if (!locks) stop_with(STATUS_CANNOT_RUN, "out of memory");
    explicit_bzero(locks, count * sizeof *locks); /* calloc would leave the pages untouched */
    for (long i = 0; i < count; i++) prepare(&locks[i]);
    long before = anonymous_bytes();
    for (long i = 0; i < count; i++) {
        acquire(&locks[i]);
        release(&locks[i]);
    }
    printf("size=%zu bytes_each=%.2f\n", sizeof *locks,
           (double)(anonymous_bytes() - before) / (double)count);
    free(locks);
}

/* The load generator for rwlocks: each run applies one load and prints a line of key=value. */
#include "tests/bench/load/load.h"
#include "tests/bench/rwload/lock.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MOST_THREADS = 1024, DEFAULT_RUN_MS = 500, LARGEST_NUMBER = 1000000000 };
enum { PAIRS_PER_BATCH = 100000, STEPS_INSIDE = 20, STEPS_OUTSIDE = 100 };
enum { READ_HOLD_US = 2000, WRITER_PAUSE_US = 10000 };

static const char usage[] =
    "usage: read | write           time of an uncontended lock and unlock\n"
    "       mix THREADS PERCENT    throughput, with that share of writes\n"
    "       overlap READERS        a writer's worst wait among readers that hold for 2 to 3 ms\n"
    "LOCKBENCH_MS sets the run time.";

static OWN_CACHE_LINE rwlock_t lock;
static OWN_CACHE_LINE volatile uint64_t version; /* odd during a write */
static OWN_CACHE_LINE atomic_bool started;
static long write_percent;

static struct worker {
    OWN_CACHE_LINE _Atomic uint64_t turns;
    _Atomic uint64_t asked_at, worst_wait; /* the first is 0 unless it is waiting */
    unsigned seed;
} workers[MOST_THREADS + 1];

void stop_with(int status, const char *message) {
    fprintf(stderr, "%s\n", message);
    _exit(status);
}

static long number(const char *text, long least, long most) {
    char *end;
    long value = strtol(text, &end, 10);
    if (end == text || *end || value < least || value > most) stop_with(STATUS_CANNOT_RUN, usage);
    return value;
}

static void work(int steps) {
    for (volatile int step = 0; step < steps; step++) continue;
}

static void sleep_ns(uint64_t ns) {
    nanosleep(&(struct timespec){(time_t)(ns / NS_PER_S), (long)(ns % NS_PER_S)}, NULL);
}

static void check(bool is_undisturbed) {
    if (!is_undisturbed) stop_with(STATUS_NO_EXCLUSION, "mutual exclusion failed");
}

static void *mix(void *argument) {
    struct worker *me = argument;
    while (!started) sleep_ns(NS_PER_MS);
    for (uint64_t turns = 1;; turns++) {
        bool writes = rand_r(&me->seed) % 100 < write_percent;
        writes ? begin_write(&lock) : begin_read(&lock);
        uint64_t found = version;
        if (writes) version = found + 1;
        work(STEPS_INSIDE);
        check(found % 2 == 0 && version == found + writes);
        if (writes) version = found + 2;
        writes ? end_write(&lock) : end_read(&lock);
        atomic_store_explicit(&me->turns, turns, memory_order_relaxed);
        work(STEPS_OUTSIDE);
    }
    return NULL;
}

static void *read_slowly(void *argument) {
    for (struct worker *me = argument;;) {
        begin_read(&lock);
        uint64_t found = version;
        sleep_ns((uint64_t)(READ_HOLD_US + rand_r(&me->seed) % (READ_HOLD_US / 2)) * NS_PER_US);
        check(version == found);
        end_read(&lock);
    }
    return NULL;
}

static void *write_now_and_then(void *argument) {
    for (struct worker *me = argument;;) {
        sleep_ns((uint64_t)WRITER_PAUSE_US * NS_PER_US);
        me->asked_at = now_ns();
        begin_write(&lock);
        uint64_t wait = now_ns() - me->asked_at;
        if (wait > me->worst_wait) me->worst_wait = wait;
        me->asked_at = 0;
        version += 2;
        end_write(&lock);
    }
    return NULL;
}

static void *return_at_once(void *unused) { return unused; }

/* The threads are never joined: under a lock that starves or collapses they might not end. */
static void start(void *(*body)(void *), long from, long to) {
    for (long index = from; index < to; index++) {
        pthread_t thread;
        workers[index].seed = (unsigned)index;
        if (pthread_create(&thread, NULL, body, &workers[index]) != 0)
            stop_with(STATUS_CANNOT_RUN, "cannot start a thread");
    }
}

static inline void lock_and_unlock(bool writes) {
    writes ? begin_write(&lock) : begin_read(&lock);
    writes ? end_write(&lock) : end_read(&lock);
}

/* Interruptions only ever add time, so the fastest batch is the truest. */
static void run_alone(bool writes, uint64_t run_ns) {
    start(return_at_once, 0, 1); /* a process with one thread may lock without atomics */
    uint64_t fastest = UINT64_MAX, time = now_ns();
    for (uint64_t deadline = time + run_ns; time < deadline;) {
        uint64_t batch_began = time;
        for (int pair = 0; pair < PAIRS_PER_BATCH; pair++) lock_and_unlock(writes);
        time = now_ns();
        if (time - batch_began < fastest) fastest = time - batch_began;
    }
    printf("ns=%.3f\n", (double)fastest / PAIRS_PER_BATCH);
}

static void run_mix(long threads, uint64_t run_ns) {
    start(mix, 0, threads);
    uint64_t began = now_ns(), turns = 0;
    started = true;
    sleep_ns(run_ns);
    for (long index = 0; index < threads; index++) turns += workers[index].turns;
    printf("per_s=%.0f\n", (double)turns * NS_PER_S / (double)(now_ns() - began));
}

static void run_overlap(long readers, uint64_t run_ns) {
    start(read_slowly, 1, readers + 1);
    start(write_now_and_then, 0, 1);
    sleep_ns(run_ns);
    uint64_t asked_at = workers[0].asked_at, worst = workers[0].worst_wait;
    uint64_t open_wait = asked_at ? now_ns() - asked_at : 0;
    printf("max_wait_us=%.1f unfinished=%d\n",
           (double)(open_wait > worst ? open_wait : worst) / NS_PER_US, open_wait > worst);
}

int main(int argc, char **argv) {
    const char *run_ms = getenv("LOCKBENCH_MS"), *load = argc > 1 ? argv[1] : "";
    uint64_t run_ns = (run_ms ? number(run_ms, 1, LARGEST_NUMBER) : DEFAULT_RUN_MS) * NS_PER_MS;
    if (argc == 2 && (strcmp(load, "read") == 0 || strcmp(load, "write") == 0)) {
        run_alone(strcmp(load, "write") == 0, run_ns);
    } else if (argc == 4 && strcmp(load, "mix") == 0) {
        write_percent = number(argv[3], 0, 100);
        run_mix(number(argv[2], 1, MOST_THREADS), run_ns);
    } else if (argc == 3 && strcmp(load, "overlap") == 0) {
        run_overlap(number(argv[2], 1, MOST_THREADS), run_ns);
    } else {
        stop_with(STATUS_CANNOT_RUN, usage);
    }
    return 0;
}

/* Small programs with one concurrency bug each, which Linux's usual schedule hides.
 *
 *   PROGRAM              lists its bugs
 *   PROGRAM BUG          runs one, and exits with 1, crashes or deadlocks if the bug shows
 *   PROGRAM BUG twin     runs the same with the bug mended
 *   PROGRAM BUG safe     is sure to pass unless it is shaken, as a test of `mxshim shake` needs */
#ifndef MX_TESTS_SHAKE_PROGRAMS_CORPUS_H
#define MX_TESTS_SHAKE_PROGRAMS_CORPUS_H

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MUTEX(name) static pthread_mutex_t name = PTHREAD_MUTEX_INITIALIZER
#define CONDVAR(name) static pthread_cond_t name = PTHREAD_COND_INITIALIZER
#define LOCK(name) pthread_mutex_lock(&(name))
#define UNLOCK(name) pthread_mutex_unlock(&(name))
#define CHECK(condition) check(condition, #condition)

static bool is_twin, must_pass;

static inline void check(bool holds, const char *text) {
    if (holds || must_pass) return;
    fprintf(stderr, "check failed: %s\n", text);
    _exit(1);
}

static inline pthread_t spawn_with(void *(*body)(void *), void *input) {
    pthread_t thread;
    if (pthread_create(&thread, NULL, body, input) != 0) _exit(3);
    return thread;
}

static inline pthread_t spawn(void *(*body)(void *)) { return spawn_with(body, NULL); }
static inline void join(pthread_t thread) { pthread_join(thread, NULL); }

/* Stands for the other work that keeps the threads of a real program out of each other's way. */
static inline void other_work(void) { usleep(1000); }

static inline void run_two(void *(*first)(void *), void *(*second)(void *)) {
    pthread_t one = spawn(first);
    other_work();
    pthread_t two = spawn(second);
    join(one);
    join(two);
}

struct bug {
    const char *name;
    void (*run)(void);
};

static inline int run_corpus(const struct bug *bugs, int argc, char **argv) {
    const char *mode = argc > 2 ? argv[2] : "";
    is_twin = strcmp(mode, "twin") == 0;
    must_pass = strcmp(mode, "safe") == 0 && !getenv("MX_SHAKE");
    for (const struct bug *bug = bugs; bug->name; bug++) {
        if (argc == 1) puts(bug->name);
        if (argc == 1 || strcmp(argv[1], bug->name) != 0) continue;
        bug->run();
        return 0;
    }
    return argc == 1 ? 0 : 3;
}

#endif

/* Mutexes of every kind, and threads that use them. */
#ifndef MX_TESTS_INSPECT_PROGRAMS_LOCKS_H
#define MX_TESTS_INSPECT_PROGRAMS_LOCKS_H

#include "tests/inspect/programs/stage.h"

#include <time.h>

/* `kind` may have several words. */
static inline void make_mutex(pthread_mutex_t *mutex, const char *kind) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    if (strstr(kind, "recursive")) pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_RECURSIVE);
    if (strstr(kind, "errorcheck"))
        pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_ERRORCHECK);
    if (strstr(kind, "adaptive")) pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_ADAPTIVE_NP);
    if (strstr(kind, "robust")) pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    if (strstr(kind, "inherit")) pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT);
    if (strstr(kind, "shared")) pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    if (pthread_mutex_init(mutex, &attributes) != 0) abort();
}

static inline struct timespec in_an_hour(void) {
    return (struct timespec){.tv_sec = time(NULL) + 3600};
}

__attribute__((unused)) SHOWN void take(void *mutex) {
    pthread_mutex_lock(mutex);
    NO_TAIL_CALL();
}

__attribute__((unused)) SHOWN void keep(void *mutex) {
    take(mutex);
    stay();
}

/* As many nameless threads as `count` begins with wait for the mutex. */
static inline void start_crowd(const char *count, pthread_mutex_t *mutex) {
    struct actor *crowd[2000];
    long size = strtol(count, NULL, 10) % 2000;
    for (long i = 0; i < size; i++) crowd[i] = start(NULL, take, mutex);
    for (long i = 0; i < size; i++) await_state(crowd[i]->tid, 'S');
}

#endif

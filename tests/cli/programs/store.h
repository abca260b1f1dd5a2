/* Memory that the processes of a scene share, and what puts their threads in an exact order. */
#ifndef MX_TESTS_CLI_PROGRAMS_STORE_H
#define MX_TESTS_CLI_PROGRAMS_STORE_H

#include <semaphore.h>
#include <signal.h>
#include <stdbool.h>
#include <sys/mman.h>

#include "stage.h"

static struct store {
    pthread_mutex_t left, right;
    sem_t gate;
    int tids[4], ready;
} * store;
static int store_fd;

static inline void stay(void) {
    for (;;) pause();
}

/* Until the thread, of any process, sleeps or is gone. */
static inline void await_stop(int slot) {
    for (;; usleep(200)) {
        char path[64], line[256] = "";
        int tid = __atomic_load_n(&store->tids[slot], __ATOMIC_SEQ_CST);
        if (!tid) continue;
        snprintf(path, sizeof path, "/proc/%d/stat", tid);
        FILE *file = fopen(path, "r");
        if (!file) return;
        bool stopped = !fgets(line, sizeof line, file) || strchr("SZ", strrchr(line, ')')[2]);
        fclose(file);
        if (stopped) return;
    }
}

static inline void enter(const char *name, int slot) {
    call_self(name);
    announce(&store->tids[slot]);
}

static inline pthread_t start_until_stopped(void *(*body)(void *), int slot) {
    pthread_t thread = start(body, NULL);
    await_stop(slot);
    return thread;
}

static inline struct store *map_store(void) {
    void *memory = mmap(NULL, sizeof *store, PROT_READ | PROT_WRITE, MAP_SHARED, store_fd, 0);
    if (memory == MAP_FAILED) abort();
    return memory;
}

/* With -1, fresh memory takes its place. */
static inline void map_over_store(int fd) {
    int flags = MAP_SHARED | MAP_FIXED | (fd < 0 ? MAP_ANONYMOUS : 0);
    if (mmap(store, sizeof *store, PROT_READ | PROT_WRITE, flags, fd, 0) != store) abort();
}

/* The child has the store at another address. */
static inline pid_t start_process(void *(*body)(void *)) {
    pid_t pid = fork();
    if (pid) return pid;
    store = map_store();
    body(NULL);
    exit(0);
}

static inline void share_locks(bool robust) {
    pthread_mutexattr_t shared;
    pthread_mutexattr_init(&shared);
    pthread_mutexattr_setpshared(&shared, PTHREAD_PROCESS_SHARED);
    if (robust) pthread_mutexattr_setrobust(&shared, PTHREAD_MUTEX_ROBUST);
    pthread_mutex_init(&store->left, &shared);
    pthread_mutex_init(&store->right, &shared);
    sem_init(&store->gate, 1, 1);
}

static inline void handle_signal(void (*handler)(int)) {
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = handler}, NULL);
}

#endif

/* What the programs that get inspected share. Each sets a scene, prints "ready" and its pid once
 * every thread of the scene is where it will stay, and then waits to be killed. */
#ifndef MX_TESTS_INSPECT_PROGRAMS_STAGE_H
#define MX_TESTS_INSPECT_PROGRAMS_STAGE_H

#include <pthread.h>
#include <sched.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

/* A function that keeps its own frame, even if a call is the last thing in it. */
#define SHOWN __attribute__((noinline, noipa)) static
#define NO_TAIL_CALL() __asm__ volatile("" ::: "memory")

#ifdef __clang__
#undef SHOWN
#define SHOWN __attribute__((noinline)) static
#endif

struct actor {
    const char *name;
    void (*act)(void *);
    void *argument;
    pthread_t thread;
    int tid;
};

static inline char state_of(int tid) {
    char text[512] = "";
    snprintf(text, sizeof text, "/proc/%d/stat", tid);
    FILE *file = fopen(text, "r");
    if (!file) return 'X';
    const char *name_end = fgets(text, sizeof text, file) ? strrchr(text, ')') : NULL;
    fclose(file);
    if (!name_end) return 'X';
    return name_end[2];
}

static inline void await_state(int tid, char state) {
    while (state_of(tid) != state) usleep(200);
}

/* In a pid namespace of its own, a thread has another number in /proc. */
static inline int tid_in_proc(void) {
    char path[64] = "";
    if (readlink("/proc/thread-self", path, sizeof path - 1) < 0) abort();
    return (int)strtol(strrchr(path, '/') + 1, NULL, 10);
}

static inline void *enter(void *pointer) {
    struct actor *actor = (struct actor *)pointer;
    if (actor->name) prctl(PR_SET_NAME, actor->name);
    __atomic_store_n(&actor->tid, tid_in_proc(), __ATOMIC_RELEASE);
    actor->act(actor->argument);
    return NULL;
}

static inline struct actor *start(const char *name, void (*act)(void *), void *argument) {
    struct actor *actor = (struct actor *)calloc(1, sizeof *actor);
    actor->name = name;
    actor->act = act;
    actor->argument = argument;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, 256 << 10);
    if (pthread_create(&actor->thread, &attributes, enter, actor) != 0) abort();
    while (!__atomic_load_n(&actor->tid, __ATOMIC_ACQUIRE)) usleep(50);
    return actor;
}

/* Returns once the new thread sleeps. */
static inline struct actor *start_sleeper(const char *name, void (*act)(void *), void *argument) {
    struct actor *actor = start(name, act, argument);
    await_state(actor->tid, 'S');
    return actor;
}

/* Spins, so that the thread is not taken for asleep. */
static inline void await_flag(const bool *flag) {
    while (!__atomic_load_n(flag, __ATOMIC_ACQUIRE)) sched_yield();
}

#define RAISE_FLAG(flag) __atomic_store_n(flag, true, __ATOMIC_RELEASE)

/* Yama would otherwise let only an ancestor look. */
static inline void allow_inspection(void) { prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY); }

static inline void say_ready(int pid) {
    allow_inspection();
    dprintf(STDOUT_FILENO, "%d ready\n", pid);
}

__attribute__((noreturn)) static inline void stay(void) {
    for (;;) pause();
}

struct scene {
    const char *name;
    void (*set)(const char *variant);
};

/* argv: the scene's name, and perhaps a variant. The list ends in an empty scene. */
static inline int play(const struct scene *scenes, int argc, char **argv) {
    for (; argc > 1 && scenes->name; scenes++) {
        if (strcmp(scenes->name, argv[1]) != 0) continue;
        scenes->set(argc > 2 ? argv[2] : "");
        say_ready(getpid());
        stay();
    }
    return 2;
}

#endif

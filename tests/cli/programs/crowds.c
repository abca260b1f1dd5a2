/* Programs that are large in one way, and then do one thing that a report must not miss.
 *
 *   crowds pairs THREADS MUTEXES MS  every thread queues for every mutex
 *   crowds threads COUNT MS          so many threads take a mutex, and all stay alive
 *   crowds statics MS                50,000 static mutexes, each with a symbol, are taken
 *   crowds holds COUNT WHICH         a deadlock through one of many locks that a thread holds
 *
 * The first three end with "latecomer" waiting MS for late_lock, and print that wait as JSON. */
#include <signal.h>
#include <stdatomic.h>

#include "stage.h"

enum { STATICS = 50000, STATIC_SIZE = 64, MAX_SHARDS = 1000, STACK_SIZE = 128 << 10 };

/* cell0 to cell49999. All zeroes is an unlocked mutex. */
__asm__(".pushsection .bss\n"
        ".balign 64\n"
        ".globl cells\n"
        ".hidden cells\n"
        "cells:\n"
        ".macro cell\n"
        ".type cell\\@, %object\n"
        ".size cell\\@, 64\n"
        "cell\\@: .zero 64\n"
        ".endm\n"
        ".rept 50000\n"
        "cell\n"
        ".endr\n"
        ".purgem cell\n"
        ".popsection");
extern _Alignas(STATIC_SIZE) char cells[];

static pthread_mutex_t shards[MAX_SHARDS], late_lock, journal;
static pthread_barrier_t together;
static atomic_int arrivals;
static int shard_count, tids[2];
static long late_wait_ns;

static void take_turn(pthread_mutex_t *mutex) {
    pthread_mutex_lock(mutex);
    pthread_mutex_unlock(mutex);
}

static void *come_late(void *unused) {
    call_self("latecomer");
    long asked = now_ns();
    announce(&tids[0]);
    take_turn(&late_lock);
    late_wait_ns = now_ns() - asked;
    return unused;
}

static void end_with_a_long_wait(long ms) {
    pthread_mutex_lock(&late_lock);
    pthread_t latecomer = start(come_late, NULL);
    await_blocked(&tids[0]);
    long blocked_at = now_ns();
    sleep_ms(ms);
    long held = now_ns() - blocked_at;
    pthread_mutex_unlock(&late_lock);
    pthread_join(latecomer, NULL);
    printf("{\"at_least_ns\": %ld, \"at_most_ns\": %ld}\n", held, late_wait_ns);
}

static void *visit_shards(void *unused) {
    call_self("visitor");
    for (int i = 0; i < shard_count; i++) {
        pthread_barrier_wait(&together);
        arrivals++;
        take_turn(&shards[i]);
    }
    pthread_barrier_wait(&together);
    arrivals++;
    pause();
    return unused;
}

static void pairs(int threads, int mutexes, long ms) {
    pthread_attr_t small;
    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, STACK_SIZE);
    pthread_barrier_init(&together, NULL, threads + 1);
    shard_count = mutexes;
    for (int i = 0; i < threads; i++)
        if (pthread_create(&(pthread_t){0}, &small, visit_shards, NULL) != 0) abort();
    for (int i = 0; i < mutexes; i++) {
        pthread_mutex_lock(&shards[i]);
        pthread_barrier_wait(&together);
        while (arrivals < threads * (i + 1)) usleep(200);
        pthread_mutex_unlock(&shards[i]);
    }
    pthread_barrier_wait(&together);
    while (arrivals < threads * (mutexes + 1)) usleep(200); /* they would compete for the CPUs */
    end_with_a_long_wait(ms);
}

static void statics(long ms) {
    for (size_t i = 0; i < STATICS; i++) take_turn((pthread_mutex_t *)&cells[i * STATIC_SIZE]);
    end_with_a_long_wait(ms);
}

static void *hoard(void *unused) {
    call_self("hoarder");
    for (int i = 0; i < shard_count; i++) pthread_mutex_lock(&shards[i]);
    pthread_barrier_wait(&together);
    announce(&tids[0]);
    pthread_mutex_lock(&journal);
    return unused;
}

static void *audit(void *shard) {
    call_self("auditor");
    pthread_mutex_lock(&journal);
    pthread_barrier_wait(&together);
    announce(&tids[1]);
    pthread_mutex_lock(shard);
    return NULL;
}

static void holds(int count, int which) {
    shard_count = count;
    pthread_barrier_init(&together, NULL, 2);
    start(hoard, NULL);
    start(audit, &shards[which]);
    await_blocked(&tids[0]);
    await_blocked(&tids[1]);
    raise(SIGKILL);
}

int main(int argc, char **argv) {
    call_self("main");
    if (argc == 5 && strcmp(argv[1], "pairs") == 0)
        pairs(atoi(argv[2]), atoi(argv[3]), atoi(argv[4]));
    else if (argc == 4 && strcmp(argv[1], "threads") == 0)
        pairs(atoi(argv[2]), 1, atoi(argv[3]));
    else if (argc == 3 && strcmp(argv[1], "statics") == 0)
        statics(atoi(argv[2]));
    else if (argc == 4 && strcmp(argv[1], "holds") == 0)
        holds(atoi(argv[2]), atoi(argv[3]));
    else
        return 2;
    return 0;
}

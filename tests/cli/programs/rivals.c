/* rivals SCENE: waits that look alike in a table, and call for different findings. */
#include <stdatomic.h>

#include "stage.h"

enum { EQUALS = 4, TURNS = 200, HOLD_NS = 100000, PARKED = 2, PARKED_MS = 150 };

static pthread_mutex_t cache_lock = PTHREAD_MUTEX_INITIALIZER, own_locks[EQUALS], parking[PARKED];
static pthread_barrier_t together;
static int tids[PARKED];
static atomic_long waited_ns, longest_hold_ns;

/* Each has the same work to do under its lock, and takes it again at once. */
static void *serve(void *lock) {
    call_self("server");
    pthread_barrier_wait(&together);
    for (int turn = 0; turn < TURNS; turn++) {
        long asked = now_ns();
        pthread_mutex_lock(lock);
        long entered = now_ns();
        while (now_ns() < entered + HOLD_NS) continue;
        pthread_mutex_unlock(lock);
        long hold_ns = now_ns() - entered;
        waited_ns += entered - asked;
        if (hold_ns > longest_hold_ns) longest_hold_ns = hold_ns;
    }
    pthread_barrier_wait(&together);
    return NULL;
}

static void equals(int is_split) {
    pthread_t threads[EQUALS];
    pthread_barrier_init(&together, NULL, EQUALS);
    for (int i = 0; i < EQUALS; i++)
        threads[i] = start(serve, is_split ? &own_locks[i] : &cache_lock);
    for (int i = 0; i < EQUALS; i++) pthread_join(threads[i], NULL);
    printf("{\"waited_ns\": %ld, \"longest_hold_ns\": %ld}\n", waited_ns, longest_hold_ns);
}

static void *park(void *index) {
    call_self("helper");
    announce(&tids[(long)index]);
    pthread_mutex_lock(&parking[(long)index]);
    return NULL;
}

/* Idle helpers wait on mutexes that the main thread holds, and still do when it exits. */
static void parked(void) {
    for (long i = 0; i < PARKED; i++) {
        pthread_mutex_lock(&parking[i]);
        start(park, (void *)i);
        await_blocked(&tids[i]);
    }
    sleep_ms(PARKED_MS);
}

static void *park_self(void *index) {
    pthread_mutex_lock(&parking[(long)index]);
    return park(index);
}

/* A helper sleeps by taking its mutex twice, which looks like a deadlock. */
static void self_parked(void) {
    start(park_self, NULL);
    await_blocked(&tids[0]);
    sleep_ms(PARKED_MS);
}

int main(int argc, char **argv) {
    if (argc != 2) return 2;
    call_self("main");
    if (strcmp(argv[1], "hot") == 0) equals(0);
    if (strcmp(argv[1], "split") == 0) equals(1);
    if (strcmp(argv[1], "parked") == 0) parked();
    if (strcmp(argv[1], "self-parked") == 0) self_parked();
    return 0;
}

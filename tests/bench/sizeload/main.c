/* Programs of unusual size. Each prints how long its work took.
 *
 *   crowd T            T threads start together, and each goes once round 100 mutexes.
 *   children N [drop]  N children, one after another, lock once each; `drop` first gives up root.
 */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { MUTEXES = 100, NAP_EVERY = 16, NAP_US = 10, STACK_BYTES = 128 << 10, NOBODY = 65534 };

static pthread_mutex_t mutexes[MUTEXES];
static pthread_barrier_t everyone;
static _Atomic unsigned next_seat;

static void *go_round(void *unused) {
    unsigned seat = next_seat++;
    pthread_barrier_wait(&everyone);
    for (unsigned step = 0; step < MUTEXES; step++) {
        pthread_mutex_lock(&mutexes[(seat + step) % MUTEXES]);
        if (step % NAP_EVERY == 0) usleep(NAP_US);
        pthread_mutex_unlock(&mutexes[(seat + step) % MUTEXES]);
    }
    pthread_barrier_wait(&everyone);
    return unused;
}

static void gather_crowd(long count) {
    pthread_t *threads = calloc(count, sizeof *threads);
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    pthread_barrier_init(&everyone, NULL, count);
    for (long i = 0; i < count; i++)
        if (pthread_create(&threads[i], &attributes, go_round, NULL) != 0) abort();
    for (long i = 0; i < count; i++) pthread_join(threads[i], NULL);
    free(threads);
}

static void have_children(long count) {
    for (long i = 0; i < count; i++) {
        pid_t child = fork();
        if (child == 0) exit(pthread_mutex_lock(mutexes) || pthread_mutex_unlock(mutexes));
        int status;
        if (waitpid(child, &status, 0) != child || status != 0) abort();
    }
}

static double now_s(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

int main(int argc, char **argv) {
    long count = argc > 2 ? strtol(argv[2], NULL, 10) : 0;
    if (count < 1 || (argc > 3 && getuid() == 0 && setuid(NOBODY) != 0)) return 2;
    double began_s = now_s();
    (strcmp(argv[1], "crowd") == 0 ? gather_crowd : have_children)(count);
    printf("s=%f\n", now_s() - began_s);
    return 0;
}

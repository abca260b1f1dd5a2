/* A preload that fakes the time: the wall clock is an hour ahead, and deadlines are moved back. */
#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>

enum { HOUR_S = 3600 };

int clock_gettime(clockid_t clock, struct timespec *time) {
    __typeof__(clock_gettime) *next = dlsym(RTLD_NEXT, "clock_gettime");
    int result = next(clock, time);
    if (result == 0 && clock == CLOCK_REALTIME) time->tv_sec += HOUR_S;
    return result;
}

int pthread_cond_timedwait(pthread_cond_t *cond, pthread_mutex_t *mutex,
                           const struct timespec *deadline) {
    __typeof__(pthread_cond_timedwait) *next = dlsym(RTLD_NEXT, "pthread_cond_timedwait");
    struct timespec real = *deadline;
    real.tv_sec -= HOUR_S;
    puts("shifted back");
    return next(cond, mutex, &real);
}

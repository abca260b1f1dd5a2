/* Waits on a condvar until a deadline that has just passed. */
#include <errno.h>
#include <pthread.h>

int main(void) {
    static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    static pthread_cond_t never = PTHREAD_COND_INITIALIZER;
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    pthread_mutex_lock(&mutex);
    int result = pthread_cond_timedwait(&never, &mutex, &now);
    pthread_mutex_unlock(&mutex);
    return result != ETIMEDOUT;
}

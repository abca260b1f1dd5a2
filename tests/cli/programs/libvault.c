/* The library that vault.cc links. */
#include <pthread.h>

static pthread_mutex_t library_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t shadow = PTHREAD_MUTEX_INITIALIZER;

/* The program uses this too, and so may get a copy of it. */
struct {
    long count;
    pthread_mutex_t lock;
} journal;

void use_library(void);
void use_library(void) {
    pthread_mutex_t *locks[] = {&library_lock, &shadow};
    for (int i = 0; i < 2; i++) {
        pthread_mutex_lock(locks[i]);
        pthread_mutex_unlock(locks[i]);
    }
}

/* Forks and exits, as a daemon does. The child locks, says its pid, and waits to be killed. */
#include "tests/cli/programs/stage.h"

int main(void) {
    static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    if (fork() != 0) return 0;
    pthread_mutex_lock(&mutex);
    pthread_mutex_unlock(&mutex);
    printf("%d serves\n", getpid());
    fflush(stdout);
    pause();
}

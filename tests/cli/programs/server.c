/* server exits|is-killed: detaches, gives up root if it has it, and forks a worker. In the worker,
 * "client" waits 200 ms for table_lock. Then the worker exits, or is killed in that wait.
 *
 * `mxshim run` gives a daemon only a short while, so the first process stays until the last ends.
 */
#include <grp.h>
#include <signal.h>
#include <sys/wait.h>

#include "stage.h"

enum { NOBODY = 65534, WAIT_MS = 200 };

static pthread_mutex_t table_lock = PTHREAD_MUTEX_INITIALIZER;
static int client_tid;

static void *query(void *unused) {
    call_self("client");
    announce(&client_tid);
    pthread_mutex_lock(&table_lock);
    pthread_mutex_unlock(&table_lock);
    return unused;
}

static void work(int killed) {
    call_self("worker");
    pthread_mutex_lock(&table_lock);
    pthread_t client = start(query, NULL);
    await_blocked(&client_tid);
    sleep_ms(WAIT_MS);
    printf("{\"pid\": %d, \"uid\": %d}\n", getpid(), getuid());
    fflush(stdout);
    if (killed) raise(SIGKILL);
    pthread_mutex_unlock(&table_lock);
    pthread_join(client, NULL);
}

int main(int argc, char **argv) {
    int alive[2];
    if (argc != 2 || pipe(alive) != 0) return 2;
    if (fork() != 0) {
        close(alive[1]);
        return (int)read(alive[0], &(char){0}, 1);
    }
    if (daemon(0, 1) != 0) abort();
    if (getuid() == 0 && (setgroups(0, NULL) != 0 || setgid(NOBODY) != 0 || setuid(NOBODY) != 0))
        abort();
    if (fork() == 0) work(strcmp(argv[1], "is-killed") == 0);
    return 0;
}

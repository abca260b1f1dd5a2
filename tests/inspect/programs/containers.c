/* containers MXSHIM FILE SCENE: a waiter and `mxshim inspect` in one pid namespace, and a shared
 * mutex in FILE. In the scene "dead", its holder was there too and was killed. Otherwise it lives
 * in another namespace, as the process whose number is SCENE. Exits with 77 if it may not do that.
 */
#include "tests/inspect/programs/locks.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/wait.h>

enum { NOT_ALLOWED = 77 };

static char **arguments;
static int held[2];

static pthread_mutex_t *map_mutex(void) {
    int fd = open(arguments[2], O_RDWR | O_CREAT, 0600);
    if (fd < 0 || ftruncate(fd, sizeof(pthread_mutex_t)) != 0) abort();
    return mmap(NULL, sizeof(pthread_mutex_t), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
}

static pid_t start_child(int (*act)(void)) {
    pid_t child = fork();
    if (child) return child;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    allow_inspection();
    _exit(act());
}

static int status_of(pid_t child) {
    int status;
    return waitpid(child, &status, 0) == child && WIFEXITED(status) ? WEXITSTATUS(status) : 1;
}

static int hold(void) {
    pthread_mutex_t *mutex = map_mutex();
    make_mutex(mutex, "shared");
    take(mutex);
    if (write(held[1], "", 1) != 1) abort();
    stay();
}

static int do_nothing(void) { return 0; }

static int hold_as_numbered(void) {
    for (long pid = 2; pid < strtol(arguments[3], NULL, 10); pid++)
        status_of(start_child(do_nothing));
    return status_of(start_child(hold));
}

static int run_holders_container(void) {
    return unshare(CLONE_NEWPID) == 0 ? status_of(start_child(hold_as_numbered)) : 1;
}

static void await_hold(void) {
    if (read(held[0], &(char){0}, 1) != 1) abort();
}

static int wait_for_mutex(void) {
    take(map_mutex());
    return 0;
}

static int inspect_a_waiter(void) {
    if (mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) != 0 ||
        mount("proc", "/proc", "proc", 0, NULL) != 0)
        return NOT_ALLOWED;
    if (strcmp(arguments[3], "dead") == 0) {
        pid_t holder = start_child(hold);
        await_hold();
        kill(holder, SIGKILL);
        status_of(holder);
    }
    pid_t waiter = start_child(wait_for_mutex);
    await_state(waiter, 'S');
    char pid[16];
    snprintf(pid, sizeof pid, "%d", waiter);
    execl(arguments[1], "mxshim", "inspect", "--json", "--long-wait=20ms", pid, NULL);
    return 1;
}

int main(int argc, char **argv) {
    arguments = argv;
    if (argc != 4 || pipe(held) != 0) return 2;
    if (unshare(CLONE_NEWNS) != 0) return NOT_ALLOWED;
    if (strcmp(argv[3], "dead") != 0) {
        start_child(run_holders_container);
        await_hold();
    }
    return unshare(CLONE_NEWPID) == 0 ? status_of(start_child(inspect_a_waiter)) : NOT_ALLOWED;
}

/* Trees of processes, and programs that are hard on their own recording. The first argument names
 * the scene. */
#include "tests/cli/programs/stage.h"

#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <sys/resource.h>
#include <sys/wait.h>

enum { STALL_MS = 40, NOBODY = 65534 };

static pthread_mutex_t stalled = PTHREAD_MUTEX_INITIALIZER, passing = PTHREAD_MUTEX_INITIALIZER;
static int victim_tid;

static void pass(pthread_mutex_t *mutex) {
    pthread_mutex_lock(mutex);
    pthread_mutex_unlock(mutex);
}

static void *victim(void *unused) {
    call_self("victim");
    pass(&passing); /* so that the recorder has nothing left to set up */
    announce(&victim_tid);
    pass(&stalled);
    return unused;
}

static void stall(long ms) {
    pthread_mutex_lock(&stalled);
    pthread_t thread = start(victim, NULL);
    await_blocked(&victim_tid);
    sleep_ms(ms);
    pthread_mutex_unlock(&stalled);
    pthread_join(thread, NULL);
}

static void await_child(pid_t child) {
    int status;
    if (waitpid(child, &status, 0) != child || status != 0) abort();
}

static pid_t fork_and_pass(void) {
    pid_t child = fork();
    if (child == 0) {
        pass(&passing);
        exit(0);
    }
    await_child(child);
    return child;
}

/* Stalls, runs a shell command that may spoil the recording, and then locks and forks. */
static void stall_then(char **arguments) {
    stall(STALL_MS);
    char *argv[] = {"sh", "-c", arguments[0], NULL};
    pid_t shell;
    if (posix_spawnp(&shell, "sh", NULL, NULL, argv, environ) != 0) abort();
    await_child(shell);
    pass(&passing);
    printf("%d", fork_and_pass());
}

/* The child in the middle stalls. The others pass once, by fork or by exec. */
static void have_children(char **arguments) {
    long count = strtol(arguments[0], NULL, 10);
    pass(&passing);
    if (!strcmp(arguments[1], "drop") && getuid() == 0 && setuid(NOBODY) != 0) abort();
    for (long i = 0; i < count; i++) {
        char *argv[] = {"lineage", "pass", NULL};
        pid_t child = 0;
        if (i == count * 3 / 4) {
            if ((child = fork()) == 0) stall(STALL_MS), exit(0);
        } else if (!strcmp(arguments[1], "spawn")) {
            if (posix_spawn(&child, "/proc/self/exe", NULL, NULL, argv, environ) != 0) abort();
        } else if ((child = fork()) == 0) {
            pass(&passing);
            _exit(0);
        }
        await_child(child);
    }
}

/* They live, and have each locked, by the time that another child stalls. */
static void stall_among_sleepers(char **arguments) {
    int ready[2], release[2];
    char byte;
    if (pipe(ready) != 0 || pipe(release) != 0) abort();
    for (long left = strtol(arguments[0], NULL, 10); left > 0; left--) {
        if (fork() != 0) {
            if (read(ready[0], &byte, 1) != 1) abort();
            continue;
        }
        pass(&passing);
        close(release[1]);
        _exit(write(ready[1], "", 1) != 1 || read(release[0], &byte, 1) != 0);
    }
    pid_t child = fork();
    if (child == 0) stall(strtol(arguments[1], NULL, 10)), exit(0);
    await_child(child);
    close(release[1]);
    while (wait(NULL) > 0) continue;
}

static long mapped_bytes(void) {
    char text[64] = "";
    int fd = open("/proc/self/statm", O_RDONLY);
    if (read(fd, text, sizeof text - 1) <= 0) abort();
    close(fd);
    return strtol(text, NULL, 10) * getpagesize();
}

static void limit(int resource, long value) {
    if (setrlimit(resource, &(struct rlimit){value, value}) != 0) abort();
}

static void use_many_locks(void) {
    static pthread_mutex_t many[60000];
    for (size_t i = 0; i < sizeof many / sizeof *many; i++) pass(&many[i]);
}

static void confine_address_space(char **arguments) {
    limit(RLIMIT_AS, strtol(arguments[0], NULL, 10) << 20);
    use_many_locks();
    static void *volatile block;
    if (!(block = malloc(1 << 20))) abort();
    stall(STALL_MS);
    fork_and_pass();
}

static void run_out_of_descriptors(void) {
    pass(&passing);
    limit(RLIMIT_NOFILE, 3);
    use_many_locks();
    fork_and_pass();
}

/* It says when it has locked, and then waits for its input to end. */
static void linger(void) {
    char byte;
    pass(&passing);
    printf("%d lingers\n", getpid());
    fflush(stdout);
    if (read(STDIN_FILENO, &byte, 1) != 0) abort();
    stall(STALL_MS);
}

/* exit flushes a stream into a pipe that is full, after the library's destructor has run. */
static void hang_in_exit(void) {
    int ends[2];
    if (pipe2(ends, O_NONBLOCK) != 0) abort();
    while (write(ends[1], "full", 4) > 0) continue;
    fcntl(ends[1], F_SETFL, 0);
    pass(&passing);
    printf("%d\n", getpid());
    fflush(stdout);
    fputs("more", fdopen(ends[1], "w"));
}

int main(int argc, char **argv) {
    const char *scene = argc > 1 ? argv[1] : "";
    if (!strcmp(scene, "pass")) pass(&passing);
    if (!strcmp(scene, "stall-then")) stall_then(argv + 2);
    if (!strcmp(scene, "children")) have_children(argv + 2);
    if (!strcmp(scene, "sleepers")) stall_among_sleepers(argv + 2);
    if (!strcmp(scene, "confined")) confine_address_space(argv + 2);
    if (!strcmp(scene, "no-descriptors")) run_out_of_descriptors();
    if (!strcmp(scene, "hang-in-exit")) hang_in_exit();
    if (!strcmp(scene, "linger")) linger();
    if (!strcmp(scene, "size")) pass(&passing), printf("%ld", mapped_bytes());
    if (!strcmp(scene, "crash")) stall(STALL_MS), fork_and_pass(), raise(SIGKILL);
    return 0;
}

/* Processes that fork and exec. Each takes a number of turns by which its file can be told. */
#include "tests/record/programs/scene.h"

#include <dirent.h>
#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

static void await_child(pid_t child) {
    int status;
    CHECK(child > 0 && waitpid(child, &status, 0) == child && status == 0);
    printf("child=%d\n", child);
}

static void become_leaf(void) {
    char self[4096] = "";
    CHECK(readlink("/proc/self/exe", self, sizeof self - 1) > 0 && chdir("/") == 0);
    execl(self, self, "leaf", NULL);
    _exit(1);
}

static void leaf(void) { take_turns(&mutex, 5); }

static void fork_with(pid_t (*fork_function)(void)) {
    print_id("mutex", &mutex);
    take_turns(&mutex, 99);
    CHECK(pthread_mutex_lock(&mutex) == 0);
    pid_t child = fork_function();
    if (child == 0) {
        CHECK(chdir("/") == 0 && pthread_mutex_unlock(&mutex) == 0);
        take_turns(&mutex, 7);
        _exit(0);
    }
    await_child(child);
}

static void forks(void) { fork_with(fork); }
static void forks_without_handlers(void) { fork_with(_Fork); }

static pthread_barrier_t together;

static void ask_together(struct actor *self) {
    pthread_barrier_wait(&together);
    ask(self);
}

static void child_starts_threads(void) {
    take_turns(&mutex, 100);
    pid_t child = fork();
    if (child == 0) {
        struct actor actors[8];
        pthread_barrier_init(&together, NULL, 8);
        for (int i = 0; i < 8; i++) {
            actors[i] =
                (struct actor){.name = "t", .body = ask_together, .mutex = &mutex, .turns = 50};
            start(&actors[i]);
        }
        for (int i = 0; i < 8; i++) finish(&actors[i]);
        exit(0);
    }
    await_child(child);
}

static void child_only_exits(void) {
    take_turns(&mutex, 100);
    pid_t child = fork();
    if (child == 0) exit(0);
    await_child(child);
    hang();
}

static void execs(void) {
    take_turns(&mutex, 100);
    become_leaf();
}

/* The child starts its program only when the parent is gone, as a daemon may. */
static void leaves_an_orphan(void) {
    take_turns(&mutex, 100);
    pid_t parent = getpid(), child = fork();
    if (child == 0) {
        while (kill(parent, 0) == 0) usleep(100);
        become_leaf();
    }
    printf("child=%d\n", child);
}

static void execs_bare(void) {
    take_turns(&mutex, 1);
    CHECK(execl("/missing", "missing", NULL) == -1 && errno == ENOENT);
    execle("/bin/sh", "sh", "-c", "echo word=$WORD", NULL, (char *[]){"WORD=kept", NULL});
    _exit(1);
}

/* The shell's status shows that each form passed its arguments on. */
static void launch_by(int form) {
    static char *argv[] = {"sh", "-c", "exit $1", "sh", "7", NULL};
    if (form == 0) execl("/bin/sh", "sh", "-c", "exit $1", "sh", "7", NULL);
    if (form == 1) execlp("sh", "sh", "-c", "exit $1", "sh", "7", NULL);
    if (form == 2) execv("/bin/sh", argv);
    if (form == 3) execvp("sh", argv);
    if (form == 4) execve("/bin/sh", argv, environ);
    if (form == 5) execvpe("sh", argv, environ);
    if (form == 6) fexecve(open("/bin/sh", O_RDONLY), argv, environ);
    if (form == 7) execveat(AT_FDCWD, "/bin/sh", argv, environ, 0);
    _exit(1);
}

static void launches_in_every_way(void) {
    char *argv[] = {"sh", "-c", "exit 7", NULL};
    for (int form = 0; form < 10; form++) {
        pid_t child = form < 8 ? fork() : -1;
        if (child == 0) launch_by(form);
        if (form == 8) CHECK(posix_spawn(&child, "/bin/sh", NULL, NULL, argv, environ) == 0);
        if (form == 9) CHECK(posix_spawnp(&child, "sh", NULL, NULL, argv, environ) == 0);
        int status;
        CHECK(child > 0 && waitpid(child, &status, 0) == child && WEXITSTATUS(status) == 7);
        printf("%d=%d\n", child, form);
    }
    CHECK(posix_spawn(NULL, "/missing", NULL, NULL, argv, environ) == ENOENT);
}

static void lists_descriptors(void) {
    take_turns(&mutex, 1);
    DIR *directory = opendir("/proc/self/fd");
    CHECK(directory);
    for (struct dirent *entry; (entry = readdir(directory));) puts(entry->d_name);
    closedir(directory);
}

static void crashes(void) {
    take_turns(&mutex, 100);
    raise(SIGKILL);
}

int main(int argc, char **argv) {
    static const struct scene scenes[] = {{"leaf", leaf},
                                          {"forks", forks},
                                          {"forks-without-handlers", forks_without_handlers},
                                          {"child-starts-threads", child_starts_threads},
                                          {"child-only-exits", child_only_exits},
                                          {"execs", execs},
                                          {"execs-bare", execs_bare},
                                          {"launches-in-every-way", launches_in_every_way},
                                          {"leaves-an-orphan", leaves_an_orphan},
                                          {"lists-descriptors", lists_descriptors},
                                          {"crashes", crashes},
                                          {0}};
    return play_scene(scenes, argv[argc > 0]);
}

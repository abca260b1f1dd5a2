/* Hangs that involve more than one process. The pid that is printed is the one to inspect. */
#include "tests/inspect/programs/locks.h"

#include <signal.h>
#include <sys/mman.h>
#include <sys/wait.h>

static pthread_mutex_t log_lock = PTHREAD_MUTEX_INITIALIZER;

struct shared {
    pthread_mutex_t first, second;
    bool has_first, has_second, is_set;
};

static int shared_file;

static struct shared *map_shared(void) {
    return mmap(NULL, sizeof(struct shared), PROT_READ | PROT_WRITE, MAP_SHARED, shared_file, 0);
}

static struct shared *make_shared(const char *kind) {
    shared_file = memfd_create("locks", 0);
    if (ftruncate(shared_file, sizeof(struct shared)) != 0) abort();
    struct shared *shared = map_shared();
    make_mutex(&shared->first, kind);
    make_mutex(&shared->second, kind);
    return shared;
}

/* The child has the shared memory only at another address. */
static pid_t start_child(void (*act)(struct shared *), struct shared *inherited) {
    pid_t child = fork();
    if (child) return child;
    allow_inspection();
    prctl(PR_SET_NAME, "child");
    struct shared *shared = map_shared();
    munmap(inherited, sizeof *inherited);
    act(shared);
    stay();
}

static void announce(pid_t child) {
    await_state(child, 'S');
    say_ready(child);
    stay();
}

static void take_both(struct shared *shared) {
    take(&shared->first);
    RAISE_FLAG(&shared->has_first);
    await_flag(&shared->has_second);
    take(&shared->second);
}

static void take_both_backwards(void *pointer) {
    struct shared *shared = pointer;
    take(&shared->second);
    RAISE_FLAG(&shared->has_second);
    await_flag(&shared->has_first);
    take(&shared->first);
}

static void shared_cycle(const char *kind) {
    struct shared *shared = make_shared(kind);
    pid_t child = start_child(take_both, shared);
    start_sleeper("parent", take_both_backwards, shared);
    await_state(child, 'S');
}

static void hold_first(struct shared *shared) {
    take(&shared->first);
    RAISE_FLAG(&shared->has_first);
}

/* With "dead", the holder is killed, and with "zombie" too it is not waited for. A number in front
 * adds so many waiters. */
static void shared_hold(const char *kind) {
    struct shared *shared = make_shared(kind);
    pid_t child = start_child(hold_first, shared);
    await_flag(&shared->has_first);
    await_state(child, 'S');
    start_sleeper("waiter", take, &shared->first);
    start_crowd(kind, &shared->first);
    if (!strstr(kind, "dead")) return;
    kill(child, SIGKILL);
    await_state(child, 'Z');
    if (!strstr(kind, "zombie")) waitpid(child, NULL, 0);
}

static void wait_in_child(struct shared *shared) {
    RAISE_FLAG(&shared->is_set);
    take(&log_lock);
}

static void wait_in_childs_thread(struct shared *shared) {
    start_sleeper("waiter", take, &log_lock);
    RAISE_FLAG(&shared->is_set);
}

/* The lock is held at the fork by the thread that forks ("own") or by another. */
static void forked(const char *kind) {
    struct shared *shared = make_shared("");
    if (strstr(kind, "own"))
        take(&log_lock);
    else
        start_sleeper("logger", keep, &log_lock);
    pid_t child =
        start_child(strstr(kind, "thread") ? wait_in_childs_thread : wait_in_child, shared);
    await_flag(&shared->is_set);
    announce(child);
}

static void hold_in_namespace(struct shared *shared) {
    start_sleeper("holder", keep, &shared->first);
    start_sleeper("waiter", take, &shared->first);
    RAISE_FLAG(&shared->is_set);
}

/* The tids in the lock are 2 and 3, which are other threads' outside. */
static void nested(const char *kind) {
    struct shared *shared = make_shared(kind);
    if (unshare(CLONE_NEWPID) != 0 && unshare(CLONE_NEWUSER | CLONE_NEWPID) != 0) {
        say_ready(0);
        stay();
    }
    pid_t child = start_child(hold_in_namespace, shared);
    await_flag(&shared->is_set);
    announce(child);
}

static void undumpable(const char *kind) {
    (void)kind;
    prctl(PR_SET_DUMPABLE, 0);
}

int main(int argc, char **argv) {
    static const struct scene scenes[] = {
        {"shared-cycle", shared_cycle},
        {"shared-hold", shared_hold},
        {"forked", forked},
        {"nested", nested},
        {"undumpable", undumpable},
        {0},
    };
    return play(scenes, argc, argv);
}

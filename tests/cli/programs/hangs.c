/* hangs NAME [healthy]: a program that hangs, or its twin that does not. Once every thread that
 * should be stuck has been so for a long wait, it prints "settled" and stays until it is killed. */
#include <errno.h>
#include <semaphore.h>
#include <signal.h>
#include <stdbool.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include "stage.h"

#define STEP static __attribute__((noinline))

enum { LONG_WAIT_MS = 30, TURNS = 40 };

static bool healthy;
static pthread_mutex_t first = PTHREAD_MUTEX_INITIALIZER, second = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t table = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
static pthread_barrier_t meeting;
static sem_t slots;

static struct store {
    pthread_mutex_t left, right;
    sem_t gate;
    int tids[4], ready;
} * store;
static int store_fd;

static void stay(void) {
    for (;;) pause();
}

/* Until the thread, of any process, sleeps or is gone. */
static void await_stop(int slot) {
    for (;; usleep(200)) {
        char path[64], line[256] = "";
        int tid = __atomic_load_n(&store->tids[slot], __ATOMIC_SEQ_CST);
        if (!tid) continue;
        snprintf(path, sizeof path, "/proc/%d/stat", tid);
        FILE *file = fopen(path, "r");
        if (!file) return;
        bool stopped = !fgets(line, sizeof line, file) || strchr("SZ", strrchr(line, ')')[2]);
        fclose(file);
        if (stopped) return;
    }
}

static void enter(const char *name, int slot) {
    call_self(name);
    announce(&store->tids[slot]);
}

static pthread_t start_until_stopped(void *(*body)(void *), int slot) {
    pthread_t thread = start(body, NULL);
    await_stop(slot);
    return thread;
}

static struct store *map_store(void) {
    void *memory = mmap(NULL, sizeof *store, PROT_READ | PROT_WRITE, MAP_SHARED, store_fd, 0);
    if (memory == MAP_FAILED) abort();
    return memory;
}

/* The child has the store at another address. */
static pid_t start_process(void *(*body)(void *)) {
    pid_t pid = fork();
    if (pid) return pid;
    store = map_store();
    body(NULL);
    exit(0);
}

static void share_locks(bool robust) {
    pthread_mutexattr_t shared;
    pthread_mutexattr_init(&shared);
    pthread_mutexattr_setpshared(&shared, PTHREAD_PROCESS_SHARED);
    if (robust) pthread_mutexattr_setrobust(&shared, PTHREAD_MUTEX_ROBUST);
    pthread_mutex_init(&store->left, &shared);
    pthread_mutex_init(&store->right, &shared);
    sem_init(&store->gate, 1, 1);
}

STEP void *use_first(void *unused) {
    enter("user", 0);
    pthread_mutex_lock(&first);
    pthread_mutex_unlock(&first);
    return unused;
}

STEP void *write_table(void *unused) {
    enter("writer", 0);
    pthread_rwlock_wrlock(&table);
    pthread_rwlock_unlock(&table);
    return unused;
}

STEP void *read_twice(void *unused) {
    call_self("reader");
    pthread_rwlock_rdlock(&table);
    if (healthy) pthread_rwlock_unlock(&table);
    start_until_stopped(write_table, 0);
    announce(&store->tids[1]);
    pthread_rwlock_rdlock(&table);
    pthread_rwlock_unlock(&table);
    return unused;
}

static void reread(void) { start_until_stopped(read_twice, 1); }

STEP void *read_and_idle(void *unused) {
    call_self("bystander");
    pthread_rwlock_rdlock(&table);
    if (healthy) pthread_rwlock_unlock(&table);
    announce(&store->tids[2]);
    stay();
    return unused;
}

STEP void *write_under_first(void *unused) {
    pthread_mutex_lock(&first);
    write_table(NULL);
    pthread_mutex_unlock(&first);
    return unused;
}

STEP void *read_then_lock(void *unused) {
    call_self("reader");
    pthread_rwlock_rdlock(&table);
    if (healthy) pthread_rwlock_unlock(&table);
    start_until_stopped(write_under_first, 0);
    announce(&store->tids[1]);
    pthread_mutex_lock(&first);
    pthread_mutex_unlock(&first);
    return unused;
}

/* The reader that closes the cycle is not the first. */
static void rw_cycle(void) {
    start_until_stopped(read_and_idle, 2);
    start_until_stopped(read_then_lock, 1);
}

STEP void *read_then_write(void *unused) {
    pthread_rwlock_rdlock(&table);
    if (healthy) pthread_rwlock_unlock(&table);
    return write_table(unused);
}

static void upgrade(void) { start_until_stopped(read_then_write, 0); }

STEP void *join_user(void *unused) {
    call_self("joiner");
    pthread_mutex_lock(&first);
    if (healthy) pthread_mutex_unlock(&first);
    pthread_t user = start_until_stopped(use_first, 0);
    announce(&store->tids[1]);
    pthread_join(user, NULL);
    return unused;
}

static void join_held(void) { start_until_stopped(join_user, 1); }

STEP void *need_slot(void *unused) {
    pthread_mutex_lock(&first);
    enter("user", 0);
    sem_wait(&slots);
    sem_post(&slots);
    pthread_mutex_unlock(&first);
    return unused;
}

STEP void *fill_slot(void *unused) {
    call_self("filler");
    sem_wait(&slots);
    start_until_stopped(need_slot, 0);
    announce(&store->tids[1]);
    pthread_mutex_lock(&first);
    pthread_mutex_unlock(&first);
    return unused;
}

static void semaphore_cycle(void) {
    sem_init(&slots, 0, healthy ? 2 : 1);
    start_until_stopped(fill_slot, 1);
}

STEP void *lock_backwards(void *unused) {
    call_self("backwards");
    pthread_mutex_lock(&store->right);
    announce(&store->tids[0]);
    pthread_mutex_lock(&store->left);
    pthread_mutex_unlock(&store->left);
    pthread_mutex_unlock(&store->right);
    return unused;
}

STEP void *lock_forwards(void *unused) {
    call_self("forwards");
    pthread_mutex_lock(&store->left);
    if (healthy) pthread_mutex_unlock(&store->left);
    start_process(lock_backwards);
    await_stop(0);
    announce(&store->tids[1]);
    pthread_mutex_lock(&store->right);
    pthread_mutex_unlock(&store->right);
    return unused;
}

static void two_processes(void) {
    share_locks(false);
    start_process(lock_forwards);
    await_stop(1);
}

static void on_signal(int number) {
    (void)number;
    announce(&store->tids[0]);
    pthread_mutex_lock(&first);
    pthread_mutex_unlock(&first);
}

STEP void *get_signal(void *unused) {
    call_self("logger");
    signal(SIGUSR1, on_signal);
    pthread_mutex_lock(&first);
    if (healthy) pthread_mutex_unlock(&first);
    raise(SIGUSR1);
    return unused;
}

static void in_handler(void) { start_until_stopped(get_signal, 0); }

STEP void *leave(void *unused) {
    call_self("leaver");
    pthread_mutex_lock(&first); /* never undone */
    if (healthy) pthread_mutex_unlock(&first);
    return unused;
}

static void thread_exited(void) {
    pthread_join(start(leave, NULL), NULL);
    start_until_stopped(use_first, 0);
}

STEP void *open_store(void *by_semaphore) {
    if (by_semaphore)
        sem_wait(&store->gate);
    else if (pthread_mutex_lock(&store->left) == EOWNERDEAD) /* taken to the grave */
        pthread_mutex_consistent(&store->left);
    store->ready++;
    return NULL;
}

static void die_holding(void *by_semaphore) {
    share_locks(healthy);
    pid_t pid = fork();
    if (!pid) {
        call_self("leaver");
        open_store(by_semaphore);
        if (healthy && by_semaphore) sem_post(&store->gate);
        raise(SIGKILL);
    }
    waitpid(pid, NULL, 0);
    if (!fork()) {
        enter("user", 0);
        open_store(by_semaphore);
        exit(0);
    }
    await_stop(0);
}

static void process_died(void) { die_holding(NULL); }
static void semaphore_died(void) { die_holding(&slots); }

STEP void *hold_over_fork(void *unused) {
    call_self("leaver");
    pthread_mutex_lock(&first); /* held at the fork */
    if (healthy) pthread_mutex_unlock(&first);
    pthread_barrier_wait(&meeting);
    pthread_barrier_wait(&meeting);
    if (!healthy) pthread_mutex_unlock(&first);
    return unused;
}

static void fork_held(void) {
    pthread_barrier_init(&meeting, NULL, 2);
    pthread_t holder = start(hold_over_fork, NULL);
    pthread_barrier_wait(&meeting);
    start_process(use_first);
    pthread_barrier_wait(&meeting);
    pthread_join(holder, NULL);
    await_stop(0);
}

STEP void *use_both(void *unused) {
    call_self("middle");
    pthread_mutex_lock(&first);
    announce(&store->tids[1]);
    pthread_mutex_lock(&second);
    pthread_mutex_unlock(&second);
    pthread_mutex_unlock(&first);
    return unused;
}

static void chain(void) {
    if (!healthy) pthread_mutex_lock(&second);
    start_until_stopped(use_both, 1);
    start_until_stopped(use_first, 0);
}

STEP void *use_left(void *unused) {
    enter("user", 0);
    pthread_mutex_lock(&store->left);
    pthread_mutex_unlock(&store->left);
    return unused;
}

/* The waiter is stopped, so that it loses every race for the mutex. */
static void passed(void) {
    share_locks(false);
    if (!healthy) pthread_mutex_lock(&store->left);
    pid_t user = start_process(use_left);
    await_stop(0);
    if (healthy) return;
    kill(user, SIGSTOP);
    waitpid(user, NULL, WUNTRACED);
    for (int i = 0; i < TURNS; i++) {
        pthread_mutex_unlock(&store->left);
        pthread_mutex_lock(&store->left);
        sleep_ms(5);
    }
    pthread_mutex_unlock(&store->left);
    kill(user, SIGCONT);
    waitpid(user, NULL, 0);
}

/* A hold that the library never sees, as one by a process that runs without it. */
static void unrecorded(void) {
    share_locks(false);
    store->left.__data.__lock = 1;
    store->left.__data.__owner = getppid();
    start_until_stopped(use_left, 0);
}

#define SCENE(name) \
    { #name, name }
static const struct {
    const char *name;
    void (*play)(void);
} scenes[] = {SCENE(reread),         SCENE(rw_cycle),        SCENE(upgrade),
              SCENE(join_held),      SCENE(semaphore_cycle), SCENE(two_processes),
              SCENE(in_handler),     SCENE(thread_exited),   SCENE(process_died),
              SCENE(semaphore_died), SCENE(fork_held),       SCENE(chain),
              SCENE(passed),         SCENE(unrecorded)};

int main(int argc, char **argv) {
    healthy = argc > 2;
    call_self("main");
    store_fd = memfd_create("store", 0);
    if (argc < 2 || ftruncate(store_fd, sizeof *store) != 0) return 2;
    store = map_store();
    for (size_t i = 0; i < sizeof scenes / sizeof *scenes; i++) {
        if (strcmp(argv[1], scenes[i].name) != 0) continue;
        scenes[i].play();
        sleep_ms(LONG_WAIT_MS);
        puts("settled");
        fflush(stdout);
        stay();
    }
    return 2;
}

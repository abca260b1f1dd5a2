/* hangs NAME [healthy]: a program that hangs, or its twin that does not. Once every thread that
 * should be stuck has been so for a long wait, it prints "settled" and stays until it is killed. */
#include <errno.h>
#include <sys/wait.h>

#include "store.h"

#define STEP static __attribute__((noinline))

enum { LONG_WAIT_MS = 30, TURNS = 40 };

static bool healthy;
static pthread_mutex_t first = PTHREAD_MUTEX_INITIALIZER, second = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t table = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
static pthread_barrier_t meeting;
static sem_t slots;
static pthread_mutex_t others[20];
static int other_holds;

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
    handle_signal(on_signal);
    pthread_mutex_lock(&first);
    if (healthy) pthread_mutex_unlock(&first);
    raise(SIGUSR1);
    return unused;
}

static void in_handler(void) { start_until_stopped(get_signal, 0); }

static void on_frequent_signal(int number) {
    (void)number;
    if (!healthy) {
        pthread_mutex_lock(&first);
        pthread_mutex_unlock(&first);
    }
    __atomic_add_fetch(&store->ready, 1, __ATOMIC_SEQ_CST);
}

STEP void *lock_often(void *unused) {
    enter("logger", 0);
    while (!healthy || __atomic_load_n(&store->ready, __ATOMIC_SEQ_CST) < TURNS) {
        pthread_mutex_lock(&first);
        pthread_mutex_unlock(&first);
    }
    return unused;
}

/* The hold is empty, so signals land inside the lock and unlock calls. */
static void in_call(void) {
    handle_signal(on_frequent_signal);
    pthread_t logger = start(lock_often, NULL);
    while (!__atomic_load_n(&store->tids[0], __ATOMIC_SEQ_CST)) usleep(200);
    for (int sent = 1; !healthy || sent <= TURNS; sent++) {
        pthread_kill(logger, SIGUSR1);
        for (; __atomic_load_n(&store->ready, __ATOMIC_SEQ_CST) < sent; usleep(200))
            if (!healthy && is_asleep(store->tids[0])) return;
    }
}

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

static void start_user(void *by_semaphore) {
    if (!fork()) {
        enter("user", 0);
        open_store(by_semaphore);
        exit(0);
    }
    await_stop(0);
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
    start_user(by_semaphore);
}

static void process_died(void) { die_holding(NULL); }
static void semaphore_died(void) { die_holding(&slots); }

static void use_other_memory(void) {
    map_over_store(-1);
    share_locks(false);
    pthread_mutex_lock(&store->left);
    pthread_mutex_unlock(&store->left);
    map_over_store(store_fd);
}

static void die_holding_between(void (*before)(void), void (*after)(void)) {
    share_locks(false);
    if (!fork()) {
        call_self("leaver");
        if (before) before();
        open_store(NULL);
        if (healthy) pthread_mutex_unlock(&store->left);
        if (after) after();
        raise(SIGKILL);
    }
    wait(NULL);
    start_user(NULL);
}

static void remapped(void) { die_holding_between(use_other_memory, NULL); }

/* Initialising the other lock would end the hold, as far as the recorder can tell. */
static void use_other_lock(void) {
    pthread_mutex_t unlocked = store->right;
    map_over_store(-1);
    store->right = unlocked;
    pthread_mutex_lock(&store->right);
    pthread_mutex_unlock(&store->right);
}

static void replaced(void) { die_holding_between(NULL, use_other_lock); }

STEP void *hold_over_fork(void *unused) {
    call_self("leaver");
    for (int i = 0; i < other_holds; i++) pthread_mutex_lock(&others[i]);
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

/* The child is told of only the first few holds of each thread. */
static void fork_unlisted(void) {
    other_holds = sizeof others / sizeof *others;
    fork_held();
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

/* The waiter is in the first process, whose end mxshim run sees exactly. */
static void outlived(void) {
    share_locks(false);
    pid_t pid = fork();
    if (!pid) {
        open_store(NULL);
        raise(SIGKILL);
    }
    waitid(P_PID, pid, &(siginfo_t){0}, WEXITED | WNOWAIT); /* mxshim run reaps it, in the end */
    start_until_stopped(use_left, 0);
    printf("%d %d\n", getpid(), pid);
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
} scenes[] = {
    SCENE(reread),          SCENE(rw_cycle),       SCENE(upgrade),    SCENE(join_held),
    SCENE(semaphore_cycle), SCENE(two_processes),  SCENE(in_handler), SCENE(thread_exited),
    SCENE(process_died),    SCENE(semaphore_died), SCENE(fork_held),  SCENE(chain),
    SCENE(passed),          SCENE(unrecorded),     SCENE(in_call),    SCENE(outlived),
    SCENE(fork_unlisted),   SCENE(remapped),       SCENE(replaced)};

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

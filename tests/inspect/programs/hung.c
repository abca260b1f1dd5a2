/* Processes that hang, for known reasons. */
#include "tests/inspect/programs/locks.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/epoll.h>

static pthread_mutex_t first_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t second_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t table_lock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_cond_t work = PTHREAD_COND_INITIALIZER;
static bool has_one, may_go_on;

/* Takes one lock, and goes on when the other side of the cycle is asleep. */
static void close_cycle(void (*one_side)(void *), void (*other_side)(void *), void *argument) {
    struct actor *left = start("left", one_side, argument);
    await_flag(&has_one);
    start_sleeper("right", other_side, argument);
    RAISE_FLAG(&may_go_on);
    await_state(left->tid, 'S');
}

static void take_first_and_await_other(void) {
    take(&first_lock);
    RAISE_FLAG(&has_one);
    await_flag(&may_go_on);
}

SHOWN void forwards(void *kind) {
    take_first_and_await_other();
    struct timespec deadline = in_an_hour();
    if (strstr(kind, "timed"))
        pthread_mutex_timedlock(&second_lock, &deadline);
    else
        pthread_mutex_lock(&second_lock);
    NO_TAIL_CALL();
}

/* Its array, of a size that only the running program knows, has the remains of earlier frames. */
SHOWN void backwards(void *kind) {
    take(&second_lock);
    volatile char room[strlen(kind) + 200];
    room[0] = 0;
    pthread_mutex_lock(&first_lock);
    room[1] = room[0];
}

static void cycle(const char *kind) {
    make_mutex(&first_lock, kind);
    make_mutex(&second_lock, kind);
    close_cycle(forwards, backwards, (void *)kind);
}

static void do_nothing(int number) { (void)number; }

static void pester(void *actor) {
    for (;; usleep(3000)) pthread_kill(((struct actor *)actor)->thread, SIGUSR1);
}

/* As under a profiler. */
static void signalled_cycle(const char *kind) {
    signal(SIGUSR1, do_nothing);
    struct actor *left = start("left", forwards, (void *)kind);
    await_flag(&has_one);
    struct actor *right = start_sleeper("right", backwards, (void *)kind);
    RAISE_FLAG(&may_go_on);
    await_state(left->tid, 'S');
    start("pest", pester, right);
}

static void leaderless_cycle(const char *kind) {
    cycle(kind);
    say_ready(getpid());
    pthread_exit(NULL);
}

static void take_twice(void *mutex) {
    take(mutex);
    take(mutex);
}

static void relock(const char *kind) {
    (void)kind;
    start_sleeper("left", take_twice, &first_lock);
}

static void on_signal(int number) {
    (void)number;
    pthread_mutex_lock(&first_lock); /* NOLINT(bugprone-signal-handler): the fault to find */
    NO_TAIL_CALL();
}

SHOWN void get_interrupted(void *mutex) {
    take(mutex);
    raise(SIGUSR1);
    NO_TAIL_CALL();
}

static void handler(const char *kind) {
    (void)kind;
    signal(SIGUSR1, on_signal);
    start_sleeper("left", get_interrupted, &first_lock);
}

SHOWN void then_use_table(void *mode) {
    take_first_and_await_other();
    (strstr(mode, "read") ? pthread_rwlock_rdlock : pthread_rwlock_wrlock)(&table_lock);
    NO_TAIL_CALL();
}

static void write_then_lock(void *unused) {
    (void)unused;
    pthread_rwlock_wrlock(&table_lock);
    take(&first_lock);
}

static void rwlock_cycle(const char *mode) {
    close_cycle(then_use_table, write_then_lock, (void *)mode);
}

static void write_table(void *rwlock) { pthread_rwlock_wrlock(rwlock); }

static void behind_reader(const char *kind) {
    (void)kind;
    pthread_rwlock_rdlock(&table_lock);
    start_sleeper("writer", write_table, &table_lock);
}

static void join_while_holding(void *unused) {
    (void)unused;
    take(&first_lock);
    struct actor *right = start("right", take, &first_lock);
    while (state_of(right->tid) != 'S') sched_yield();
    RAISE_FLAG(&has_one);
    pthread_join(right->thread, NULL);
}

static void join_cycle(const char *kind) {
    (void)kind;
    struct actor *left = start("left", join_while_holding, NULL);
    await_flag(&has_one);
    await_state(left->tid, 'S');
}

static void sleep_holding_second(void *unused) {
    (void)unused;
    take(&second_lock);
    take(&first_lock);
    for (;;) pthread_cond_wait(&work, &first_lock);
}

static void take_in_order(void *unused) {
    (void)unused;
    take(&first_lock);
    take(&second_lock);
}

static void signal_then_lock(void *sleeper) {
    (void)sleeper;
    take(&first_lock);
    pthread_cond_signal(&work);
    take(&second_lock);
}

static void condvar_cycle(const char *kind) {
    make_mutex(&first_lock, kind);
    struct actor *left = start_sleeper("left", sleep_holding_second, NULL);
    start_sleeper("right", signal_then_lock, NULL);
    await_state(left->tid, 'S');
}

/* The condvar's sleeper is the one that closes the cycle, so the kernel refuses it. */
static void refused_relock(const char *kind) {
    make_mutex(&first_lock, kind);
    make_mutex(&second_lock, kind);
    struct actor *left = start_sleeper("left", sleep_holding_second, NULL);
    start_sleeper("right", take_in_order, NULL);
    pthread_cond_signal(&work);
    await_state(left->tid, 'S');
}

static void abandoned(const char *kind) {
    make_mutex(&first_lock, kind);
    struct actor *quitter = start("quitter", take, &first_lock);
    pthread_join(quitter->thread, NULL);
    await_state(quitter->tid, 'X');
    start_sleeper("waiter", take, &first_lock);
}

static void overwritten(const char *kind) {
    (void)kind;
    take(&first_lock);
    start_sleeper("waiter", take, &first_lock);
    memset(&first_lock, 0x5D, sizeof first_lock);
}

SHOWN void poll_while_holding(void *mutex) {
    int poller = epoll_create1(0);
    struct epoll_event event;
    take(mutex);
    for (;;)
        if (epoll_wait(poller, &event, 1, -1) < 0) dprintf(STDOUT_FILENO, "%s\n", strerror(errno));
}

static void blocked(const char *kind) {
    make_mutex(&first_lock, kind);
    start_sleeper("holder", poll_while_holding, &first_lock);
    start_sleeper("waiter", take, &first_lock);
}

static volatile unsigned long rounds;

SHOWN void crunch(void *mutex) {
    take(mutex);
    RAISE_FLAG(&has_one);
    for (;;) rounds++;
}

static void report_progress(void *unused) {
    (void)unused;
    sigset_t wanted;
    sigemptyset(&wanted);
    sigaddset(&wanted, SIGUSR2);
    for (int number; sigwait(&wanted, &number) == 0;) {
        for (unsigned long before = rounds; rounds == before;) usleep(200);
        dprintf(STDOUT_FILENO, "still computing\n");
    }
}

/* The kernel ends such a read early for a thread that is to stop. */
SHOWN void read_zeroes(void *mutex) {
    enum { SIZE = 1 << 24 };
    char *zeroes = malloc(SIZE);
    int fd = open("/dev/zero", O_RDONLY);
    take(mutex);
    RAISE_FLAG(&has_one);
    for (; read(fd, zeroes, SIZE) == SIZE; rounds++) continue;
    abort();
}

static void computing(const char *kind) {
    sigset_t blocked_signals;
    sigemptyset(&blocked_signals);
    sigaddset(&blocked_signals, SIGUSR2);
    pthread_sigmask(SIG_BLOCK, &blocked_signals, NULL);
    start("holder", strcmp(kind, "in-kernel") == 0 ? read_zeroes : crunch, &first_lock);
    await_flag(&has_one);
    start_sleeper("waiter", take, &first_lock);
    start_sleeper("reporter", report_progress, NULL);
}

static void spin(void *unused) {
    (void)unused;
    for (;;) rounds++;
}

/* The holder has the lowest priority, and shares its CPU with a busy thread. */
static void outranked(const char *kind) {
    (void)kind;
    struct actor *holder = start("holder", crunch, &first_lock);
    await_flag(&has_one);
    start_sleeper("waiter", take, &first_lock);
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    if (pthread_setaffinity_np(start("hog", spin, NULL)->thread, sizeof one, &one) ||
        pthread_setaffinity_np(holder->thread, sizeof one, &one) ||
        pthread_setschedparam(holder->thread, SCHED_IDLE, &(struct sched_param){0}))
        abort();
}

SHOWN void descend(int depth) { /* NOLINT(misc-no-recursion): a deep stack is the point */
    if (depth)
        descend(depth - 1);
    else
        take(&first_lock);
    NO_TAIL_CALL();
}

SHOWN void *parse_request(void *tid) {
    __atomic_store_n((int *)tid, tid_in_proc(), __ATOMIC_RELEASE);
    descend(100);
    return NULL;
}

/* Its thread has no name. */
static void deep(const char *kind) {
    (void)kind;
    static int tid;
    pthread_t thread;
    take(&first_lock);
    pthread_create(&thread, NULL, parse_request, &tid);
    while (!__atomic_load_n(&tid, __ATOMIC_ACQUIRE)) sched_yield();
    await_state(tid, 'S');
}

static void crowd(const char *count) {
    cycle("");
    start_crowd(count, &first_lock);
}

int main(int argc, char **argv) {
    static const struct scene scenes[] = {
        {"cycle", cycle},
        {"signalled-cycle", signalled_cycle},
        {"leaderless-cycle", leaderless_cycle},
        {"relock", relock},
        {"handler", handler},
        {"rwlock-cycle", rwlock_cycle},
        {"behind-reader", behind_reader},
        {"join-cycle", join_cycle},
        {"condvar-cycle", condvar_cycle},
        {"refused-relock", refused_relock},
        {"deep", deep},
        {"outranked", outranked},
        {"abandoned", abandoned},
        {"overwritten", overwritten},
        {"blocked", blocked},
        {"computing", computing},
        {"crowd", crowd},
        {0},
    };
    return play(scenes, argc, argv);
}

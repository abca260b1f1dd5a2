/* lookalikes SCENE [healthy]: trouble that can pass for something else, or its healthy twin. */
#include "tests/cli/programs/stage.h"

#include <fcntl.h>
#include <semaphore.h>
#include <signal.h>
#include <stdbool.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/wait.h>

#define NAMED __attribute__((noinline))

enum { LONG_MS = 300 };

pthread_rwlock_t table_lock = PTHREAD_RWLOCK_INITIALIZER;
sem_t room;

static bool healthy;
static int main_tid, channel[2];
static sem_t *named;
static struct {
    pthread_mutex_t mutex;
    int arrived;
} * shared;

static void arrive(void) { __atomic_add_fetch(&shared->arrived, 1, __ATOMIC_SEQ_CST); }

static void await_arrivals(int count) {
    while (__atomic_load_n(&shared->arrived, __ATOMIC_SEQ_CST) < count) usleep(200);
}

static void spawn(void (*body)(void)) {
    pid_t child = fork();
    if (child < 0) abort();
    if (child) return;
    body();
    _exit(0);
}

static void reap(void) {
    while (wait(NULL) > 0) continue;
}

static void open_named(unsigned value) {
    char name[32];
    snprintf(name, sizeof name, "/lookalikes%d", getpid());
    named = sem_open(name, O_CREAT | O_EXCL, 0600, value);
    if (named == SEM_FAILED) abort();
    sem_unlink(name);
}

static void *end_later(void *unused) {
    await_blocked(&main_tid);
    sleep_ms(LONG_MS);
    exit(0);
    return unused;
}

static void prepare_to_hang(void) {
    start(end_later, NULL);
    announce(&main_tid);
}

static NAMED void take_job(void) {
    char job;
    arrive();
    sem_wait(named);
    if (read(channel[0], &job, 1) != 1) abort();
    sem_post(named);
}

static void idle_pool(void) {
    open_named(1);
    if (healthy ? pipe(channel) : socketpair(AF_UNIX, SOCK_STREAM, 0, channel)) abort();
    for (int i = 0; i < 3; i++) spawn(take_job);
    await_arrivals(3);
    sleep_ms(LONG_MS);
    if (write(channel[1], "abc", 3) != 3) abort();
    reap();
}

static void die_holding(void) {
    if (!healthy) sem_wait(named);
    raise(SIGKILL);
}

static void kill_holder(void) {
    open_named(healthy ? 0 : 1);
    spawn(die_holding);
    reap();
    prepare_to_hang();
    sem_wait(named);
}

static void take_twice(void) {
    sem_init(&room, 0, 1);
    sem_wait(&room);
    if (healthy) sem_post(&room);
    prepare_to_hang();
    sem_wait(&room);
}

static void *keep_asking(void *is_timed) {
    call_self("writer");
    for (long end = now_ns() + LONG_MS * 1000000L, tries = 0; now_ns() < end || tries < 50;
         tries++) {
        struct timespec soon;
        clock_gettime(CLOCK_REALTIME, &soon);
        if ((is_timed ? pthread_rwlock_timedwrlock(&table_lock, &soon)
                      : pthread_rwlock_trywrlock(&table_lock)) == 0)
            pthread_rwlock_unlock(&table_lock);
        usleep(5000);
    }
    return NULL;
}

static void shut_out(void *is_timed) {
    if (!healthy) pthread_rwlock_rdlock(&table_lock);
    pthread_join(start(keep_asking, is_timed), NULL);
}

static void refuse_tries(void) { shut_out(NULL); }
static void refuse_timed(void) { shut_out(&table_lock); }

static void unlock_unheld(void) {
    if (healthy) pthread_rwlock_rdlock(&table_lock);
    pthread_rwlock_unlock(&table_lock);
    prepare_to_hang();
    pthread_rwlock_wrlock(&table_lock);
}

static void hold_until_awaited(void) {
    pthread_mutex_lock(&shared->mutex);
    arrive();
    while (__atomic_load_n(&shared->mutex.__data.__lock, __ATOMIC_SEQ_CST) != 2) usleep(200);
    await_arrivals(2);
    pthread_mutex_unlock(&shared->mutex);
}

static void *tell_when_blocked(void *unused) {
    await_blocked(&main_tid);
    arrive();
    return unused;
}

static void forget_to_share(void) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    if (healthy) pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    pthread_mutex_init(&shared->mutex, &attributes);
    spawn(hold_until_awaited);
    await_arrivals(1);
    start(tell_when_blocked, NULL);
    prepare_to_hang();
    pthread_mutex_lock(&shared->mutex);
    pthread_mutex_unlock(&shared->mutex);
}

int main(int argc, char **argv) {
    static const struct {
        const char *name;
        void (*play)(void);
    } scenes[] = {
        {"pool", idle_pool},          {"killed", kill_holder}, {"twice", take_twice},
        {"tries", refuse_tries},      {"timed", refuse_timed}, {"unheld", unlock_unheld},
        {"private", forget_to_share},
    };
    healthy = argc > 2;
    call_self("main");
    shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    for (size_t i = 0; argc > 1 && i < sizeof scenes / sizeof *scenes; i++) {
        if (strcmp(argv[1], scenes[i].name) != 0) continue;
        scenes[i].play();
        return 0;
    }
    return 2;
}

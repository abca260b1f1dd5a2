/* `holders SCENE [unwatched | CGROUP]`: "holder" keeps "waiter" from the_lock in one way or
 * another, in that cgroup if one is given. The hold lasts until the process's own recording shows
 * that it has been watched for long enough, or that it will not be. The program then prints the CPU
 * time of the hold and how often the holder slept in it, by the holder's own counts. */
#include "shim/format/file.h"
#include "tests/cli/programs/stage.h"

#include <fcntl.h>
#include <sched.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <sys/resource.h>

#define APART __attribute__((noipa))

enum { ENOUGH_NS = 150000000, HOGS = 4 };

static pthread_mutex_t the_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t inner_lock = PTHREAD_MUTEX_INITIALIZER;
static sem_t is_held;
static atomic_bool is_over;
static int replies[2], shared_cpu;
static _Atomic long hold_cpu_ns, hold_sleeps;
static const char *option = "";

static long own_cpu_ns(void) {
    struct timespec time;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return time.tv_sec * 1000000000 + time.tv_nsec;
}

static long own_sleeps(void) {
    struct rusage usage;
    getrusage(RUSAGE_THREAD, &usage);
    return usage.ru_nvcsw;
}

static void join_cgroup(const char *folder) {
    char path[4096];
    snprintf(path, sizeof path, "%s/tasks", folder);
    FILE *tasks = fopen(path, "w");
    if (!tasks || fprintf(tasks, "%d\n", gettid()) < 0 || fclose(tasks) != 0) abort();
}

static void share_one_cpu(void) {
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(shared_cpu, &one);
    if (sched_setaffinity(0, sizeof one, &one) != 0) abort();
}

static APART void compute(void) {
    while (!is_over) continue;
}

static APART void await_reply(void) {
    char byte;
    long before = own_sleeps();
    if (read(replies[0], &byte, 1) < 0) abort(); /* the sleep */
    hold_sleeps = own_sleeps() - before;
}

static APART void hold_during(pthread_mutex_t *mutex, void (*deed)(void)) {
    pthread_mutex_lock(mutex);
    long began_ns = own_cpu_ns();
    sem_post(&is_held);
    deed(); /* the call under the lock */
    hold_cpu_ns = own_cpu_ns() - began_ns;
    pthread_mutex_unlock(mutex);
}

static void *hog(void *unused) {
    call_self("hog");
    share_one_cpu();
    compute();
    return unused;
}

static void *hold_inner(void *unused) {
    call_self("inner");
    hold_during(&inner_lock, await_reply);
    return unused;
}

static void pass_inner(void) {
    pthread_mutex_lock(&inner_lock);
    pthread_mutex_unlock(&inner_lock);
}

static APART bool fetch(void) { return pthread_mutex_lock(&the_lock) != 0; }

static void *holder(void *scene) {
    call_self("holder");
    if (*option == '/') join_cgroup(option);
    bool is_inversion = !strcmp(scene, "inversion");
    if (is_inversion || !strcmp(scene, "preempted")) {
        for (int i = 0; i < (is_inversion ? 1 : HOGS); i++) start(hog, NULL);
        share_one_cpu();
    }
    if (is_inversion && setpriority(PRIO_PROCESS, gettid(), 19) != 0) abort();
    if (!strcmp(scene, "leaked")) {
        fetch();
        sem_post(&is_held);
        for (;;) await_reply();
    }
    bool sleeps = !strcmp(scene, "blocked") || !strcmp(scene, "truncated");
    hold_during(&the_lock, !strcmp(scene, "chain") ? pass_inner : sleeps ? await_reply : compute);
    return NULL;
}

static void *waiter(void *unused) {
    call_self("waiter");
    pthread_mutex_lock(&the_lock);
    pthread_mutex_unlock(&the_lock);
    return unused;
}

/* How long the_lock's holder has been watched. A stretch counts once all that the scene is to show
 * is known of it: its stack, who ran instead, or the throttling. */
static uint64_t watched_ns(int recording, bool needs_rival) {
    struct mx_rec_header header = {0};
    do
        if (pread(recording, &header, sizeof header, (off_t)header.next_guest) != sizeof header)
            abort();
    while (header.pid != (uint32_t)getpid() && header.next_guest);
    if (header.flags & MX_REC_HIDDEN) return UINT64_MAX;
    const struct mx_rec_table *table = &header.tables[MX_REC_WATCHES];
    uint64_t ns = 0, first = 0, count = table->first_count;
    for (uint32_t i = 1, segment = 0; i < table->used; i++) {
        if (i == first + count) first = count = i, segment++;
        struct mx_rec_watch watch;
        off_t at = (off_t)(table->segments[segment] + (i - first) * sizeof watch);
        if (pread(recording, &watch, sizeof watch, at) != sizeof watch) abort();
        if (!watch.live || watch.address != (uintptr_t)&the_lock) continue;
        bool is_told = watch.frames[0] || watch.flags & MX_REC_CALL_HIDDEN || !watch.blocked_ns;
        if (*option == '/' && !watch.throttled_ns) continue;
        if (is_told && (*watch.rival || !needs_rival)) ns += watch.ended_ns - watch.began_ns;
    }
    return ns;
}

static int open_own_file(void) {
    char path[4096];
    snprintf(path, sizeof path, "%s.%d", getenv("MX_RECORD") ?: "", getpid());
    return open(path, O_RDWR);
}

static void await_watching(const char *scene) {
    /* In a PID namespace with a /proc of its own, the command's volume is out of reach. */
    int recording = open(strchr(getenv(MX_REC_TREE_VARIABLE) ?: ":", ':') + 1, O_RDONLY);
    if (recording < 0) recording = open_own_file();
    bool needs_rival = !strcmp(scene, "preempted") || !strcmp(scene, "inversion");
    long began_ns = now_ns() - ENOUGH_NS;
    /* If the command was slow to look, it must catch up: a cause takes a quarter of the hold. */
    for (uint64_t ns = 0; ns < ENOUGH_NS || ns < (uint64_t)(now_ns() - began_ns) / 2; usleep(10000))
        ns = watched_ns(recording, needs_rival);
    if (!strcmp(scene, "truncated")) {
        if (ftruncate(recording, 0) != 0) abort();
        sleep_ms(100);
    }
    if (!strcmp(scene, "truncated") || !strcmp(scene, "leaked")) raise(SIGKILL);
}

int main(int argc, char **argv) {
    if (argc < 2 || pipe(replies) != 0) return 2;
    if (argc > 2) option = argv[2];
    shared_cpu = sched_getcpu();
    sem_init(&is_held, 0, 0);
    if (!strcmp(argv[1], "chain")) {
        start(hold_inner, NULL);
        sem_wait(&is_held);
    }
    pthread_t holding = start(holder, argv[1]);
    sem_wait(&is_held);
    pthread_t waiting = start(waiter, NULL);
    while (__atomic_load_n(&the_lock.__data.__lock, __ATOMIC_RELAXED) != 2) usleep(200);
    sleep_ms(ENOUGH_NS / 1000000);
    if (strcmp(option, "unwatched") != 0) await_watching(argv[1]);
    is_over = true;
    if (write(replies[1], "", 1) != 1) abort();
    pthread_join(holding, NULL);
    pthread_join(waiting, NULL);
    printf("%ld ns, sleeps: %ld\n", hold_cpu_ns, hold_sleeps);
    return 0;
}

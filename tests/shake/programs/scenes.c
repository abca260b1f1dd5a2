/* Correct programs that lean on what POSIX promises, and a few that end badly on purpose. */
#include "corpus.h"

#include <errno.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <sys/wait.h>

enum { ROUNDS = 6, MARK = 4321 };

MUTEX(lock);
CONDVAR(changed);
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_spinlock_t spinlock;
static sem_t semaphore;
static const struct timespec long_ago = {1, 0};

static void *idle(void *value) { return value; }

/* Each scene of one kind of lock is alone with it, so every call must succeed. */
#define OK(call) (errno = MARK, check((call) == 0 && errno == MARK, #call))

static void mutex_calls(void) {
    OK(LOCK(lock));
    OK(UNLOCK(lock));
    OK(pthread_mutex_trylock(&lock));
    OK(UNLOCK(lock));
    OK(pthread_mutex_timedlock(&lock, &long_ago));
    OK(UNLOCK(lock));
}

static void rwlock_calls(void) {
    OK(pthread_rwlock_rdlock(&rwlock));
    OK(pthread_rwlock_tryrdlock(&rwlock));
    OK(pthread_rwlock_unlock(&rwlock));
    OK(pthread_rwlock_unlock(&rwlock));
    OK(pthread_rwlock_timedwrlock(&rwlock, &long_ago));
    OK(pthread_rwlock_unlock(&rwlock));
}

static void spinlock_calls(void) {
    OK(pthread_spin_lock(&spinlock));
    OK(pthread_spin_unlock(&spinlock));
    OK(pthread_spin_trylock(&spinlock));
    OK(pthread_spin_unlock(&spinlock));
}

static void semaphore_calls(void) {
    for (int i = 0; i < 3; i++) OK(sem_post(&semaphore));
    OK(sem_wait(&semaphore));
    OK(sem_trywait(&semaphore));
    OK(sem_timedwait(&semaphore, &long_ago));
    CHECK(sem_trywait(&semaphore) == -1 && errno == EAGAIN);
}

static void condvar_calls(void) {
    static pthread_mutex_t checked = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
    struct timespec soon, now;
    clock_gettime(CLOCK_MONOTONIC, &soon);
    soon.tv_sec += (soon.tv_nsec + 2000000) / 1000000000;
    soon.tv_nsec = (soon.tv_nsec + 2000000) % 1000000000;
    CHECK(pthread_cond_wait(&changed, &checked) == EPERM);
    OK(pthread_cond_signal(&changed));
    OK(LOCK(checked));
    CHECK(pthread_cond_timedwait(&changed, &checked, &long_ago) == ETIMEDOUT);
    int result;
    while ((result = pthread_cond_clockwait(&changed, &checked, CLOCK_MONOTONIC, &soon)) == 0)
        continue;
    clock_gettime(CLOCK_MONOTONIC, &now);
    CHECK(result == ETIMEDOUT && (now.tv_sec > soon.tv_sec || now.tv_nsec >= soon.tv_nsec));
    OK(UNLOCK(checked));
}

static void repeat(void (*calls)(void)) {
    pthread_spin_init(&spinlock, PTHREAD_PROCESS_PRIVATE);
    sem_init(&semaphore, 0, 0);
    join(spawn(idle));
    for (int i = 0; i < ROUNDS; i++) calls();
}

static void mutexes(void) { repeat(mutex_calls); }
static void rwlocks(void) { repeat(rwlock_calls); }
static void spinlocks(void) { repeat(spinlock_calls); }
static void semaphores(void) { repeat(semaphore_calls); }
static void condvars(void) { repeat(condvar_calls); }

static _Atomic bool reached_the_wait, cleaned_up;

static void unlock_checked(void *mutex) { cleaned_up = pthread_mutex_unlock(mutex) == 0; }

static void *be_cancelled(void *unused) {
    static pthread_mutex_t checked = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
    pthread_cancel(pthread_self());
    mutex_calls();
    rwlock_calls();
    pthread_cond_signal(&changed);
    LOCK(checked);
    reached_the_wait = true;
    pthread_cleanup_push(unlock_checked, &checked);
    pthread_cond_wait(&changed, &checked);
    pthread_cleanup_pop(false);
    return unused;
}

static void *exit_with_stack_size(void *unused) {
    pthread_attr_t attributes;
    size_t size = 0;
    pthread_getattr_np(pthread_self(), &attributes);
    pthread_attr_getstacksize(&attributes, &size);
    pthread_attr_destroy(&attributes);
    mutex_calls();
    pthread_exit((void *)size);
    return unused;
}

static void lock_at_the_end(void *unused) {
    (void)unused;
    mutex_calls();
}

static void *set_key(void *key) {
    pthread_setspecific(*(pthread_key_t *)key, key);
    return key;
}

static void threads(void) {
    void *value = NULL;
    pthread_t thread;
    pthread_attr_t attributes;
    size_t least = sysconf(_SC_THREAD_STACK_MIN);
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, least);
    CHECK(pthread_create(&thread, &attributes, exit_with_stack_size, NULL) == 0);
    CHECK(pthread_join(thread, &value) == 0 && (size_t)value == least);
    pthread_attr_setstacksize(&attributes, (size_t)1 << 60);
    CHECK(pthread_create(&thread, &attributes, idle, NULL) != 0);

    pthread_join(spawn(be_cancelled), &value);
    CHECK(value == PTHREAD_CANCELED && reached_the_wait && cleaned_up);

    pthread_key_t key;
    pthread_key_create(&key, lock_at_the_end);
    CHECK(pthread_join(spawn_with(set_key, &key), &value) == 0 && value == &key);
}

static void post_from_handler(int number) {
    (void)number;
    sem_post(&semaphore);
}

static void signals(void) {
    sem_init(&semaphore, 0, 0);
    join(spawn(idle));
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = post_from_handler}, NULL);
    setitimer(ITIMER_REAL, &(struct itimerval){{0, 500}, {0, 500}}, NULL);
    for (int posts = 0; posts < 20; posts += sem_trywait(&semaphore) == 0) mutex_calls();
}

struct parcel {
    pthread_mutex_t mutex;
    sem_t opened;
    int owners;
};

static void *let_go(void *argument) {
    struct parcel *parcel = argument;
    LOCK(parcel->mutex);
    bool is_last = --parcel->owners == 0;
    UNLOCK(parcel->mutex);
    if (is_last) munmap(parcel, sizeof *parcel);
    return NULL;
}

static void *post_parcel(void *parcel) {
    sem_post(&((struct parcel *)parcel)->opened);
    return NULL;
}

static struct parcel *new_parcel(int sharing) {
    return mmap(NULL, sizeof(struct parcel), PROT_READ | PROT_WRITE, sharing | MAP_ANONYMOUS, -1,
                0);
}

static void unmap_at_once(void) {
    struct parcel *parcel = new_parcel(MAP_PRIVATE);
    parcel->owners = 2;
    pthread_t other = spawn_with(let_go, parcel);
    let_go(parcel);
    join(other);

    parcel = new_parcel(MAP_PRIVATE);
    sem_init(&parcel->opened, 0, 0);
    other = spawn_with(post_parcel, parcel);
    sem_wait(&parcel->opened);
    munmap(parcel, sizeof *parcel);
    join(other);
}

static void *fork_and_exec(void *unused) {
    int status = -1;
    pid_t child = fork();
    if (child == 0) {
        join(spawn(idle));
        mutex_calls();
        execl("/proc/self/exe", "scenes", "unmap-at-once", NULL);
        _exit(3);
    }
    CHECK(waitpid(child, &status, 0) == child && status == 0);
    return unused;
}

static void children(void) { join(spawn(fork_and_exec)); }

/* No thread at all: two processes and a lock that they share. */
static void processes(void) {
    struct parcel *parcel = new_parcel(MAP_SHARED);
    sem_init(&parcel->opened, 1, 1);
    pid_t child = fork();
    for (int i = 0; i < ROUNDS; i++) {
        sem_wait(&parcel->opened);
        parcel->owners++;
        sem_post(&parcel->opened);
    }
    if (child == 0) _exit(0);
    CHECK(wait(NULL) == child && parcel->owners == 2 * ROUNDS);
}

static __attribute__((noinline)) void rare_call(void) {
    sem_post(&semaphore);
    sem_trywait(&semaphore);
}

static void busy_then_rare(void) {
    sem_init(&semaphore, 0, 0);
    join(spawn(idle));
    for (int i = 0; i < 300000; i++) LOCK(lock), UNLOCK(lock);
    for (int i = 0; i < ROUNDS; i++) rare_call();
}

MUTEX(other_lock);
static _Atomic bool has_finished;

static void *one_way(void *unused) {
    LOCK(lock), LOCK(other_lock), UNLOCK(other_lock), UNLOCK(lock);
    has_finished = true;
    return unused;
}

/* A flag, which the shim cannot see, keeps the two orders from ever meeting. */
static void kept_apart(void) {
    pthread_t other = spawn(one_way);
    while (!has_finished) other_work();
    LOCK(other_lock), LOCK(lock), UNLOCK(lock), UNLOCK(other_lock);
    join(other);
}

static void *post_late(void *unused) {
    usleep(1300000);
    sem_post(&semaphore);
    return unused;
}

static void *consume(void *unused) {
    sem_wait(&semaphore);
    return unused;
}

/* A queue of one item looks like a lock whose holder has gone, until the producer comes. */
static void late_producer(void) {
    sem_init(&semaphore, 0, 1);
    pthread_t producer = spawn(post_late);
    join(spawn(consume));
    consume(NULL);
    join(producer);
}

/* One call takes both locks, in each of many processes. */
static void nesting_children(void) {
    static pthread_mutex_t *const locks[] = {&lock, &other_lock};
    for (int child = 0; child < 20; child++) {
        if (fork() == 0) {
            join(spawn(idle));
            for (volatile int i = 0; i < 2; i++) LOCK(*locks[i]);
            _exit(0);
        }
        wait(NULL);
    }
}

static void alone(void) { mutex_calls(); }

/* The rest go wrong whenever they are shaken, if they are run as `safe`. */

static void *sleep_for_ever(void *unused) {
    puts("going to sleep");
    fflush(stdout);
    LOCK(lock);
    while (!must_pass) pthread_cond_wait(&changed, &lock);
    UNLOCK(lock);
    return unused;
}

static void hang(void) { join(spawn(sleep_for_ever)); }

static void *keep_lock(void *unused) {
    LOCK(lock);
    if (must_pass) UNLOCK(lock);
    return unused;
}

static void abandon(void) {
    join(spawn(keep_lock));
    keep_lock(NULL);
}

static _Atomic bool is_exiting;

static void note_exit(void) { is_exiting = true; }

/* From here on, only a pause puts the main thread to sleep. */
static void *crash_if_exit_sleeps(void *unused) {
    for (char line[256];; usleep(200)) {
        if (!is_exiting) continue;
        FILE *stat = fopen("/proc/self/stat", "r");
        if (!stat || !fgets(line, sizeof line, stat)) _exit(3);
        fclose(stat);
        if (strrchr(line, ')')[2] == 'S') raise(SIGSEGV);
    }
    return unused;
}

static void outlast_exit(void) {
    atexit(note_exit);
    spawn(crash_if_exit_sleeps);
}

int main(int argc, char **argv) {
    static const struct bug scenes[] = {
        {"mutexes", mutexes},
        {"rwlocks", rwlocks},
        {"spinlocks", spinlocks},
        {"semaphores", semaphores},
        {"condvars", condvars},
        {"threads", threads},
        {"signals", signals},
        {"unmap-at-once", unmap_at_once},
        {"children", children},
        {"processes", processes},
        {"alone", alone},
        {"kept-apart", kept_apart},
        {"late-producer", late_producer},
        {"nesting-children", nesting_children},
        {"busy-then-rare", busy_then_rare},
        {"hang", hang},
        {"abandon", abandon},
        {"outlast-exit", outlast_exit},
        {0},
    };
    return run_corpus(scenes, argc, argv);
}

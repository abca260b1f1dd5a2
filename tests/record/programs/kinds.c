/* Locks other than the mutex. */
#include "tests/record/programs/scene.h"

#include <sys/mman.h>
#include <sys/wait.h>
#include <threads.h>

enum { SLOW_US = 20000 };

static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_spinlock_t spinlock;
static sem_t semaphore;
static pthread_barrier_t all_hold;
static const struct timespec long_ago = {1, 0}, invalid = {1, -1};

static void read_and_stay(struct actor *self) {
    (void)self;
    CHECK(pthread_rwlock_rdlock(&rwlock) == 0);
    pthread_barrier_wait(&all_hold);
    for (;;) pause();
}

static void write_once(struct actor *self) {
    (void)self;
    CHECK(pthread_rwlock_wrlock(&rwlock) == 0);
    CHECK(pthread_rwlock_unlock(&rwlock) == 0);
}

static void start_writer(struct actor *writer) {
    *writer = (struct actor){.name = "writer", .body = write_once};
    start(writer);
    await_blocked(writer, &rwlock, sizeof rwlock);
}

static void readers_stay(void) {
    static struct actor readers[] = {{.name = "first", .body = read_and_stay},
                                     {.name = "second", .body = read_and_stay}},
                        writer;
    pthread_barrier_init(&all_hold, NULL, 3);
    for (int i = 0; i < 2; i++) start(&readers[i]);
    pthread_barrier_wait(&all_hold);
    start_writer(&writer);
    hang();
}

static void read_often(struct actor *self) {
    for (int i = 0; i < self->turns; i++) {
        CHECK(pthread_rwlock_rdlock(&rwlock) == 0);
        CHECK(pthread_rwlock_unlock(&rwlock) == 0);
    }
}

static APART void readers_pass(void) {
    struct actor writer, readers[] = {{.name = "reader", .body = read_often, .turns = 5000},
                                      {.name = "reader", .body = read_often, .turns = 5000}};
    CHECK(pthread_rwlock_rdlock(&rwlock) == 0);
    start_writer(&writer);
    for (int i = 0; i < 2; i++) start(&readers[i]);
    for (int i = 0; i < 2; i++) finish(&readers[i]);
    CHECK(pthread_rwlock_unlock(&rwlock) == 0);
    finish(&writer);
}

static void read_slowly_in_turn(struct actor *self) {
    CHECK(pthread_rwlock_rdlock(&rwlock) == 0);
    for (int round = 0; round < 2 * 10; round++) {
        pthread_barrier_wait(&all_hold);
        if (round % 2 != self->turns) continue;
        usleep(100);
        CHECK(pthread_rwlock_unlock(&rwlock) == 0 && pthread_rwlock_rdlock(&rwlock) == 0);
    }
    pthread_barrier_wait(&all_hold);
    CHECK(pthread_rwlock_unlock(&rwlock) == 0);
}

static void readers_alternate(void) {
    struct actor writer, readers[] = {{.name = "first", .body = read_slowly_in_turn},
                                      {.name = "second", .body = read_slowly_in_turn, .turns = 1}};
    pthread_barrier_init(&all_hold, NULL, 2);
    CHECK(pthread_rwlock_rdlock(&rwlock) == 0);
    start_writer(&writer);
    for (int i = 0; i < 2; i++) start(&readers[i]);
    for (int i = 0; i < 2; i++) finish(&readers[i]);
    CHECK(pthread_rwlock_unlock(&rwlock) == 0);
    finish(&writer);
}

static void ignore(int number) { (void)number; }

static void be_interrupted(struct actor *self) {
    (void)self;
    CHECK(sem_wait(&semaphore) == -1 && errno == EINTR);
}

static void *wait_with_cancel_pending(void *unused) {
    pthread_cancel(pthread_self());
    sem_wait(&semaphore);
    return unused;
}

static int give_seven(void *unused) {
    usleep(SLOW_US);
    return unused ? 0 : -7;
}

/* Plain glibc passes these checks too. */
static void results(void) {
    CHECK(pthread_rwlock_timedrdlock(&rwlock, &invalid) == EINVAL);
    CHECK(pthread_rwlock_timedwrlock(&rwlock, &long_ago) == 0);
    CHECK(pthread_rwlock_rdlock(&rwlock) == EDEADLK && pthread_rwlock_tryrdlock(&rwlock) == EBUSY);
    CHECK(pthread_rwlock_unlock(&rwlock) == 0 && pthread_rwlock_rdlock(&rwlock) == 0);
    CHECK(pthread_rwlock_timedwrlock(&rwlock, &long_ago) == ETIMEDOUT);
    CHECK(pthread_rwlock_unlock(&rwlock) == 0);

    CHECK(pthread_spin_init(&spinlock, PTHREAD_PROCESS_PRIVATE) == 0);
    CHECK(pthread_spin_lock(&spinlock) == 0 && pthread_spin_trylock(&spinlock) == EBUSY);
    CHECK(pthread_spin_unlock(&spinlock) == 0);

    CHECK(sem_init(&semaphore, 0, 1) == 0);
    CHECK(sem_timedwait(&semaphore, &invalid) == -1 && errno == EINVAL);
    pthread_t thread;
    void *value = NULL;
    CHECK(pthread_create(&thread, NULL, wait_with_cancel_pending, NULL) == 0);
    CHECK(pthread_join(thread, &value) == 0 && value == PTHREAD_CANCELED);
    errno = EDOM;
    CHECK(sem_wait(&semaphore) == 0 && errno == EDOM);
    CHECK(sem_trywait(&semaphore) == -1 && errno == EAGAIN);
    CHECK(sem_clockwait(&semaphore, CLOCK_MONOTONIC, &long_ago) == -1 && errno == ETIMEDOUT);
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = ignore}, NULL);
    struct actor waiter = {.name = "waiter", .body = be_interrupted};
    start(&waiter);
    await_blocked(&waiter, &semaphore, sizeof semaphore);
    pthread_kill(waiter.thread, SIGUSR1);
    finish(&waiter);

    CHECK(pthread_join(pthread_self(), NULL) == EDEADLK);
    thrd_t c11;
    int status = 0;
    CHECK(thrd_create(&c11, give_seven, NULL) == thrd_success);
    CHECK(thrd_join(c11, &status) == thrd_success && status == -7);
}

static void take_semaphore(struct actor *self) {
    errno = EDOM;
    CHECK(sem_wait(&semaphore) == 0 && errno == EDOM);
    if (self->turns) sem_post(&semaphore);
}

static void post_to_a_waiter(long waiter_posts) {
    struct actor waiter = {.name = "waiter", .body = take_semaphore, .turns = waiter_posts};
    start(&waiter);
    await_blocked(&waiter, &semaphore, sizeof semaphore);
    usleep(SLOW_US);
    sem_post(&semaphore);
    finish(&waiter);
}

static void semaphore_as_lock(void) {
    sem_init(&semaphore, 0, 1);
    CHECK(sem_wait(&semaphore) == 0);
    post_to_a_waiter(1);
}

static void semaphore_for_work(void) {
    sem_init(&semaphore, 0, 0);
    post_to_a_waiter(0);
}

static void consumes_many_semaphores(void) {
    sem_t *many = calloc(1000, sizeof *many);
    for (int i = 0; i < 1000; i++)
        CHECK(sem_init(&many[i], 0, 0) == 0 && sem_post(&many[i]) == 0 && sem_wait(&many[i]) == 0);
    free(many);
}

static void stay(struct actor *self) {
    if (self->mutex) CHECK(pthread_mutex_lock(self->mutex) == 0);
    pthread_barrier_wait(&all_hold);
    for (;;) pause();
}

static void remakes_held_locks(void) {
    static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    static struct actor actors[] = {{.name = "holder", .body = stay, .mutex = &mutex},
                                    {.name = "reader", .body = read_and_stay}};
    pthread_barrier_init(&all_hold, NULL, 3);
    for (int i = 0; i < 2; i++) start(&actors[i]);
    pthread_barrier_wait(&all_hold);
    CHECK(pthread_mutex_init(&mutex, NULL) == 0 && pthread_rwlock_destroy(&rwlock) == 0);
}

/* The recorder finds the reader in another way once it knows of many threads. */
static void remakes_held_locks_in_a_crowd(void) {
    enum { CROWD = 24 };
    static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    static struct actor crowd[CROWD];
    CHECK(pthread_mutex_lock(&mutex) == 0);
    for (int i = 0; i < CROWD; i++) {
        crowd[i] = (struct actor){.name = "crowd", .body = ask, .mutex = &mutex, .turns = 1};
        start_waiting(&crowd[i]);
    }
    remakes_held_locks();
}

static void join_sleeper(struct actor *self) { finish(self + 1); }

static void joins_for_ever(void) {
    static struct actor actors[] = {{.name = "joiner", .body = join_sleeper},
                                    {.name = "sleeper", .body = stay}};
    pthread_barrier_init(&all_hold, NULL, 2);
    start(&actors[1]);
    pthread_barrier_wait(&all_hold);
    start(&actors[0]);
    await_blocked(&actors[0], NULL, SIZE_MAX);
    printf("sleeper=%d\n", actors[1].tid);
    hang();
}

static void await_child(pid_t child) {
    int status;
    CHECK(waitpid(child, &status, 0) == child && status == 0);
    printf("child=%d\n", child);
}

static void forks_while_held(void) {
    static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    static struct actor holder = {.name = "holder", .body = stay, .mutex = &mutex};
    pthread_barrier_init(&all_hold, NULL, 2);
    start(&holder);
    pthread_barrier_wait(&all_hold);
    pid_t child = fork();
    if (child == 0) _exit(pthread_mutex_trylock(&mutex) != EBUSY);
    await_child(child);
    printf("mutex=%p\n", (void *)&mutex);
}

/* The child maps the same memory at another address. */
static void shares_a_mutex(void) {
    enum { OFFSET = 1 << 16 };
    int file = memfd_create("shared", 0);
    CHECK(ftruncate(file, 2L * OFFSET) == 0);
    char *memory = mmap(NULL, 2L * OFFSET, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    CHECK(pthread_mutex_init((pthread_mutex_t *)(memory + OFFSET), &attributes) == 0);
    take_turns((pthread_mutex_t *)(memory + OFFSET), 3);
    pid_t child = fork();
    if (child == 0) {
        take_turns(mmap(NULL, OFFSET, PROT_READ | PROT_WRITE, MAP_SHARED, file, OFFSET), 1000);
        _exit(0);
    }
    await_child(child);
}

int main(int argc, char **argv) {
    static const struct scene scenes[] = {
        {"readers-stay", readers_stay},
        {"readers-pass", readers_pass},
        {"readers-alternate", readers_alternate},
        {"results", results},
        {"semaphore-as-lock", semaphore_as_lock},
        {"semaphore-for-work", semaphore_for_work},
        {"consumes-many-semaphores", consumes_many_semaphores},
        {"remakes-held-locks", remakes_held_locks},
        {"remakes-held-locks-in-a-crowd", remakes_held_locks_in_a_crowd},
        {"joins-for-ever", joins_for_ever},
        {"forks-while-held", forks_while_held},
        {"shares-a-mutex", shares_a_mutex},
        {0}};
    setvbuf(stdout, NULL, _IOLBF, 0);
    print_id("rwlock", &rwlock);
    print_id("spinlock", (const void *)&spinlock);
    print_id("semaphore", &semaphore);
    return play_scene(scenes, argv[argc > 0]);
}

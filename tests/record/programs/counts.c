/* Programs that count their own calls. */
#include "shim/format/file.h"
#include "tests/record/programs/scene.h"

#include <fcntl.h>
#include <stdbool.h>
#include <threads.h>

enum { THREADS = 4, ROUNDS = 600 };

static pthread_mutex_t plain = PTHREAD_MUTEX_INITIALIZER;
static pthread_barrier_t barrier;
static long protected_count;

static void mix_calls(struct actor *self) {
    long acquired = 0, busy = 0, timed_out = 0;
    pthread_barrier_wait(&barrier);
    for (int round = 0; round < ROUNDS; round++) {
        errno = EDOM;
        int result = round % 3 == 0   ? pthread_mutex_lock(&plain)
                     : round % 3 == 1 ? pthread_mutex_trylock(&plain)
                                      : pthread_mutex_timedlock(&plain, &(struct timespec){1, 0});
        CHECK(errno == EDOM);
        busy += result == EBUSY;
        timed_out += result == ETIMEDOUT;
        if (result != 0) continue;
        acquired++;
        long seen = protected_count;
        if (round % 60 == 0) usleep(50);
        protected_count = seen + 1;
        CHECK(pthread_mutex_unlock(&plain) == 0);
    }
    printf("%s.acquired=%ld\n%s.busy=%ld\n%s.timed_out=%ld\n", self->name, acquired, self->name,
           busy, self->name, timed_out);
}

static void mixed(void) {
    struct actor actors[THREADS] = {{.name = "t0"}, {.name = "t1"}, {.name = "t2"}, {.name = "t3"}};
    pthread_barrier_init(&barrier, NULL, THREADS);
    for (int i = 0; i < THREADS; i++) {
        actors[i].body = mix_calls;
        start(&actors[i]);
    }
    for (int i = 0; i < THREADS; i++) finish(&actors[i]);
    print_id("mutex", &plain);
    printf("total=%ld\n", protected_count);
}

static void types(void) {
    static pthread_mutex_t recursive = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
    static pthread_mutex_t checked = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
    static mtx_t c11;
    for (int i = 0; i < 3; i++) CHECK(pthread_mutex_lock(&recursive) == 0);
    for (int i = 0; i < 2; i++) CHECK(pthread_mutex_unlock(&recursive) == 0);

    CHECK(pthread_mutex_lock(&checked) == 0);
    CHECK(pthread_mutex_lock(&checked) == EDEADLK);
    CHECK(pthread_mutex_unlock(&checked) == 0);
    CHECK(pthread_mutex_unlock(&checked) == EPERM);
    CHECK(pthread_mutex_destroy(&checked) == 0);
    CHECK(pthread_mutex_lock(&checked) == EINVAL);

    CHECK(mtx_init(&c11, mtx_timed) == thrd_success);
    CHECK(mtx_lock(&c11) == thrd_success);
    CHECK(mtx_trylock(&c11) == thrd_busy);
    CHECK(mtx_timedlock(&c11, &(struct timespec){1, 0}) == thrd_timedout);
    CHECK(mtx_unlock(&c11) == thrd_success);
    print_id("recursive", &recursive);
    print_id("checked", &checked);
    print_id("c11", &c11);
}

static void lock_and_leave(struct actor *self) { CHECK(pthread_mutex_lock(self->mutex) == 0); }

static APART pthread_mutex_t *make_robust(void) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    pthread_mutex_t *mutex = malloc(sizeof *mutex);
    CHECK(mutex && pthread_mutex_init(mutex, &attributes) == 0);
    return mutex;
}

static void robust(void) {
    pthread_mutex_t *mutex = make_robust();
    printf("kind_before=%d\n", mutex->__data.__kind);
    struct actor waiter = {.name = "waiter", .body = ask, .mutex = mutex, .turns = 5};
    CHECK(pthread_mutex_lock(mutex) == 0);
    start_waiting(&waiter);
    CHECK(pthread_mutex_unlock(mutex) == 0);
    finish(&waiter);

    run_through(&(struct actor){.name = "dies", .body = lock_and_leave, .mutex = mutex});
    CHECK(pthread_mutex_lock(mutex) == EOWNERDEAD);
    CHECK(pthread_mutex_unlock(mutex) == 0);
    for (int i = 0; i < 2; i++) CHECK(pthread_mutex_lock(mutex) == ENOTRECOVERABLE);
    printf("kind_after=%d\n", mutex->__data.__kind);
    free(mutex);
}

static void unlocked_by_another(void) {
    run_through(&(struct actor){.name = "locker", .body = lock_and_leave, .mutex = &plain});
    CHECK(pthread_mutex_unlock(&plain) == 0);
}

static void named_late(void) {
    struct actor worker = {.name = "early", .body = ask, .mutex = &plain, .turns = 1};
    CHECK(pthread_mutex_lock(&plain) == 0);
    start_waiting(&worker);
    pthread_setname_np(worker.thread, "late");
    CHECK(pthread_mutex_unlock(&plain) == 0);
    finish(&worker);
    pthread_setname_np(pthread_self(), "renamed main");
}

static volatile bool stop;

static void hammer(struct actor *self) {
    while (!stop) take_turns(self->mutex, 1);
}

/* Under fischer without a delay, a thread that is interrupted at the wrong moment breaks the
 * timing. */
static void until_timing_breaks(void) {
    struct actor actors[THREADS];
    for (int i = 0; i < THREADS; i++) {
        actors[i] = (struct actor){.name = "hammer", .body = hammer, .mutex = &plain};
        start(&actors[i]);
    }
    int file =
        open(getenv("MX_RECORD"), O_RDONLY); /* NOLINT(clang-analyzer-core.NonNullParamChecker) */
    for (struct mx_rec_header header = {0}; !header.fischer_violations; usleep(50)) {
        CHECK(pread(file, &header, sizeof header, 0) == sizeof header);
    }
    stop = true;
    for (int i = 0; i < THREADS; i++) finish(&actors[i]);
}

static void nothing(void) {}

int main(int argc, char **argv) {
    static const struct scene scenes[] = {{"mixed", mixed},
                                          {"types", types},
                                          {"robust", robust},
                                          {"unlocked-by-another", unlocked_by_another},
                                          {"named-late", named_late},
                                          {"nothing", nothing},
                                          {"until-timing-breaks", until_timing_breaks},
                                          {0}};
    return play_scene(scenes, argv[argc > 0]);
}

/* Condvar waits whose relock is, or is not, held up. They rely on glibc's algorithm. */
#include "tests/record/programs/scene.h"

enum { SLOW_US = 30000, HERD = 8 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER, other = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static int tokens;

static APART void sleep_on_condvar(struct actor *self) {
    CHECK(pthread_mutex_lock(&mutex) == 0);
    long relocks = 0;
    for (; !tokens; relocks++) CHECK(pthread_cond_wait(&changed, &mutex) == 0);
    tokens--;
    printf("%s.relocks=%ld\n", self->name, relocks);
    CHECK(pthread_mutex_unlock(&mutex) == 0);
}

static void put_to_sleep(struct actor *sleeper, const char *name, void (*body)(struct actor *)) {
    *sleeper = (struct actor){.name = name, .body = body};
    start(sleeper);
    await_blocked(sleeper, &changed, sizeof changed);
}

static APART void wake_and_hold(struct actor *sleepers, int count) {
    CHECK(pthread_mutex_lock(&mutex) == 0);
    tokens = count;
    printf("signalled_ns=%lu\n", now_ns());
    CHECK((count > 1 ? pthread_cond_broadcast(&changed) : pthread_cond_signal(&changed)) == 0);
    uint64_t began = now_ns();
    for (int i = 0; i < count; i++) await_blocked(&sleepers[i], &mutex, sizeof mutex);
    usleep(SLOW_US);
    printf("held_ns=%lu\n", now_ns() - began);
}

static void wake_all_slowly(struct actor *sleepers, int count) {
    wake_and_hold(sleepers, count);
    CHECK(pthread_mutex_unlock(&mutex) == 0);
    for (int i = 0; i < count; i++) finish(&sleepers[i]);
}

static void held_up(void) {
    struct actor sleeper;
    put_to_sleep(&sleeper, "sleeper", sleep_on_condvar);
    wake_all_slowly(&sleeper, 1);
    /* glibc counts its own waits here, and the shim's condvar would not. */
    uint64_t first_word;
    memcpy(&first_word, &changed, sizeof first_word);
    printf("glibc_waits=%lu\n", first_word >> 1);
    take_turns(&other, 1);
}

static void held_up_for_ever(void) {
    struct actor sleeper;
    put_to_sleep(&sleeper, "sleeper", sleep_on_condvar);
    wake_and_hold(&sleeper, 1);
    hang();
}

static void herd(void) {
    struct actor sleepers[HERD];
    for (int i = 0; i < HERD; i++) put_to_sleep(&sleepers[i], "sleeper", sleep_on_condvar);
    wake_all_slowly(sleepers, HERD);
}

/* The hold is over before the signal, and the sleeper is slow to run after it. */
static void not_held_up(void) {
    struct actor sleeper;
    put_to_sleep(&sleeper, "sleeper", sleep_on_condvar);
    freeze(&sleeper);
    CHECK(pthread_mutex_lock(&mutex) == 0);
    usleep(SLOW_US);
    tokens = 1;
    CHECK(pthread_mutex_unlock(&mutex) == 0);
    pthread_cond_signal(&changed);
    usleep(SLOW_US);
    thaw();
    finish(&sleeper);
}

/* Only one of two is woken, and the other sleeps through the long hold. */
static void one_of_two(void) {
    struct actor first, second;
    put_to_sleep(&first, "first", sleep_on_condvar);
    put_to_sleep(&second, "second", sleep_on_condvar);
    wake_all_slowly(&first, 1);
    hang();
}

static void sleep_until_deadline(struct actor *self) {
    (void)self;
    uint64_t until = now_ns() + UINT64_C(10000) * SLOW_US;
    struct timespec deadline = {until / 1000000000, until % 1000000000};
    printf("deadline_ns=%lu\n", until);
    CHECK(pthread_mutex_lock(&mutex) == 0);
    __atomic_store_n(&tokens, 1, __ATOMIC_RELEASE);
    while (tokens) pthread_cond_clockwait(&changed, &mutex, CLOCK_MONOTONIC, &deadline);
    CHECK(pthread_mutex_unlock(&mutex) == 0);
}

static void held_past_deadline(void) {
    struct actor sleeper = {.name = "sleeper", .body = sleep_until_deadline};
    start(&sleeper);
    while (!__atomic_load_n(&tokens, __ATOMIC_ACQUIRE)) usleep(100);
    CHECK(pthread_mutex_lock(&mutex) == 0);
    tokens = 0;
    await_blocked(&sleeper, &mutex, sizeof mutex);
    usleep(SLOW_US);
    CHECK(pthread_mutex_unlock(&mutex) == 0);
    finish(&sleeper);
}

static void unlock(void *held) { CHECK(pthread_mutex_unlock(held) == 0); }

static void sleep_until_cancelled(struct actor *self) {
    (void)self;
    CHECK(pthread_mutex_lock(&mutex) == 0);
    pthread_cleanup_push(unlock, &mutex);
    for (;;) pthread_cond_wait(&changed, &mutex);
    pthread_cleanup_pop(0);
}

static void cancelled(void) {
    struct actor leaver, sleeper;
    put_to_sleep(&leaver, "leaver", sleep_until_cancelled);
    put_to_sleep(&sleeper, "sleeper", sleep_on_condvar);
    pthread_cancel(leaver.thread);
    finish(&leaver);
    wake_all_slowly(&sleeper, 1);
}

static void cancelled_while_held(void) {
    struct actor leaver;
    put_to_sleep(&leaver, "leaver", sleep_until_cancelled);
    CHECK(pthread_mutex_lock(&mutex) == 0);
    printf("signalled_ns=%lu\n", now_ns());
    pthread_cancel(leaver.thread);
    uint64_t began = now_ns();
    await_blocked(&leaver, &mutex, sizeof mutex);
    usleep(SLOW_US);
    printf("held_ns=%lu\n", now_ns() - began);
    CHECK(pthread_mutex_unlock(&mutex) == 0);
    finish(&leaver);
}

/* No hold is long, but the mutex is hardly ever free from before the deadline until long after. */
static void hogged_past_deadline(void) {
    struct actor sleeper = {.name = "sleeper", .body = sleep_until_deadline};
    start(&sleeper);
    while (!__atomic_load_n(&tokens, __ATOMIC_ACQUIRE)) usleep(100);
    CHECK(pthread_mutex_lock(&mutex) == 0);
    tokens = 0;
    freeze(&sleeper);
    for (uint64_t until = now_ns() + UINT64_C(20000) * SLOW_US; now_ns() < until;) {
        for (uint64_t end = now_ns() + 50000; now_ns() < end;) {
        }
        CHECK(pthread_mutex_unlock(&mutex) == 0 && pthread_mutex_lock(&mutex) == 0);
    }
    CHECK(pthread_mutex_unlock(&mutex) == 0);
    thaw();
    finish(&sleeper);
}

static void time_out_with_other(struct actor *self) {
    (void)self;
    CHECK(pthread_mutex_lock(&other) == 0);
    CHECK(pthread_cond_timedwait(&changed, &other, &(struct timespec){1, 0}) == ETIMEDOUT);
    CHECK(pthread_mutex_unlock(&other) == 0);
}

/* The condvar is made anew, and meets another mutex, while a sleeper still waits for the first. */
static void reused(void) {
    struct actor sleeper;
    put_to_sleep(&sleeper, "sleeper", sleep_on_condvar);
    wake_and_hold(&sleeper, 1);
    CHECK(pthread_cond_destroy(&changed) == 0 && pthread_cond_init(&changed, NULL) == 0);
    run_through(&(struct actor){.name = "newcomer", .body = time_out_with_other});
    CHECK(pthread_mutex_unlock(&mutex) == 0);
    finish(&sleeper);
}

static void shared(void) {
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    pthread_cond_init(&changed, &attributes);
    CHECK(pthread_mutex_lock(&other) == 0);
    CHECK(pthread_cond_timedwait(&changed, &other, &(struct timespec){1, 0}) == ETIMEDOUT);
    struct actor sleeper;
    put_to_sleep(&sleeper, "sleeper", sleep_on_condvar);
    hang();
}

int main(int argc, char **argv) {
    static const struct scene scenes[] = {{"held-up", held_up},
                                          {"held-up-for-ever", held_up_for_ever},
                                          {"herd", herd},
                                          {"not-held-up", not_held_up},
                                          {"one-of-two", one_of_two},
                                          {"held-past-deadline", held_past_deadline},
                                          {"cancelled", cancelled},
                                          {"cancelled-while-held", cancelled_while_held},
                                          {"hogged-past-deadline", hogged_past_deadline},
                                          {"reused", reused},
                                          {"shared", shared},
                                          {0}};
    setvbuf(stdout, NULL, _IOLBF, 0);
    print_id("mutex", &mutex);
    print_id("other", &other);
    return play_scene(scenes, argv[argc > 0]);
}

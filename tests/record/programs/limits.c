/* More of everything than a recording has room for. */
#include "tests/record/programs/scene.h"

enum { MANY = 140000 };

static pthread_mutex_t shared = PTHREAD_MUTEX_INITIALIZER, many[MANY];

static void make_one_wait(pthread_mutex_t *mutex) {
    struct actor victim = {.name = "victim", .body = ask, .mutex = mutex, .turns = 1};
    CHECK(pthread_mutex_lock(mutex) == 0);
    start_waiting(&victim);
    usleep(2000); /* a long wait */
    CHECK(pthread_mutex_unlock(mutex) == 0);
    finish(&victim);
    print_id("mutex", mutex);
}

static APART void use_initialised(void) {
    pthread_mutex_t *mutex = malloc(sizeof *mutex);
    CHECK(pthread_mutex_init(mutex, NULL) == 0);
    take_turns(mutex, 1);
    free(mutex);
}

static APART void use_zeroed(void) {
    pthread_mutex_t *mutex = calloc(1, sizeof *mutex);
    take_turns(mutex, 1);
    free(mutex);
}

static void heap_mutexes(void) {
    for (int i = 0; i < 500000; i++) {
        use_initialised();
        use_zeroed();
    }
}

static void static_mutexes(void) {
    for (int i = 0; i < MANY; i++) take_turns(&many[i], 1);
    make_one_wait(&many[MANY - 1]);
    use_initialised();
}

static void short_lived_threads(void) {
    make_one_wait(&shared);
    for (int i = 0; i < 5000; i++)
        run_through(&(struct actor){.name = "brief", .body = ask, .mutex = &shared, .turns = 3});
    run_through(&(struct actor){.name = "last", .body = ask, .mutex = &shared, .turns = 7});
}

static void spawn_in_turn(struct actor *self) {
    for (int i = 0; i < self->turns; i++)
        run_through(&(struct actor){.name = "brief", .body = ask, .mutex = &shared, .turns = 50});
}

/* Threads are folded while others start, wait and end. */
static void thread_churn(void) {
    struct actor spawners[8];
    for (int i = 0; i < 8; i++) {
        spawners[i] = (struct actor){.name = "spawner", .body = spawn_in_turn, .turns = 400};
        start(&spawners[i]);
    }
    for (int i = 0; i < 8; i++) finish(&spawners[i]);
}

static pthread_barrier_t all_done;
static pthread_barrier_t visited; /* not a semaphore, whose calls would be counted too */

static void *visit_and_stay(void *count) {
    for (long i = 0; i < (long)count; i++) take_turns(&many[i], 1);
    pthread_barrier_wait(&visited);
    pthread_barrier_wait(&all_done);
    return NULL;
}

/* The only wait comes while the crowd is still there. */
static void crowd(int thread_count, long mutex_count) {
    static pthread_t threads[2200];
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, PTHREAD_STACK_MIN);
    pthread_barrier_init(&all_done, NULL, thread_count + 1);
    pthread_barrier_init(&visited, NULL, 2);
    for (int i = 0; i < thread_count; i++) {
        CHECK(pthread_create(&threads[i], &attributes, visit_and_stay, (void *)mutex_count) == 0);
        pthread_barrier_wait(&visited);
    }
    make_one_wait(&many[MANY - 1]);
    pthread_barrier_wait(&all_done);
    for (int i = 0; i < thread_count; i++) pthread_join(threads[i], NULL);
    printf("total=%ld\n", thread_count * mutex_count);
}

static void threads_at_once(void) { crowd(2200, 1); }
static void pairs(void) { crowd(10, 2000); }

static void unlock_for_main(struct actor *self) { CHECK(pthread_mutex_unlock(self->mutex) == 0); }

/* Ends with every third of 600 held. */
static void holds(void) {
    printf("first=%p\n", (void *)many);
    for (int round = 0; round < 3; round++) {
        for (int i = 0; i < 600; i++) CHECK(pthread_mutex_lock(&many[i]) == 0);
        run_through(
            &(struct actor){.name = "helper", .body = unlock_for_main, .mutex = &many[599]});
        for (int i = 0; i < 599; i++)
            if (round < 2 || i % 3) CHECK(pthread_mutex_unlock(&many[i]) == 0);
    }
}

static void time_out_on(pthread_mutex_t *mutex) {
    CHECK(pthread_mutex_lock(mutex) == 0);
    CHECK(pthread_mutex_timedlock(mutex, &(struct timespec){-1, 0}) == ETIMEDOUT);
    CHECK(pthread_mutex_unlock(mutex) == 0);
}

static void contended_pairs(void) {
    for (int i = 0; i < 50000; i++) time_out_on(&many[i]);
    make_one_wait(&shared);
}

static void time_out_twice(struct actor *self) {
    for (int i = 0; i < 2; i++) time_out_on(self->mutex);
}

static void short_lived_waiters(void) {
    for (int i = 0; i < 3000; i++)
        run_through(&(struct actor){.name = "brief", .body = time_out_twice, .mutex = &shared});
}

/* Each of the 2^depth leaves has a stack of its own. */
static APART void branch(int depth) {
    if (depth == 0) {
        time_out_on(&shared);
        return;
    }
    branch(depth - 1);
    CHECK(errno != -1);
    branch(depth - 1);
    CHECK(errno != -2);
}

static void stacks(void) { branch(16); }

/* The caller gives it a small file system to itself. */
static void full_disk(void) {
    take_turns(&shared, 10);
    FILE *filler = fopen("filler", "w");
    CHECK(filler);
    while (fputs("ballast", filler) >= 0) {
    }
    CHECK(errno == ENOSPC);
    for (int i = 0; i < 3000; i++) time_out_on(&many[i]);
    crowd(50, 100);
    take_turns(&shared, 10);
    print_id("shared", &shared);
}

int main(int argc, char **argv) {
    static const struct scene scenes[] = {{"heap-mutexes", heap_mutexes},
                                          {"static-mutexes", static_mutexes},
                                          {"short-lived-threads", short_lived_threads},
                                          {"threads-at-once", threads_at_once},
                                          {"short-lived-waiters", short_lived_waiters},
                                          {"thread-churn", thread_churn},
                                          {"pairs", pairs},
                                          {"holds", holds},
                                          {"contended-pairs", contended_pairs},
                                          {"stacks", stacks},
                                          {"full-disk", full_disk},
                                          {0}};
    return play_scene(scenes, argv[argc > 0]);
}

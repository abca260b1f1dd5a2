/* Scenes that show which rwlocks are fair, and readers that escape past a waiting writer. */
#include "tests/record/programs/scene.h"

static pthread_rwlock_t first = PTHREAD_RWLOCK_INITIALIZER, second = PTHREAD_RWLOCK_INITIALIZER;
static pthread_rwlock_t *contested;

static APART pthread_rwlock_t *make_apple(void) {
    pthread_rwlock_t *apple = malloc(sizeof *apple);
    CHECK(apple && pthread_rwlock_init(apple, NULL) == 0);
    return apple;
}

static APART pthread_rwlock_t *make_pear(void) {
    pthread_rwlock_t *pear = calloc(1, sizeof *pear);
    CHECK(pear && pthread_rwlock_init(pear, NULL) == 0);
    return pear;
}

static void write_once(struct actor *self) {
    (void)self;
    CHECK(pthread_rwlock_wrlock(contested) == 0);
    CHECK(pthread_rwlock_unlock(contested) == 0);
}

static void read_once(struct actor *self) {
    (void)self;
    CHECK(pthread_rwlock_rdlock(contested) == 0);
    CHECK(pthread_rwlock_unlock(contested) == 0);
}

static void try_to_read(struct actor *self) {
    int error = pthread_rwlock_tryrdlock(contested);
    CHECK(error == EBUSY || (error == 0 && pthread_rwlock_unlock(contested) == 0));
    self->turns = !error;
}

/* Runs `reader` while this thread holds the lock to read and a writer sleeps behind it. */
static void behind_a_writer(pthread_rwlock_t *lock, void (*run)(struct actor *),
                            struct actor *reader) {
    struct actor writer = {.name = "writer", .body = write_once};
    contested = lock;
    CHECK(pthread_rwlock_rdlock(lock) == 0);
    start(&writer);
    await_blocked(&writer, NULL, SIZE_MAX); /* a fair rwlock's waiters may sleep anywhere */
    run(reader);
    CHECK(pthread_rwlock_unlock(lock) == 0);
    finish(&writer);
}

static void probe(const char *name, pthread_rwlock_t *lock) {
    struct actor reader = {.name = "prober", .body = try_to_read};
    behind_a_writer(lock, run_through, &reader);
    printf("%s.fair=%d\n", name, !reader.turns);
}

static void fairness(void) {
    print_id("first", &first);
    probe("first", &first);
    probe("second", &second);
    probe("apple", make_apple());
    probe("pear", make_pear());
}

static void read_again(void) {
    print_id("first", &first);
    for (int round = 0; round < 3; round++) behind_a_writer(&first, read_once, NULL);
    read_once(NULL);
}

static void join_a_reader(void) {
    struct actor reader = {.name = "reader", .body = read_once};
    print_id("first", &first);
    behind_a_writer(&first, run_through, &reader);
}

int main(int argc, char **argv) {
    static const struct scene scenes[] = {
        {"fairness", fairness}, {"read-again", read_again}, {"join-a-reader", join_a_reader}, {0}};
    return play_scene(scenes, argc > 1 ? argv[1] : NULL);
}

/* Programs to draw: `scenes NAME`. Each has the same story however it is scheduled. */
#include "tests/record/programs/scene.h"

#include <sys/param.h>

enum {
    STEP_US = 1000,
    LEAST_STEPS = 100,
    SLOW_US = 150000,
    CROWD = 200,
    FLOOD_TURNS = 150000,
    TRACED_HOLD_NS = 11000, /* a trace leaves out holds under 10 us that nobody waits for */
    LINKS = 6,
};

static pthread_mutex_t scene_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t log_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t odd_lock __asm__("\"</script><!--a;b 7\"") = PTHREAD_MUTEX_INITIALIZER;

/* The longest hold so far, which a busy machine can stretch without limit. One thread at a time
 * uses it. */
static uint64_t longest_hold_ns;

static void end_hold(pthread_mutex_t *mutex, uint64_t began_ns) {
    CHECK(pthread_mutex_unlock(mutex) == 0);
    longest_hold_ns = MAX(longest_hold_ns, now_ns() - began_ns);
}

/* Takes turns until no one hold is much of the whole. */
static APART void step(struct actor *self) {
    uint64_t began_ns = now_ns();
    for (int steps = 0; steps < LEAST_STEPS || now_ns() - began_ns < 4 * longest_hold_ns; steps++) {
        uint64_t step_began_ns = now_ns();
        CHECK(pthread_mutex_lock(self->mutex) == 0);
        usleep(STEP_US);
        end_hold(self->mutex, step_began_ns);
    }
}

static void step_then_thaw(struct actor *self) {
    step(self);
    thaw();
}

static void starve(pthread_mutex_t *mutex, const char *victim_name, const char *culprit_name) {
    struct actor victim = {.name = victim_name, .body = ask, .mutex = mutex, .turns = 1};
    uint64_t began_ns = now_ns();
    CHECK(pthread_mutex_lock(mutex) == 0);
    start_waiting(&victim);
    freeze(&victim);
    end_hold(mutex, began_ns);
    run_through(&(struct actor){.name = culprit_name, .body = step_then_thaw, .mutex = mutex});
    finish(&victim);
}

static void keep_waiting(struct actor *waiter, useconds_t hold_us) {
    uint64_t began_ns = now_ns();
    CHECK(pthread_mutex_lock(waiter->mutex) == 0);
    start_waiting(waiter);
    usleep(hold_us);
    end_hold(waiter->mutex, began_ns);
    finish(waiter);
}

static void starvation(void) {
    take_turns(&log_lock, 500);
    run_through(&(struct actor){.name = "early", .body = step, .mutex = &scene_lock});
    starve(&scene_lock, "ui", "worker");
    run_through(&(struct actor){.name = "late", .body = step, .mutex = &scene_lock});
}

static void slow_holder(void) {
    keep_waiting(&(struct actor){.name = "ui", .body = ask, .mutex = &log_lock, .turns = 1},
                 SLOW_US);
}

/* A wait under any algorithm. The scenes above know how glibc's sleeps; this one asks only that the
 * waiter has gone to sleep somehow, which it does nowhere but in the lock. */
static void hold_up(void) {
    struct actor waiter = {.name = "ui", .body = ask, .mutex = &log_lock, .turns = 1};
    CHECK(pthread_mutex_lock(&log_lock) == 0);
    start(&waiter);
    await_blocked(&waiter, NULL, SIZE_MAX);
    usleep(STEP_US);
    CHECK(pthread_mutex_unlock(&log_lock) == 0);
    finish(&waiter);
}

static void quiet(void) { take_turns(&log_lock, 10); }

static sem_t have_one[2];

static void lock_both(struct actor *self) {
    int side = self->mutex == &log_lock;
    CHECK(pthread_mutex_lock(side ? &scene_lock : &log_lock) == 0);
    sem_post(&have_one[side]);
    await_post(&have_one[!side]);
    CHECK(pthread_mutex_lock(self->mutex) == 0);
}

static void deadlock(void) {
    struct actor left = {.name = "left", .body = lock_both, .mutex = &log_lock};
    struct actor right = {.name = "right", .body = lock_both, .mutex = &scene_lock};
    for (int side = 0; side < 2; side++) sem_init(&have_one[side], 0, 0);
    start(&left);
    start_waiting(&right);
    await_blocked(&left, left.mutex, sizeof *left.mutex);
    usleep(SLOW_US);
    raise(SIGKILL);
}

/* Hundreds of threads queue for one mutex, and hundreds of other mutexes are used a little. */
static void crowd(void) {
    static pthread_mutex_t shards[CROWD];
    static struct actor actors[CROWD];
    CHECK(pthread_mutex_lock(&scene_lock) == 0);
    for (int i = 0; i < CROWD; i++) {
        take_turns(&shards[i], 1 + i * 7 % 23);
        actors[i] = (struct actor){.name = "pool", .body = ask, .mutex = &scene_lock, .turns = 2};
        start(&actors[i]);
    }
    for (int i = 0; i < CROWD; i++) await_blocked(&actors[i], &scene_lock, sizeof scene_lock);
    CHECK(pthread_mutex_unlock(&scene_lock) == 0);
    for (int i = 0; i < CROWD; i++) finish(&actors[i]);
}

static void hold_long_enough_to_trace(struct actor *self) {
    for (int turn = 0; turn < FLOOD_TURNS; turn++) {
        CHECK(pthread_mutex_lock(self->mutex) == 0);
        for (uint64_t end_ns = now_ns() + TRACED_HOLD_NS; now_ns() < end_ns;) continue;
        CHECK(pthread_mutex_unlock(self->mutex) == 0);
    }
}

/* More events than a trace holds, on both sides of the only wait. */
static void flood(void) {
    struct actor busy = {.name = "busy", .body = hold_long_enough_to_trace, .mutex = &scene_lock};
    run_through(&busy);
    starve(&scene_lock, "ui", "worker");
    run_through(&busy);
}

/* Hand over hand along mutexes of one heap group: each hold overlaps the next without nesting. */
static void chain(void) {
    pthread_mutex_t *links = calloc(LINKS, sizeof(pthread_mutex_t));
    CHECK(links);
    for (volatile int i = 0; i < LINKS; i++) CHECK(pthread_mutex_init(&links[i], NULL) == 0);
    for (int i = 0; i <= LINKS; i++) {
        if (i < LINKS) CHECK(pthread_mutex_lock(&links[i]) == 0);
        usleep(STEP_US);
        if (i > 0) CHECK(pthread_mutex_unlock(&links[i - 1]) == 0);
    }
    free(links);
}

static void heap(void) {
    pthread_mutex_t *mutex = malloc(sizeof(pthread_mutex_t));
    CHECK(mutex && pthread_mutex_init(mutex, NULL) == 0);
    starve(mutex, "ui", "worker");
    free(mutex);
}

static void odd_names(void) {
    starve(&odd_lock, "</script><!--", "\"a\";'b'\n\\\xff\xc3");
    starve(&odd_lock, "<img src=x>", "@DATA@&amp;\xc3\xa9");
}

int main(int argc, char **argv) {
    static const struct scene scenes[] = {
        {"starvation", starvation},
        {"slow-holder", slow_holder},
        {"hold-up", hold_up},
        {"quiet", quiet},
        {"deadlock", deadlock},
        {"crowd", crowd},
        {"flood", flood},
        {"chain", chain},
        {"heap", heap},
        {"odd-names", odd_names},
        {NULL, NULL},
    };
    return play_scene(scenes, argc > 1 ? argv[1] : NULL);
}

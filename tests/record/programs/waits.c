/* Waits whose passes and culprits are known exactly. They rely on glibc's algorithm. */
#include "tests/record/programs/scene.h"

enum { SLOW_US = 30000 };

static pthread_mutex_t first = PTHREAD_MUTEX_INITIALIZER, second = PTHREAD_MUTEX_INITIALIZER;
static struct actor victim;

static APART void draw(struct actor *self) {
    uint64_t asked = now_ns();
    CHECK(pthread_mutex_lock(self->mutex) == 0);
    printf("at_most_ns=%lu\n", now_ns() - asked);
    CHECK(pthread_mutex_unlock(self->mutex) == 0);
}

static APART void step(struct actor *self) { take_turns(self->mutex, self->turns); }

/* Leaves the mutex free, and the victim waiting for it but unable to run. */
static void hold_back_victim(pthread_mutex_t *mutex) {
    victim = (struct actor){.name = "victim", .body = draw, .mutex = mutex};
    CHECK(pthread_mutex_lock(mutex) == 0);
    start_waiting(&victim);
    freeze(&victim);
    CHECK(pthread_mutex_unlock(mutex) == 0);
}

static void let_victim_in(void) {
    thaw();
    finish(&victim);
}

static void pass_by_a_pair(void) {
    print_id("mutex", &first);
    hold_back_victim(&first);
    uint64_t began = now_ns();
    struct actor hog = {.name = "hog", .body = step, .mutex = &first, .turns = 700};
    struct actor piglet = {.name = "piglet", .body = ask, .mutex = &first, .turns = 300};
    run_through(&hog);
    run_through(&piglet);
    printf("at_least_ns=%lu\n", now_ns() - began);
}

static void passed(void) {
    pass_by_a_pair();
    let_victim_in();
}

static void passed_for_ever(void) {
    pass_by_a_pair();
    hang();
}

static void passed_and_kept_out(void) {
    pass_by_a_pair();
    CHECK(pthread_mutex_lock(&first) == 0);
    hang();
}

/* Long enough for holds to be timed by the processor's counter. */
static void passed_for_long(void) {
    print_id("mutex", &first);
    hold_back_victim(&first);
    uint64_t turns = 0, held_ns = 0;
    for (uint64_t until = now_ns() + SLOW_US * UINT64_C(1000); now_ns() < until; turns++) {
        CHECK(pthread_mutex_lock(&first) == 0);
        uint64_t began = now_ns(), ended = began;
        while (ended < began + 5000) ended = now_ns();
        held_ns += ended - began;
        CHECK(pthread_mutex_unlock(&first) == 0);
    }
    printf("turns=%lu\nheld_ns=%lu\n", turns, held_ns);
    let_victim_in();
}

static void passed_by_a_crowd(void) {
    print_id("mutex", &first);
    hold_back_victim(&first);
    for (int i = 0; i < 40; i++)
        run_through(&(struct actor){.name = "extra", .body = ask, .mutex = &first, .turns = 2});
    run_through(&(struct actor){.name = "hog", .body = step, .mutex = &first, .turns = 500});
    let_victim_in();
}

static APART void make_mutexes(pthread_mutex_t *mutexes, volatile int count) {
    for (int i = 0; i < count; i++) CHECK(pthread_mutex_init(&mutexes[i], NULL) == 0);
}

static void siblings(void) {
    enum { COUNT = 5000 }; /* enough that some share a wait list with the victim's */
    pthread_mutex_t *mutexes = malloc(COUNT * sizeof *mutexes);
    make_mutexes(mutexes, COUNT);
    hold_back_victim(&mutexes[0]);
    for (int i = 0; i < COUNT; i++) take_turns(&mutexes[i], 3);
    let_victim_in();
    free(mutexes);
}

static APART void dawdle(struct actor *self) {
    CHECK(pthread_mutex_lock(self->mutex) == 0);
    uint64_t began = now_ns(), earlier = self->turns;
    usleep(SLOW_US + 2 * earlier / 1000);
    printf("held_ns=%lu\n", now_ns() - began);
    CHECK(pthread_mutex_unlock(self->mutex) == 0);
}

/* The slow holder is not the first that the victim meets, and outlasts that one on any machine. */
static void slow_holder(void) {
    print_id("mutex", &first);
    uint64_t began = now_ns();
    hold_back_victim(&first);
    run_through(&(struct actor){
        .name = "slow", .body = dawdle, .mutex = &first, .turns = now_ns() - began});
    let_victim_in();
}

static void passed_by_a_storm(void) {
    print_id("mutex", &first);
    hold_back_victim(&first);
    struct actor hogs[4];
    for (int i = 0; i < 4; i++) {
        hogs[i] = (struct actor){.name = "hog", .body = step, .mutex = &first, .turns = 200000};
        start(&hogs[i]);
    }
    for (int i = 0; i < 4; i++) finish(&hogs[i]);
    let_victim_in();
}

static sem_t batons[2];

/* Slowly, so that each turn is timed. */
static void pass_in_turns(struct actor *self) {
    int side = self->turns == 1;
    for (int round = 0; round < 1000; round++) {
        await_post(&batons[side]);
        for (long turn = 0; turn < self->turns; turn++) {
            CHECK(pthread_mutex_lock(&first) == 0);
            for (uint64_t until = now_ns() + 10000; now_ns() < until;) {
            }
            CHECK(pthread_mutex_unlock(&first) == 0);
        }
        sem_post(&batons[!side]);
    }
}

static void passed_in_turns(void) {
    print_id("mutex", &first);
    sem_init(&batons[0], 0, 1);
    sem_init(&batons[1], 0, 0);
    hold_back_victim(&first);
    struct actor hog = {.name = "hog", .body = pass_in_turns, .turns = 3};
    start(&hog);
    run_through(&(struct actor){.name = "piglet", .body = pass_in_turns, .turns = 1});
    finish(&hog);
    let_victim_in();
}

static APART void keep_others_waiting(struct actor *self) {
    struct actor other = {.name = "other", .body = ask, .mutex = &first, .turns = 1};
    CHECK(pthread_mutex_lock(&first) == 0);
    uint64_t began = now_ns();
    start_waiting(&other);
    usleep(10L * SLOW_US + 4 * self->turns / 1000); /* outlasts the brief ones on any machine */
    printf("held_ns=%lu\n", now_ns() - began);
    CHECK(pthread_mutex_unlock(&first) == 0);
    finish(&other);
}

static void slow_among_brief(void) {
    print_id("mutex", &first);
    uint64_t began = now_ns();
    hold_back_victim(&first);
    take_turns(&first, 100000);
    run_through(
        &(struct actor){.name = "slow", .body = keep_others_waiting, .turns = now_ns() - began});
    take_turns(&first, 100000);
    let_victim_in();
}

static void give_up(struct actor *self) {
    uint64_t until = now_ns() + SLOW_US * UINT64_C(1000);
    struct timespec deadline = {until / 1000000000, until % 1000000000};
    CHECK(pthread_mutex_clocklock(self->mutex, CLOCK_MONOTONIC, &deadline) == ETIMEDOUT);
    printf("deadline_ns=%lu\n", until);
}

static APART void timeout(void) {
    print_id("mutex", &first);
    CHECK(pthread_mutex_lock(&first) == 0);
    run_through(&(struct actor){.name = "victim", .body = give_up, .mutex = &first});
    CHECK(pthread_mutex_unlock(&first) == 0);
}

static pthread_barrier_t both_hold;
static pthread_mutex_t *pair;

static APART void cross(struct actor *self) {
    CHECK(pthread_mutex_lock(&pair[self->turns]) == 0);
    pthread_barrier_wait(&both_hold);
    CHECK(pthread_mutex_lock(self->mutex) == 0);
}

static void deadlock(void) {
    pair = malloc(2 * sizeof *pair);
    make_mutexes(pair, 2);
    printf("left=%p\nright=%p\n", (void *)&pair[0], (void *)&pair[1]);
    pthread_barrier_init(&both_hold, NULL, 2);
    struct actor left = {.name = "left", .body = cross, .turns = 0, .mutex = &pair[1]};
    struct actor right = {.name = "right", .body = cross, .turns = 1, .mutex = &pair[0]};
    start(&left);
    start_waiting(&right);
    await_blocked(&left, left.mutex, sizeof *left.mutex);
    hang();
}

static sem_t handled;

static void lock_in_handler(int number) {
    (void)number;
    take_turns(&second, 1);
    sem_post(&handled);
}

static void signal_during_wait(void) {
    print_id("mutex", &first);
    sem_init(&handled, 0, 0);
    sigaction(SIGUSR2, &(struct sigaction){.sa_handler = lock_in_handler}, NULL);
    victim = (struct actor){.name = "victim", .body = draw, .mutex = &first};
    CHECK(pthread_mutex_lock(&first) == 0);
    CHECK(pthread_mutex_lock(&second) == 0);
    print_id("inner", &second);
    start_waiting(&victim);
    pthread_kill(victim.thread, SIGUSR2);
    await_blocked(&victim, &second, sizeof second);
    CHECK(pthread_mutex_unlock(&second) == 0);
    await_post(&handled);
    CHECK(pthread_mutex_unlock(&first) == 0);
    finish(&victim);
}

static volatile long handler_turns;

static void count_in_handler(int number) {
    (void)number;
    take_turns(&second, 1);
    handler_turns++;
}

static void signals_at_random(void) {
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = count_in_handler}, NULL);
    ualarm(50, 50);
    long turns = 0;
    for (; handler_turns < 2000; turns++) take_turns(&first, 1);
    signal(SIGALRM, SIG_IGN);
    printf("total=%ld\n", turns + handler_turns);
}

/* Holds that somebody waits for are all traced. A sleeper on a condvar counts as waiting. */
static pthread_cond_t never = PTHREAD_COND_INITIALIZER;

static void sleep_for_ever(struct actor *self) {
    CHECK(pthread_mutex_lock(self->mutex) == 0);
    for (;;) pthread_cond_wait(&never, self->mutex);
}

/* One wait in the middle of far more holds than a trace can keep. */
static void long_run(void) {
    enum { TURNS = 300000 };
    static struct actor sleeper = {.name = "sleeper", .body = sleep_for_ever, .mutex = &first};
    start(&sleeper);
    await_blocked(&sleeper, &never, sizeof never);
    take_turns(&first, TURNS);
    slow_holder();
    take_turns(&first, TURNS);
    take_turns(&second, TURNS);
}

int main(int argc, char **argv) {
    static const struct scene scenes[] = {{"passed", passed},
                                          {"passed-for-ever", passed_for_ever},
                                          {"passed-by-a-crowd", passed_by_a_crowd},
                                          {"passed-for-long", passed_for_long},
                                          {"passed-and-kept-out", passed_and_kept_out},
                                          {"siblings", siblings},
                                          {"slow-holder", slow_holder},
                                          {"passed-by-a-storm", passed_by_a_storm},
                                          {"passed-in-turns", passed_in_turns},
                                          {"slow-among-brief", slow_among_brief},
                                          {"timeout", timeout},
                                          {"signals-at-random", signals_at_random},
                                          {"deadlock", deadlock},
                                          {"signal-during-wait", signal_during_wait},
                                          {"long-run", long_run},
                                          {0}};
    return play_scene(scenes, argv[argc > 0]);
}

/* Rooms that grow and shrink. These run under MX_WAIT=park, and with
 * MX_RECORD set: the recording's header is where a process can see its own rooms. */
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "shim/format/file.h"
#include "tests/shim/kit/scenario.h"

enum { LARGEST_CROWD = 300 };

static struct guarded shared;
static struct task *crowd[LARGEST_CROWD];
static int crowd_size;
static volatile struct mx_rec_header *header;

/* The first argument is the size of the crowd. */
static void prepare(void) {
    crowd_size = (int)strtol(scenario_arguments[0], NULL, 10);
    CHECK_LE(crowd_size, LARGEST_CROWD);
    const char *path = getenv("MX_RECORD");
    CHECK(path);
    int fd = open(path, O_RDWR);
    header = mmap(NULL, sizeof *header, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    CHECK(header != MAP_FAILED);
    close(fd);
}

static int visit_thrice(void *guarded) {
    for (int i = 0; i < 3; i++) OK(visit(guarded));
    return 0;
}

/* Prints n as it was during the first hold and at the end, and how many calls met the door. */
PROCEDURE(a_crowd_gathers_and_circulates) {
    prepare();
    HOLD(&shared.mutex);
    tasks_start_blocked(crowd, crowd_size, visit_thrice, &shared);
    unsigned during_the_hold = header->most_seats;
    OK(pthread_mutex_unlock(&shared.mutex));
    tasks_join(crowd, crowd_size);
    printf("%u %u %s\n", during_the_hold, header->most_seats,
           header->door_waits ? "door" : "seated");
}

/* Nobody could pass a stopped thread at the door. */
PROCEDURE(the_last_of_a_crowd_is_passed) {
    enum { PASSES = 40 }; /* too few to shrink the room, which would serve that thread first */
    prepare();
    HOLD(&shared.mutex);
    tasks_start_blocked(crowd, crowd_size, visit, &shared);
    task_freeze(crowd[crowd_size - 1]);
    OK(pthread_mutex_unlock(&shared.mutex));
    tasks_join(crowd, crowd_size - 1);
    for (int i = 0; i < PASSES; i++) OK(visit(&shared));
    task_thaw();
    OK(task_join(crowd[crowd_size - 1]));
}

static atomic_int runners_in, runners_dismissed;

static int run_a_leg(void *unused) {
    (void)unused;
    HOLD(&shared.mutex);
    int mine = ++runners_in;
    occupy(&shared);
    AWAIT(runners_dismissed >= mine);
    return pthread_mutex_unlock(&shared.mutex);
}

/* The next runner is waiting before this one lets go, so the lock is never idle. */
static struct task *relay(struct task *holder) {
    struct task *next = task_start_blocked(run_a_leg, NULL);
    runners_dismissed++;
    OK(task_join(holder));
    AWAIT(runners_in > runners_dismissed);
    return next;
}

PROCEDURE(a_lock_that_is_never_idle_shrinks) {
    enum { QUIET_LEGS = 80 };
    prepare();
    struct task *holder = task_start(run_a_leg, NULL);
    AWAIT(runners_in);
    tasks_start_blocked(crowd, crowd_size, visit, &shared);
    uint32_t grown = header->most_seats;
    CHECK_LE(crowd_size + 2, grown);

    header->most_seats = 0; /* from here on it shows only the rooms that are opened later */
    for (int i = 0; i < crowd_size; i++)
        while (!crowd[i]->done) holder = relay(holder);
    for (int i = 0; i < QUIET_LEGS; i++) holder = relay(holder);
    CHECK(header->most_seats > 0);
    CHECK_LE(header->most_seats, grown / 2);
    runners_dismissed++;
    OK(task_join(holder));
    tasks_join(crowd, crowd_size);
}

static int time_out_until_the_room_grows(void *unused) {
    (void)unused;
    while (header->most_seats <= 8) CHECK_EQ(lock_briefly_and_unlock(&shared.mutex), ETIMEDOUT);
    return 0;
}

/* A closed room stays until those before it are empty. If rooms shrank meanwhile, waiters that time
 * out in waves would add more and more of them for as long as one hold lasted. */
PROCEDURE(no_room_shrinks_behind_an_older_one) {
    enum { QUIET_CALLS = 80 };
    prepare();
    HOLD(&shared.mutex);
    for (int i = 0; i < crowd_size; i++) crowd[i] = task_start(time_out_until_the_room_grows, NULL);
    tasks_join(crowd, crowd_size);
    header->most_seats = 0;
    for (int i = 0; i < QUIET_CALLS; i++)
        CHECK_EQ(lock_briefly_and_unlock(&shared.mutex), ETIMEDOUT);
    CHECK_EQ(header->most_seats, 0);
    OK(pthread_mutex_unlock(&shared.mutex));
    OK(visit(&shared));
}

static atomic_int invited, arrived;

static int visit_when_invited(void *number) {
    AWAIT(invited > (intptr_t)number);
    arrived++;
    return visit_thrice(&shared);
}

PROCEDURE(with_no_memory_for_a_larger_room_a_crowd_uses_the_door) {
    static pthread_mutex_t others[254]; /* with `shared`, they take the blocks that need no mmap */
    prepare();
    for (intptr_t i = 0; i < crowd_size; i++) crowd[i] = task_start(visit_when_invited, (void *)i);
    HOLD(&shared.mutex);
    struct rlimit limit;
    OK(getrlimit(RLIMIT_AS, &limit));
    OK(setrlimit(RLIMIT_AS, &(struct rlimit){0, limit.rlim_max}));
    for (size_t i = 0; i < sizeof others / sizeof *others; i++) HOLD(&others[i]);
    invited = crowd_size;
    AWAIT(arrived == crowd_size && header->door_waits > 0);
    CHECK_EQ(header->most_seats, 8);
    OK(pthread_mutex_unlock(&shared.mutex));
    for (int i = 0; i < crowd_size; i++) AWAIT(crowd[i]->done);
    OK(setrlimit(RLIMIT_AS, &limit));
    tasks_join(crowd, crowd_size);
}

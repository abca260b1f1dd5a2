/* Who goes first under each reader-writer algorithm, and the readers' escape from that order. */
#include "shim/posix/rwlock.h"
#include "tests/shim/kit/rwlocks.h"

static pthread_rwlock_t rwlock;
static atomic_bool stop;

static char entries[8];
static atomic_int entered;

/* A capital writes and a small letter reads. */
static int enter_as(void *letter) {
    char name = *(const char *)letter;
    OK((name < 'a' ? pthread_rwlock_wrlock : pthread_rwlock_rdlock)(&rwlock));
    entries[entered++] = name;
    return pthread_rwlock_unlock(&rwlock);
}

static void check_order(const char *arrivals, const char *expected) {
    struct task *tasks[sizeof entries];
    int count = (int)strlen(arrivals);
    memset(entries, 0, sizeof entries);
    entered = 0;
    OK(pthread_rwlock_wrlock(&rwlock));
    for (int i = 0; i < count; i++) tasks[i] = task_start_blocked(enter_as, (void *)&arrivals[i]);
    OK(pthread_rwlock_unlock(&rwlock));
    tasks_join(tasks, count);
    current_case = entries;
    CHECK(strcmp(entries, expected) == 0);
}

PATIENT_RWLOCK_SCENARIO(each_algorithm_keeps_its_own_order) {
    if (rwlock_algorithm_is("phase-fair")) check_order("ArBrC", "rrABC");
    if (rwlock_algorithm_is("task-fair")) check_order("ArBrC", "ArBrC");
    if (rwlock_algorithm_is("prefer-writer")) check_order("rArBC", "ABCrr");
    if (!expect_swapped) check_order("Arr", "rrA");
    OK(exercise_rwlock(&rwlock));
}

static int read_until_all_are_inside(void *barrier) {
    OK(pthread_rwlock_rdlock(&rwlock));
    pthread_barrier_wait(barrier);
    return pthread_rwlock_unlock(&rwlock);
}

PATIENT_RWLOCK_SCENARIO(readers_that_waited_together_are_inside_together) {
    enum { READERS = 20 };
    struct task *readers[READERS];
    pthread_barrier_t barrier;
    OK(pthread_barrier_init(&barrier, NULL, READERS));
    OK(pthread_rwlock_wrlock(&rwlock));
    tasks_start_blocked(readers, READERS, read_until_all_are_inside, &barrier);
    OK(pthread_rwlock_unlock(&rwlock));
    tasks_join(readers, READERS);
    OK(exercise_rwlock(&rwlock));
}

static struct task *hold_with_a_writer_waiting(void) {
    OK(exercise_rwlock(&rwlock));
    OK(pthread_rwlock_rdlock(&rwlock));
    return task_start_blocked(write_once, &rwlock);
}

static void let_in(struct task *writer) {
    CHECK(!writer->done);
    OK(pthread_rwlock_unlock(&rwlock));
    OK(task_join(writer));
}

static int read_by_the_monotonic_clock(void *unused) {
    (void)unused;
    int error = pthread_rwlock_clockrdlock(&rwlock, CLOCK_MONOTONIC, AFTER(CLOCK_MONOTONIC, MS));
    return error ? error : pthread_rwlock_unlock(&rwlock);
}

PATIENT_RWLOCK_SCENARIO(a_waiting_writer_keeps_new_readers_out_unlike_in_glibc) {
    struct task *writer = hold_with_a_writer_waiting();
    CHECK_EQ(elsewhere(try_read_once, &rwlock), expect_swapped ? EBUSY : 0);
    CHECK_EQ(elsewhere(read_briefly, &rwlock), expect_swapped ? ETIMEDOUT : 0);
    CHECK_EQ(elsewhere(read_by_the_monotonic_clock, NULL), expect_swapped ? ETIMEDOUT : 0);
    struct task *reader = task_start(read_once, &rwlock);
    if (expect_swapped) {
        task_settle(reader);
        CHECK(!reader->done);
    }
    let_in(writer);
    OK(task_join(reader));
}

PATIENT_RWLOCK_SCENARIO(a_reader_reads_again_without_waiting_for_the_writer) {
    struct task *writer = hold_with_a_writer_waiting();
    pthread_rwlock_t other = PTHREAD_RWLOCK_INITIALIZER;
    OK(pthread_rwlock_rdlock(&other));
    for (int depth = 0; depth < 20; depth++) OK(pthread_rwlock_rdlock(&rwlock));
    OK(try_read_once(&rwlock));
    OK(pthread_rwlock_unlock(&other));
    for (int depth = 0; depth < 20; depth++) OK(pthread_rwlock_unlock(&rwlock));
    OK(read_once(&rwlock));
    let_in(writer);
}

static int read_and_keep(void *unused) {
    (void)unused;
    return pthread_rwlock_rdlock(&rwlock);
}

PATIENT_RWLOCK_SCENARIO(a_hold_that_is_over_gives_no_right_to_pass_a_writer) {
    for (int given_away = 0; given_away < 2; given_away++) {
        OK(pthread_rwlock_rdlock(&rwlock));
        OK(given_away ? elsewhere(unlock_rwlock, &rwlock) : unlock_rwlock(&rwlock));
        OK(elsewhere(read_and_keep, NULL));
        struct task *writer = task_start_blocked(write_once, &rwlock);
        CHECK_EQ(try_read_once(&rwlock), expect_swapped ? EBUSY : 0);
        let_in(writer);
        OK(pthread_rwlock_init(&rwlock, NULL));
    }
    OK(exercise_rwlock(&rwlock));
}

static int write_until_cancelled(void *unused) {
    (void)unused;
    OK(pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL));
    return write_once(&rwlock);
}

PATIENT_RWLOCK_SCENARIO(readers_go_on_when_the_writer_ahead_gives_up) {
    OK(exercise_rwlock(&rwlock));
    OK(pthread_rwlock_rdlock(&rwlock));
    struct task *writer = task_start_blocked(write_until_cancelled, NULL);
    struct task *reader = task_start(read_once, &rwlock);
    task_settle(reader);
    OK(pthread_cancel(writer->thread));
    CHECK_EQ(task_join(writer), TASK_CANCELLED);
    OK(task_join(reader));
}

static int read_many_times(void *unused) {
    (void)unused;
    for (int i = 0; i < 1000; i++) OK(read_once(&rwlock));
    return 0;
}

RWLOCK_SCENARIO_FOR_EVERY_WAIT(a_holder_may_wait_for_another_thread_to_read_many_times) {
    struct task *writer = hold_with_a_writer_waiting();
    OK(elsewhere(read_many_times, NULL));
    let_in(writer);
}

static int poll_by_trying(void *unused) {
    (void)unused;
    AWAIT(try_read_once(&rwlock) == 0);
    return 0;
}

static int poll_with_deadlines(void *unused) {
    (void)unused;
    AWAIT(read_briefly(&rwlock) == 0);
    return 0;
}

RWLOCK_SCENARIO(a_holder_may_wait_for_a_reader_that_polls) {
    for (int tries = 0; tries < 2; tries++) {
        struct task *writer = hold_with_a_writer_waiting();
        OK(elsewhere(tries ? poll_by_trying : poll_with_deadlines, NULL));
        let_in(writer);
    }
}

/* Under task-fair the second reader is left in line when the first one's phase begins. */
RWLOCK_SCENARIO(readers_on_both_sides_of_a_writer_may_need_each_other) {
    pthread_barrier_t barrier;
    OK(pthread_barrier_init(&barrier, NULL, 2));
    OK(pthread_rwlock_wrlock(&rwlock));
    struct task *tasks[3];
    tasks[0] = task_start_blocked(read_until_all_are_inside, &barrier);
    tasks[1] = task_start_blocked(write_once, &rwlock);
    tasks[2] = task_start_blocked(read_until_all_are_inside, &barrier);
    OK(pthread_rwlock_unlock(&rwlock));
    tasks_join(tasks, 3);
    OK(exercise_rwlock(&rwlock));
}

enum { RUNNERS = 3, MOST_RUNNERS = 2 * RUNNERS };

static pthread_rwlock_t second_rwlock;
static int64_t relay_hold_ns;

static struct runner {
    _Atomic(struct task *) task;
    pthread_rwlock_t *rwlock;
    bool writes;
} relay[MOST_RUNNERS];

static bool others_wait(const struct runner *me) {
    for (struct runner *other = relay; other < relay + MOST_RUNNERS; other++)
        if (other != me && other->rwlock == me->rwlock &&
            !(other->task && task_is_asleep(other->task)))
            return false;
    return true;
}

/* Leaves only once the others wait, so that the lock is always handed over. */
static int run_in_relay(void *argument) {
    struct runner *me = argument;
    while (!stop) {
        OK((me->writes ? pthread_rwlock_wrlock : pthread_rwlock_rdlock)(me->rwlock));
        entered++;
        if (relay_hold_ns) nap(relay_hold_ns);
        while (!stop && !others_wait(me)) continue;
        if (!me->writes) nap(MS); /* long enough for a poll to meet it */
        OK(pthread_rwlock_unlock(me->rwlock));
    }
    return 0;
}

static void outlast_relays(int relays, int writers, task_body *body) {
    int runners = relays * RUNNERS;
    for (int i = 0; i < runners; i++) {
        relay[i].rwlock = i < RUNNERS ? &rwlock : &second_rwlock;
        relay[i].writes = i % RUNNERS < writers;
    }
    for (int i = 0; i < runners; i++) relay[i].task = task_start(run_in_relay, &relay[i]);
    AWAIT(entered > runners);
    OK(body(&rwlock));
    stop = true;
    for (int i = 0; i < runners; i++) AWAIT(relay[i].task->done);
    for (int i = 0; i < runners; i++) OK(task_join(relay[i].task));
    OK(exercise_rwlock(&rwlock));
}

static void outlast_a_relay(int writers, task_body *body) { outlast_relays(1, writers, body); }

RWLOCK_SCENARIO(writers_may_work_until_a_reader_is_done) { outlast_a_relay(RUNNERS, read_once); }

PROCEDURE(a_reader_polls_among_short_phases) { outlast_a_relay(RUNNERS - 1, poll_by_trying); }

static int poll_to_write(void *unused) {
    (void)unused;
    AWAIT(pthread_rwlock_trywrlock(&rwlock) == 0);
    return pthread_rwlock_unlock(&rwlock);
}

PROCEDURE(a_reader_polls_among_writers) { outlast_a_relay(RUNNERS, poll_by_trying); }
PROCEDURE(a_writer_polls_among_writers) { outlast_a_relay(RUNNERS, poll_to_write); }
PROCEDURE(a_writer_polls_among_short_phases) { outlast_a_relay(RUNNERS - 1, poll_to_write); }

static int read_between_tries_to_write(void *unused) {
    (void)unused;
    AWAIT(read_once(&rwlock) == 0 && try_write_once(&rwlock) == 0);
    return 0;
}

static int write_between_tries_to_read(void *unused) {
    (void)unused;
    AWAIT(write_once(&rwlock) == 0 && try_read_once(&rwlock) == 0);
    return 0;
}

PROCEDURE(a_reader_polls_to_write) { outlast_a_relay(RUNNERS, read_between_tries_to_write); }
PROCEDURE(a_writer_polls_to_read) { outlast_a_relay(RUNNERS, write_between_tries_to_read); }

static int write_between_tries_to_write(void *unused) {
    (void)unused;
    AWAIT(write_once(&rwlock) == 0 && try_write_once(&rwlock) == 0);
    return 0;
}

PROCEDURE(a_writer_polls_between_waits) { outlast_a_relay(RUNNERS, write_between_tries_to_write); }

/* Each call has to wait, and they go on for three times as long as it takes a poller to ask. */
static int write_under_another(void *unused) {
    (void)unused;
    OK(pthread_rwlock_rdlock(&second_rwlock));
    int64_t limit = now() + 300 * MS;
    for (int turn = 0; turn < 10 || now() < limit; turn++) OK(write_once(&rwlock));
    CHECK_EQ(mx_rwlock_fields(&rwlock)->gap.request, 0);
    return pthread_rwlock_unlock(&second_rwlock);
}

PROCEDURE(nobody_polls) { outlast_a_relay(RUNNERS, write_under_another); }

PROCEDURE(a_writer_polls_behind_a_slow_line) {
    relay_hold_ns = 45 * MS;
    outlast_a_relay(RUNNERS, poll_to_write);
}

static bool try_and_release(pthread_rwlock_t *one) {
    if (pthread_rwlock_trywrlock(one) != 0) return false;
    OK(pthread_rwlock_unlock(one));
    return true;
}

static int poll_either(void *unused) {
    (void)unused;
    AWAIT(try_and_release(&rwlock) || try_and_release(&second_rwlock));
    return 0;
}

static bool take_both(int (*take)(pthread_rwlock_t *), pthread_rwlock_t *one,
                      pthread_rwlock_t *other) {
    if (take(one) != 0) return false;
    bool had_both = try_and_release(other);
    OK(pthread_rwlock_unlock(one));
    return had_both;
}

/* As std::lock does. */
static int lock_one_and_try_the_other(void *unused) {
    (void)unused;
    AWAIT(take_both(pthread_rwlock_wrlock, &rwlock, &second_rwlock) ||
          take_both(pthread_rwlock_wrlock, &second_rwlock, &rwlock));
    return 0;
}

static int poll_both(void *unused) {
    (void)unused;
    AWAIT(take_both(pthread_rwlock_trywrlock, &rwlock, &second_rwlock));
    return 0;
}

static void outlast_two_relays(task_body *body) {
    relay_hold_ns = MS;
    outlast_relays(2, RUNNERS, body);
}

PROCEDURE(a_writer_polls_either_of_two) { outlast_two_relays(poll_either); }
PROCEDURE(a_writer_backs_off_between_two) { outlast_two_relays(lock_one_and_try_the_other); }
PROCEDURE(a_writer_polls_for_both_of_two) { outlast_two_relays(poll_both); }

/* Holds until another reader has entered, or for many times the patience that its test sets. So the
 * lock is never free unless readers are kept out for that long. */
static int read_in_relay(void *unused) {
    (void)unused;
    while (!stop) {
        OK(pthread_rwlock_rdlock(&rwlock));
        int mine = ++entered;
        int64_t limit = now() + 40 * MS;
        AWAIT(entered != mine || now() > limit);
        OK(pthread_rwlock_unlock(&rwlock));
    }
    return 0;
}

PROCEDURE(a_writer_among_overlapping_readers) {
    struct task *readers[] = {task_start(read_in_relay, NULL), task_start(read_in_relay, NULL),
                              task_start(read_in_relay, NULL)};
    AWAIT(entered > 2);
    OK(write_once(&rwlock));
    stop = true;
    tasks_join(readers, 3);
    OK(exercise_rwlock(&rwlock));
}

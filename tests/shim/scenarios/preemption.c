/* Races too narrow for a stress test. One thread is single-stepped through a call and stopped after
 * some number of instructions; a rival then runs as far as it can; then both finish. That is
 * repeated for one stopping point after another. */
#include <limits.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "tests/shim/kit/scenario.h"

#ifdef __x86_64__ /* elsewhere a thread cannot step itself */

#include <x86intrin.h>

enum {
    TRAP_FLAG = 0x100,
    SHORTEST_CALL = 10, /* instructions */
    STRIDE = 7919,      /* a prime above any call's length */
    PASSES = 3,         /* times the length of a stress test: one step takes many microseconds */
};

static atomic_long steps, stop_at;
static atomic_bool stopped, resumed;
static void (*at_stop)(void); /* runs in the signal handler */

/* set_stepping pushes the flags without telling the unwinder, so no thread is stopped in there. */
static bool is_in_own_code(const ucontext_t *context) {
    extern const char __executable_start[], etext[];
    const char *next = (const char *)context->uc_mcontext.gregs[REG_RIP];
    return next >= __executable_start && next < etext;
}

static void after_instruction(int number, siginfo_t *info, void *context) {
    (void)number, (void)info;
    if (++steps < stop_at || is_in_own_code(context)) return;
    ((ucontext_t *)context)->uc_mcontext.gregs[REG_EFL] &= ~TRAP_FLAG;
    if (at_stop) at_stop();
    stopped = true;
    while (!resumed)
        syscall(SYS_nanosleep, &(struct timespec){0, 50 * US}, NULL); /* uncancellable */
}

__attribute__((noinline)) static void set_stepping(bool on) {
    __writeeflags(on ? __readeflags() | TRAP_FLAG : __readeflags() & ~TRAP_FLAG);
}

#define STEP_THROUGH(statement) \
    do {                        \
        set_stepping(true);     \
        statement;              \
        set_stepping(false);    \
    } while (0)

struct race {
    void (*prepare)(void);
    task_body *stepped, *rival;
    void (*finish)(void);
    void (*await_stop)(struct task *stepped); /* NULL: a thread that falls asleep has stopped */
    bool rival_must_finish;                   /* before the stepped thread goes on */
};

/* Returns how many instructions were stepped before the rival came. */
static long run_race(const struct race *race, long stopping_point) {
    static char label[64];
    snprintf(label, sizeof label, "stopped after %ld instructions", stopping_point);
    current_case = label;
    steps = 0;
    stop_at = stopping_point;
    stopped = resumed = false;
    race->prepare();

    struct task *stepped = task_start(race->stepped, NULL);
    if (race->await_stop) race->await_stop(stepped);
    AWAIT(stopped || stepped->done || (steps && task_is_asleep(stepped)));
    long length = steps;
    if (race->rival_must_finish) stop_at = LONG_MAX; /* or it could stop later, as the holder */
    struct task *rival = task_start(race->rival, stepped);
    task_settle(rival);
    AWAIT(rival->done || !race->rival_must_finish);
    resumed = true;
    AWAIT(rival->done); /* it may use `stepped` */
    int result = task_join(stepped);
    CHECK(result == 0 || result == TASK_CANCELLED);
    OK(task_join(rival));
    if (race->finish) race->finish();
    return length;
}

/* The points are visited in a scattered order, so that a slow machine, which runs out of time,
 * still samples the whole call. */
static void stop_everywhere(struct race race) {
    OK(prctl(PR_SET_TIMERSLACK, 1));
    struct sigaction action = {.sa_sigaction = after_instruction, .sa_flags = SA_SIGINFO};
    OK(sigaction(SIGTRAP, &action, NULL));
    run_race(&race, 1); /* the first call of all is longer: the loader binds its name */
    long length = 0;
    while (length < SHORTEST_CALL) length = run_race(&race, LONG_MAX); /* a deadline may cut it */
    long visited = 0, start = random_below(length);
    for (int pass = 0; pass < PASSES; pass++) {
        REPEAT_FOR_A_WHILE {
            if (visited == length) return;
            run_race(&race, 1 + (start + visited++ * STRIDE) % length);
        }
    }
}

static struct mailbox *box;
static struct task *bystander;
static bool shared_condvar;

static void new_box(void) {
    box = map_page();
    make_cond(&box->cond, CLOCK_REALTIME, shared_condvar);
}

static void new_held_box(void) {
    new_box();
    HOLD(&box->mutex);
}

static void check_free_and_unmap(void) {
    OK(try_and_unlock(&box->mutex));
    unmap_page(box);
}

static int step_through_unlock(void *unused) {
    (void)unused;
    STEP_THROUGH(OK(pthread_mutex_unlock(&box->mutex)));
    return 0;
}

static int inherit_and_unmap(void *unused) {
    (void)unused;
    OK(lock_and_unlock(&box->mutex));
    unmap_page(box);
    return 0;
}

PARKED_SCENARIO(an_unlock_leaves_the_mutex_alone_once_a_newcomer_can_have_it) {
    stop_everywhere((struct race){new_held_box, step_through_unlock, .rival = inherit_and_unmap});
}

static void new_box_with_an_heir(void) {
    new_held_box();
    bystander = task_start_blocked(inherit_and_unmap, NULL);
}

static void ignore(int number) { (void)number; }

/* The heir may wake at any time, not only when the unlocker gets round to it. */
static int rouse_the_heir(void *unused) {
    (void)unused;
    OK(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = ignore}, NULL));
    pthread_kill(bystander->thread, SIGUSR1);
    while (!bystander->done && !task_is_asleep(bystander)) sched_yield();
    return 0;
}

static void join_the_bystander(void) { OK(task_join(bystander)); }

PARKED_SCENARIO(an_unlock_leaves_the_mutex_alone_once_a_waiter_can_have_it) {
    stop_everywhere((struct race){new_box_with_an_heir, step_through_unlock, rouse_the_heir,
                                  .finish = join_the_bystander});
}

static int step_through_lock(void *unused) {
    (void)unused;
    STEP_THROUGH(OK(pthread_mutex_lock(&box->mutex)));
    CHECK_HELD(&box->mutex);
    return pthread_mutex_unlock(&box->mutex);
}

static int release(void *unused) {
    (void)unused;
    return pthread_mutex_unlock(&box->mutex);
}

PARKED_SCENARIO(a_release_at_any_point_of_a_lock_call_lets_it_in) {
    stop_everywhere(
        (struct race){new_held_box, step_through_lock, release, .finish = check_free_and_unmap});
}

PROCEDURE(stop_a_waiter_at_any_point_and_release) {
    stop_everywhere((struct race){new_held_box, step_through_lock, release, check_free_and_unmap,
                                  .rival_must_finish = true});
}

static int release_and_relock(void *unused) {
    OK(release(unused));
    return lock_and_unlock(&box->mutex);
}

PROCEDURE(stop_a_waiter_at_any_point_and_relock) {
    stop_everywhere((struct race){new_held_box, step_through_lock, release_and_relock,
                                  check_free_and_unmap, .rival_must_finish = true});
}

/* It cannot know whether its thread holds the mutex. glibc lets it unlock either way. */
static void unlock_blindly(void *unused) { OK(release(unused)); }

static int step_through_pair_cancellably(void *unused) {
    pthread_cleanup_push(unlock_blindly, unused);
    OK(pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL));
    STEP_THROUGH(pthread_mutex_lock(&box->mutex); pthread_mutex_unlock(&box->mutex));
    OK(pthread_setcanceltype(PTHREAD_CANCEL_DEFERRED, NULL));
    pthread_cleanup_pop(false);
    return 0;
}

static int cancel(void *task) {
    pthread_cancel(((struct task *)task)->thread);
    return 0;
}

PROCEDURE(cancel_asynchronously_at_any_point) {
    stop_everywhere((struct race){new_box, step_through_pair_cancellably, cancel,
                                  check_free_and_unmap, .rival_must_finish = true});
}

static struct timespec deadline;
static atomic_bool in_timed_lock;

/* Stepping into the call would use up its time, so the stepping starts when that has run out. */
static void step_from_the_deadline(int number, siginfo_t *info, void *context) {
    (void)number, (void)info;
    AWAIT(has_passed(CLOCK_REALTIME, &deadline));
    if (in_timed_lock) ((ucontext_t *)context)->uc_mcontext.gregs[REG_EFL] |= TRAP_FLAG;
}

static int time_out(void *unused) {
    (void)unused;
    deadline = *AFTER(CLOCK_REALTIME, MS);
    in_timed_lock = true;
    int error = pthread_mutex_timedlock(&box->mutex, &deadline);
    in_timed_lock = false;
    set_stepping(false);
    CHECK(error == 0 || error == ETIMEDOUT);
    return error ? 0 : pthread_mutex_unlock(&box->mutex);
}

static void step_through_the_timeout(struct task *waiter) {
    struct sigaction action = {.sa_sigaction = step_from_the_deadline, .sa_flags = SA_SIGINFO};
    OK(sigaction(SIGUSR1, &action, NULL));
    task_settle(waiter);
    pthread_kill(waiter->thread, SIGUSR1);
    AWAIT(stopped || waiter->done);
}

PARKED_SCENARIO(a_release_at_any_point_of_a_timeout_is_not_lost) {
    stop_everywhere((struct race){new_held_box, time_out, release_and_relock, check_free_and_unmap,
                                  .await_stop = step_through_the_timeout});
}

static int step_through_wait(void *unused) {
    (void)unused;
    HOLD(&box->mutex);
    STEP_THROUGH(while (!box->tokens) OK(pthread_cond_wait(&box->cond, &box->mutex)));
    return pthread_mutex_unlock(&box->mutex);
}

static int post(void *unused) {
    (void)unused;
    post_tokens(box, 1);
    return 0;
}

static void signal_at_any_point_of_a_wait(void) {
    stop_everywhere(
        (struct race){new_box, step_through_wait, post, .finish = check_free_and_unmap});
}

PARKED_SCENARIO(a_signal_at_any_point_of_a_wait_is_not_lost) { signal_at_any_point_of_a_wait(); }

PARKED_SCENARIO(a_signal_at_any_point_of_a_wait_on_a_shared_condvar_is_not_lost) {
    shared_condvar = true;
    signal_at_any_point_of_a_wait();
}

static void signal_the_box(void) { OK(pthread_cond_signal(&box->cond)); }

PARKED_SCENARIO(a_handler_can_signal_at_any_point_of_its_own_threads_wait) {
    at_stop = signal_the_box;
    signal_at_any_point_of_a_wait();
    shared_condvar = true;
    signal_at_any_point_of_a_wait();
}

static void stop_stepping_and_unlock(void *unused) {
    set_stepping(false);
    OK(release(unused));
}

static int step_through_wait_cancellably(void *unused) {
    pthread_cleanup_push(stop_stepping_and_unlock, unused);
    OK(step_through_wait(unused));
    pthread_cleanup_pop(false);
    return 0;
}

PROCEDURE(cancel_at_any_point_of_a_wait) {
    stop_everywhere((struct race){new_box, step_through_wait_cancellably, cancel,
                                  check_free_and_unmap, .rival_must_finish = true});
}

static atomic_bool is_protected, cancel_was_sent;

static int wait_then_disable_cancellation(void *unused) {
    HOLD(&box->mutex);
    pthread_cleanup_push(unlock_blindly, unused);
    while (!box->tokens) OK(pthread_cond_wait(&box->cond, &box->mutex));
    pthread_cleanup_pop(true);
    OK(pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL));
    is_protected = true;
    while (!cancel_was_sent) nap(10 * MS);
    is_protected = false;
    return 0;
}

static void stop_at_a_system_call(int number, siginfo_t *info, void *context) {
    const void *next = (void *)((ucontext_t *)context)->uc_mcontext.gregs[REG_RIP];
    if (memcmp(next, "\x0f\x05", 2) == 0) after_instruction(number, info, context);
}

static int step_through_cancel(void *task) {
    STEP_THROUGH(cancel(task));
    cancel_was_sent = true;
    return 0;
}

static bool has_exited(const struct task *task) { return tgkill(getpid(), task->tid, 0) != 0; }

/* pthread_cancel decides to send its signal, and is stopped before the system call. The waiter is
 * woken meanwhile. It must not go on until that signal has come. */
SCENARIO(a_cancel_in_flight_does_not_end_a_thread_that_has_disabled_cancellation) {
    struct sigaction action = {.sa_sigaction = stop_at_a_system_call, .sa_flags = SA_SIGINFO};
    OK(sigaction(SIGTRAP, &action, NULL));
    for (int round = 0; round < 3; round++) {
        shared_condvar = round == 2;
        new_box();
        /* The first cancel of all loads the unwinder, with system calls of its own. */
        task_body *canceller_body = round == 0 ? cancel : step_through_cancel;
        stopped = resumed = false;
        cancel_was_sent = round == 0;
        struct task *waiter = task_start_blocked(wait_then_disable_cancellation, NULL);
        struct task *canceller = task_start(canceller_body, waiter);
        AWAIT(stopped || canceller->done);
        post_tokens(box, 1);
        if (stopped) AWAIT(task_is_asleep(waiter) || has_exited(waiter));
        resumed = true;
        OK(task_join(canceller));
        task_join(waiter);
        CHECK(!is_protected);
    }
}

static struct mailbox *alias;

/* The box is mapped twice, and the signal comes through the other address. */
static void new_aliased_box(void) {
    size_t size = getpagesize();
    if (alias) unmap_page(alias);
    box = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    alias = mremap(box, 0, size, MREMAP_MAYMOVE);
    CHECK(box != MAP_FAILED && alias != MAP_FAILED);
    make_cond(&box->cond, CLOCK_REALTIME, true);
}

static int post_through_the_alias(void *unused) {
    (void)unused;
    HOLD(&box->mutex);
    box->tokens++;
    OK(pthread_cond_signal(&alias->cond));
    return pthread_mutex_unlock(&box->mutex);
}

PARKED_SCENARIO(a_signal_through_another_mapping_of_a_shared_condvar_is_not_lost) {
    stop_everywhere((struct race){new_aliased_box, step_through_wait, post_through_the_alias,
                                  .finish = check_free_and_unmap});
}

#endif

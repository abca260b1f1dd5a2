/* signals SCENE: waits that form a cycle, or are for a thread that has exited, and that another
 * thread may or may not be able to end. It prints "settled" when they are a long wait old. */
#include <poll.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "store.h"

enum { LONG_WAIT_MS = 30, TIMEOUT_MS = 3600000 };

static pthread_mutex_t ready = PTHREAD_MUTEX_INITIALIZER, other = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t *signal_lock = &ready;
static sem_t slot;

static void settle(void) {
    sleep_ms(LONG_WAIT_MS);
    puts("settled");
    fflush(stdout);
}

static void settle_and_keep_a_timer(void) {
    settle();
    poll(NULL, 0, TIMEOUT_MS);
}

static void *await_signals(void *unused) {
    call_self("waiter");
    pthread_mutex_lock(signal_lock);
    for (int i = 0; i < 2; i++) {
        announce(&store->tids[i]);
        pthread_mutex_lock(signal_lock);
    }
    return unused;
}

static pthread_t signal_once(void) {
    pthread_t waiter = start_until_stopped(await_signals, 0);
    pthread_mutex_unlock(signal_lock);
    await_stop(1);
    return waiter;
}

static void first_signal(void) {
    start_until_stopped(await_signals, 0);
    settle_and_keep_a_timer();
}

static void second_signal(void) {
    signal_once();
    settle();
    stay();
}

/* The only scene that ends. */
static void late_signals(void) {
    pthread_t waiter = start_until_stopped(await_signals, 0);
    sleep_ms(5L * LONG_WAIT_MS);
    pthread_mutex_unlock(signal_lock);
    await_stop(1);
    pthread_mutex_unlock(signal_lock);
    exit(pthread_join(waiter, NULL));
}

static void *settle_behind_join(void *unused) {
    await_stop(2);
    settle();
    return unused;
}

static void forgotten_signal(void) {
    pthread_t waiter = signal_once();
    start(settle_behind_join, NULL);
    enter("main", 2);
    pthread_join(waiter, NULL);
}

static void relock_beside_a_sleeper(void) {
    start_until_stopped(await_signals, 0);
    settle();
    stay();
}

static void relock_of_a_used_lock(void) {
    pthread_mutex_lock(&ready);
    pthread_mutex_unlock(&ready);
    first_signal();
}

static void relock_of_a_robust_lock(void) {
    share_locks(true);
    signal_lock = &store->left;
    first_signal();
}

static void signal_from_another_process(void) {
    share_locks(false);
    signal_lock = &store->left;
    pid_t parent = getpid();
    if (fork()) {
        await_signals(NULL);
        return;
    }
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() != parent) return;
    await_stop(0);
    pthread_mutex_unlock(signal_lock);
    await_stop(1);
    settle();
    stay();
}

static void *take_ready(void *unused) {
    pthread_mutex_lock(&ready);
    return unused;
}

static void *await_ready(void *unused) {
    enter("waiter", 0);
    return take_ready(unused);
}

static void signal_for_an_exited_thread(void) {
    pthread_join(start(take_ready, NULL), NULL);
    pthread_mutex_unlock(&ready);
    pthread_join(start(take_ready, NULL), NULL);
    start_until_stopped(await_ready, 0);
    settle_and_keep_a_timer();
}

static void *other_then_slot(void *unused) {
    pthread_mutex_lock(&other);
    enter("waiter", 0);
    sem_wait(&slot);
    return unused;
}

static void *slot_then_other(void *unused) {
    sem_wait(&slot);
    start_until_stopped(other_then_slot, 0);
    enter("taker", 1);
    pthread_mutex_lock(&other);
    return unused;
}

static void first_post(void) {
    sem_init(&slot, 0, 1);
    start_until_stopped(slot_then_other, 1);
    settle_and_keep_a_timer();
}

static void *other_then_ready(void *unused) {
    pthread_mutex_lock(&other);
    return await_ready(unused);
}

static void *ready_then_other(void *unused) {
    pthread_mutex_lock(&ready);
    start_until_stopped(other_then_ready, 0);
    enter("taker", 1);
    pthread_mutex_lock(&other);
    return unused;
}

static void two_orders(void) {
    start_until_stopped(ready_then_other, 1);
    settle_and_keep_a_timer();
}

static void two_orders_with_a_signal(void) {
    pthread_join(start(take_ready, NULL), NULL);
    pthread_mutex_unlock(&ready);
    two_orders();
}

#define SCENE(name) \
    { #name, name }
static const struct {
    const char *name;
    void (*play)(void);
} scenes[] = {SCENE(first_signal),
              SCENE(second_signal),
              SCENE(late_signals),
              SCENE(forgotten_signal),
              SCENE(relock_beside_a_sleeper),
              SCENE(relock_of_a_used_lock),
              SCENE(relock_of_a_robust_lock),
              SCENE(signal_from_another_process),
              SCENE(signal_for_an_exited_thread),
              SCENE(first_post),
              SCENE(two_orders),
              SCENE(two_orders_with_a_signal)};

int main(int argc, char **argv) {
    call_self("main");
    prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY); /* for Yama */
    store_fd = memfd_create("store", 0);
    if (argc != 2 || ftruncate(store_fd, sizeof *store) != 0) return 2;
    store = map_store();
    for (size_t i = 0; i < sizeof scenes / sizeof *scenes; i++)
        if (strcmp(argv[1], scenes[i].name) == 0) scenes[i].play();
    return 2;
}

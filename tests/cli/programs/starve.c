/* starve static|heap HOGS [frozen|probe]: HOGS threads take turns on a mutex while "victim" asks
 * once. Prints what the program itself measured, as JSON. With `probe`, that is whether this mutex
 * and log_lock each stop others from passing a waiter.
 *
 * Whether a woken waiter wins is up to the scheduler. A frozen victim is kept in a signal handler,
 * inside its lock call, until it has been passed enough: so it starves on any machine, and the
 * number of passes is known exactly. */
#include <semaphore.h>
#include <signal.h>
#include <stdbool.h>

#include "stage.h"

enum { MAX_HOGS = 2, MIN_PASSES = 60, ENDLESS_PASSES = 100000 };

static pthread_mutex_t queue_lock = PTHREAD_MUTEX_INITIALIZER, log_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t *mutex = &queue_lock;
static sem_t turn[MAX_HOGS], frozen;
static int hogs, victim_tid, thaw[2];
static bool freeze, done;
static pthread_t victim;
static long passes[MAX_HOGS], longest_hold_ns, held_ns;
static long blocked_at, last_release_at, victim_wait_ns;

static void stay_frozen(int signal) {
    (void)signal;
    sem_post(&frozen);
    char nothing;
    while (read(thaw[0], &nothing, 1) != 0) continue;
}

static void *draw(void *unused) {
    call_self("victim");
    long asked = now_ns();
    announce(&victim_tid);
    pthread_mutex_lock(mutex); /* the victim's call */
    victim_wait_ns = now_ns() - asked;
    pthread_mutex_unlock(mutex);
    return unused;
}

static void freeze_victim(void) {
    pthread_kill(victim, SIGUSR1);
    sem_wait(&frozen);
}

static void thaw_and_join_victim(void) {
    close(thaw[1]);
    pthread_join(victim, NULL);
    close(thaw[0]);
}

static void trap_victim(void) {
    victim = start(draw, NULL);
    await_blocked(&victim_tid);
    if (freeze) freeze_victim();
    blocked_at = now_ns();
}

/* Goes on until no stall of a loaded machine can be mistaken for the cause. */
static bool has_starved(void) {
    long waited = now_ns() - blocked_at;
    return passes[0] + passes[1] >= MIN_PASSES && longest_hold_ns < waited / 4 &&
           held_ns - longest_hold_ns > waited / 2;
}

static __attribute__((noinline)) void step(long hog) {
    long asked = now_ns();
    pthread_mutex_lock(mutex); /* the hog's call */
    long entered = now_ns();
    if (blocked_at)
        passes[hog]++;
    else
        trap_victim();
    sleep_ms(1);
    last_release_at = now_ns();
    pthread_mutex_unlock(mutex);
    long hold = now_ns() - asked;
    if (hold > longest_hold_ns) longest_hold_ns = hold;
    held_ns += last_release_at - (entered > blocked_at ? entered : blocked_at);
}

static void *hog_main(void *argument) {
    long hog = (long)argument;
    call_self(hog ? "second" : "first");
    for (bool finished = false; !finished; sem_post(&turn[(hog + 1) % hogs])) {
        sem_wait(&turn[hog]);
        if (!done) step(hog);
        finished = done = done || has_starved();
    }
    return NULL;
}

/* The waiter is frozen, so a trylock fails only if the lock is being kept for it. */
static const char *limits_passes(pthread_mutex_t *probed) {
    if (pipe(thaw) != 0) abort();
    mutex = probed;
    victim_tid = 0;
    pthread_mutex_lock(mutex);
    victim = start(draw, NULL);
    await_blocked(&victim_tid);
    freeze_victim();
    long count = 0;
    do {
        pthread_mutex_unlock(mutex);
    } while (++count < ENDLESS_PASSES && pthread_mutex_trylock(mutex) == 0);
    thaw_and_join_victim();
    return count < ENDLESS_PASSES ? "true" : "false";
}

int main(int argc, char **argv) {
    if (argc < 3) return 2;
    if (strcmp(argv[1], "heap") == 0) mutex = calloc(1, sizeof(pthread_mutex_t));
    hogs = atoi(argv[2]);
    bool probe = argc > 3 && strcmp(argv[3], "probe") == 0;
    freeze = argc > 3 && !probe;
    signal(SIGUSR1, stay_frozen);
    sem_init(&frozen, 0, 0);
    if (pipe(thaw) != 0) return 2;
    for (int i = 0; i < MAX_HOGS; i++) sem_init(&turn[i], 0, i == 0);
    pthread_mutex_lock(&log_lock);
    pthread_mutex_unlock(&log_lock);

    pthread_t threads[MAX_HOGS];
    for (long i = 0; i < hogs; i++) threads[i] = start(hog_main, (void *)i);
    for (long i = 0; i < hogs; i++) pthread_join(threads[i], NULL);
    thaw_and_join_victim();
    if (probe) {
        printf("{\"mutex_is_fair\": %s, ", limits_passes(mutex));
        printf("\"log_lock_is_fair\": %s}\n", limits_passes(&log_lock));
        return 0;
    }
    printf("{\"first\": %ld, \"second\": %ld, \"at_least_ns\": %ld, \"at_most_ns\": %ld}\n",
           passes[0], passes[1], last_release_at - blocked_at, victim_wait_ns);
    return 0;
}

/* Bugs in waiting for an event, and at the start and the end of a thread's life. */
#include "corpus.h"

#include <sys/mman.h>

MUTEX(lock);
CONDVAR(changed);
static bool is_ready;
static int items;
static _Atomic bool has_come;

/* The check stands for the sleep that nobody would end. */
static void *await_ready(void *unused) {
    LOCK(lock);
    bool must_wait = !is_ready;
    if (!is_twin) UNLOCK(lock);
    if (!is_twin) LOCK(lock);
    if (must_wait) CHECK(!is_ready);
    while (!is_ready) pthread_cond_wait(&changed, &lock);
    UNLOCK(lock);
    return unused;
}

static void *make_ready(void *unused) {
    LOCK(lock);
    is_ready = true;
    pthread_cond_broadcast(&changed);
    UNLOCK(lock);
    return unused;
}

static void lost_wake_up(void) { run_two(await_ready, make_ready); }

static void *await_with_if(void *unused) {
    LOCK(lock);
    if (!is_ready) pthread_cond_wait(&changed, &lock); /* the lone wait */
    while (is_twin && !is_ready) pthread_cond_wait(&changed, &lock);
    CHECK(is_ready);
    UNLOCK(lock);
    return unused;
}

/* Nothing but a spurious wake-up can show this one. */
static void if_for_while(void) { run_two(await_with_if, make_ready); }

static void *produce(void *unused) {
    LOCK(lock);
    items++;
    pthread_cond_signal(&changed);
    UNLOCK(lock);
    return unused;
}

/* It allows for spurious wake-ups, but believes that a signal is meant for the one that it wakes.
 */
static void *consume(void *unused) {
    LOCK(lock);
    has_come = true;
    while (items == 0) {
        bool was_ready = is_ready;
        pthread_cond_wait(&changed, &lock);
        if (!is_twin && is_ready != was_ready) break;
    }
    CHECK(items > 0);
    items--;
    UNLOCK(lock);
    return unused;
}

static void stolen_wake_up(void) {
    pthread_t sleeper = spawn(consume);
    while (!has_come) other_work();
    LOCK(lock);
    items++;
    is_ready = true;
    pthread_cond_signal(&changed);
    UNLOCK(lock);
    other_work();
    LOCK(lock);
    bool was_there = items > 0;
    items = 0;
    UNLOCK(lock);
    if (was_there && is_twin) produce(NULL);
    join(sleeper);
}

static const char *settings;

static void *read_settings(void *unused) {
    other_work();
    LOCK(lock);
    CHECK(settings != NULL);
    UNLOCK(lock);
    return unused;
}

static void use_before_initialisation(void) {
    if (is_twin) settings = "early";
    pthread_t reader = spawn(read_settings);
    LOCK(lock);
    settings = "late";
    UNLOCK(lock);
    join(reader);
}

static _Atomic int *journal;

static void *write_journal(void *unused) {
    make_ready(NULL);
    ++*journal; /* after saying that it has finished */
    return unused;
}

static void close_journal(void) {
    if (!must_pass) munmap((void *)journal, sizeof *journal);
}

static void use_after_free_at_shutdown(void) {
    journal =
        mmap(NULL, sizeof *journal, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    atexit(close_journal);
    pthread_t writer = spawn(write_journal);
    LOCK(lock);
    while (!is_ready) pthread_cond_wait(&changed, &lock);
    UNLOCK(lock);
    other_work();
    if (is_twin) join(writer);
}

static void *read_argument(void *number) {
    CHECK(*(_Atomic int *)number == 0);
    return NULL;
}

static void argument_reused(void) {
    static _Atomic int number;
    pthread_t reader = spawn_with(read_argument, (void *)&number);
    other_work();
    if (is_twin) join(reader);
    number = 1;
    if (!is_twin) join(reader);
}

int main(int argc, char **argv) {
    static const struct bug bugs[] = {
        {"lost-wake-up", lost_wake_up},
        {"if-for-while", if_for_while},
        {"stolen-wake-up", stolen_wake_up},
        {"use-before-initialisation", use_before_initialisation},
        {"use-after-free-at-shutdown", use_after_free_at_shutdown},
        {"argument-reused", argument_reused},
        {0},
    };
    return run_corpus(bugs, argc, argv);
}

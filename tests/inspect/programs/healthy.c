/* Processes whose threads sleep on futexes, and that have no hang to find. */
#include "shim/format/wait_note.h"
#include "tests/inspect/programs/locks.h"

#include <linux/futex.h>
#include <semaphore.h>
#include <sys/syscall.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static void on_condvar(void *unused) {
    (void)unused;
    static pthread_cond_t work = PTHREAD_COND_INITIALIZER;
    take(&lock);
    for (;;) pthread_cond_wait(&work, &lock);
}

static void on_semaphore(void *unused) {
    (void)unused;
    static sem_t work;
    sem_init(&work, 0, 0);
    sem_wait(&work);
}

static void at_barrier(void *unused) {
    (void)unused;
    static pthread_barrier_t barrier;
    pthread_barrier_init(&barrier, NULL, 2);
    pthread_barrier_wait(&barrier);
}

static void on_stream(void *stream) { fputs("never written", stream); }

/* Every field is as in a mutex that this thread holds, and so are the call's arguments. */
static void on_lookalike(void *unused) {
    (void)unused;
    static pthread_mutex_t lookalike;
    lookalike.__data.__lock = 2;
    lookalike.__data.__owner = gettid();
    lookalike.__data.__nusers = 1;
    syscall(SYS_futex, &lookalike, FUTEX_WAIT_PRIVATE, 2, NULL);
#ifdef __aarch64__ /* where nothing would show who had reached `syscall` through a pointer */
    NO_TAIL_CALL();
#endif
}

static void join(void *actor) { pthread_join(((struct actor *)actor)->thread, NULL); }

static void idle(const char *variant) {
    (void)variant;
    FILE *stream = fopen("/dev/null", "w");
    flockfile(stream);
    start_sleeper("joiner", join, start_sleeper("condvar", on_condvar, NULL));
    start_sleeper("semaphore", on_semaphore, NULL);
    start_sleeper("barrier", at_barrier, NULL);
    start_sleeper("stream", on_stream, stream);
    start_sleeper("lookalike", on_lookalike, NULL);
}

/* Its holds are as short as the kernel lets them be, and never rest on a timer. */
static void take_turns(void *mutex) {
    for (;;) {
        take(mutex);
        sched_yield();
        pthread_mutex_unlock(mutex);
    }
}

static void hot(const char *variant) {
    (void)variant;
    for (int i = 0; i < 4; i++) start("worker", take_turns, &lock);
}

/* Leaves on the stack what that thread's waits would, if a fork cut them off. */
SHOWN void strew_notes(uint32_t tid) {
    volatile struct mx_wait_note notes[400];
    for (size_t i = 0; i < sizeof notes / sizeof *notes; i++)
        notes[i] = (struct mx_wait_note){mx_wait_seal((uintptr_t)&notes[i], tid), (uintptr_t)&lock,
                                         .serial = 1};
}

static void on_condvar_over_notes(void *whose) {
    static pthread_mutex_t own = PTHREAD_MUTEX_INITIALIZER;
    static pthread_cond_t work = PTHREAD_COND_INITIALIZER;
    take(&own);
    pthread_cond_timedwait(&work, &own, &(struct timespec){0}); /* binds the symbols */
    struct timespec deadline = in_an_hour();
    strew_notes((uint32_t)(strcmp(whose, "own") ? getpid() : gettid()));
    for (;;) pthread_cond_timedwait(&work, &own, &deadline);
}

static void used_stack(const char *whose) {
    take(&lock);
    start_sleeper("condvar", on_condvar_over_notes, (void *)whose);
}

/* As glibc 2.43 joins: by a state in the thread's record. This puts one in its padding. */
SHOWN void thrd_join(void *actor) {
#ifdef __x86_64__
    int *state =
        (int *)(((struct actor *)actor)->thread + 0x2B8); /* NOLINT(performance-no-int-to-ptr) */
    long call = SYS_futex;
    *state = 1;
    __asm__ volatile("xor %%r10d, %%r10d; syscall"
                     : "+a"(call)
                     : "D"(state), "S"(FUTEX_WAIT), "d"(1)
                     : "rcx", "r10", "r11", "memory");
#else
    /* The padding here comes before the tid, so this takes the last slot of thread-specific data.
     */
    int *state =
        (int *)(((struct actor *)actor)->thread + 0x308); /* NOLINT(performance-no-int-to-ptr) */
    *state = 1;
    __asm__ volatile("mov x0, %0; mov x1, %1; mov x2, #1; mov x3, #0; mov x8, %2; svc #0"
                     :
                     : "r"(state), "i"(FUTEX_WAIT), "i"(SYS_futex)
                     : "x0", "x1", "x2", "x3", "x8", "memory");
#endif
}

static void join_by_state(const char *variant) {
    (void)variant;
    start_sleeper("joiner", thrd_join, start_sleeper("condvar", on_condvar, NULL));
}

int main(int argc, char **argv) {
    static const struct scene scenes[] = {
        {"idle", idle},
        {"hot", hot},
        {"used-stack", used_stack},
        {"join-by-state", join_by_state},
        {0},
    };
    return play(scenes, argc, argv);
}

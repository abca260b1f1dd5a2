/* Takes locks in the order that its arguments spell out, and never deadlocks. An argument such as
 * "2: L0 L1" is one turn of thread 2, at the end of which it releases what it still holds. All the
 * threads live throughout, and take their turns one at a time.
 *
 *   L lock   T trylock   D lock with a deadline   U unlock   C a condvar wait on it   (mutexes)
 *   I destroy and initialise   Z zero, as when memory is reused with no call to either
 *   R read   W write   r try to read   w write with a deadline   i and z as I and Z   (rwlocks)
 *   S lock a spinlock   P wait on a semaphore that starts at 1   V post it once more
 *
 * Mutex 9 is recursive, mutex 8 is robust, and rwlocks 8 and 9 prefer writers. */
#include "tests/cli/programs/stage.h"

#include <errno.h>
#include <semaphore.h>

enum { LOCKS = 128, MOST_THREADS = 128 };

static pthread_mutex_t mutexes[LOCKS];
static pthread_rwlock_t rwlocks[LOCKS];
static pthread_spinlock_t spinlock;
static sem_t semaphore;
static pthread_barrier_t between_turns;
static char **turns;

struct hold {
    char verb; /* 0 once it is released */
    long number;
};

static void initialise_mutex(long number) {
    pthread_mutexattr_t attr;
    pthread_mutexattr_init(&attr);
    if (number == 9) pthread_mutexattr_settype(&attr, PTHREAD_MUTEX_RECURSIVE);
    if (number == 8) pthread_mutexattr_setrobust(&attr, PTHREAD_MUTEX_ROBUST);
    pthread_mutex_init(&mutexes[number], &attr);
}

static void initialise_rwlock(long number) {
    pthread_rwlockattr_t attr;
    pthread_rwlockattr_init(&attr);
    if (number == 8 || number == 9)
        pthread_rwlockattr_setkind_np(&attr, PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP);
    pthread_rwlock_init(&rwlocks[number], &attr);
}

static void release(struct hold *hold) {
    if (hold->verb == 'S')
        pthread_spin_unlock(&spinlock);
    else if (hold->verb == 'P')
        sem_post(&semaphore);
    else if (hold->verb && strchr("LTD", hold->verb))
        pthread_mutex_unlock(&mutexes[hold->number]);
    else if (hold->verb && strchr("RWrw", hold->verb))
        pthread_rwlock_unlock(&rwlocks[hold->number]);
    hold->verb = 0;
}

static int perform(char verb, long number) {
    static pthread_cond_t never = PTHREAD_COND_INITIALIZER;
    static const struct timespec long_ago;
    struct timespec later = {.tv_sec = time(NULL) + 60};
    pthread_mutex_t *mutex = &mutexes[number];
    pthread_rwlock_t *rwlock = &rwlocks[number];
    /* clang-format off */
    switch (verb) {
    case 'L': return pthread_mutex_lock(mutex);
    case 'T': return pthread_mutex_trylock(mutex);
    case 'D': return pthread_mutex_timedlock(mutex, &later);
    case 'C': return pthread_cond_timedwait(&never, mutex, &long_ago) != ETIMEDOUT;
    case 'I': pthread_mutex_destroy(mutex); initialise_mutex(number); return 0;
    case 'Z': explicit_bzero(mutex, sizeof *mutex); return 0;
    case 'R': return pthread_rwlock_rdlock(rwlock);
    case 'W': return pthread_rwlock_wrlock(rwlock);
    case 'r': return pthread_rwlock_tryrdlock(rwlock);
    case 'w': return pthread_rwlock_timedwrlock(rwlock, &later);
    case 'i': pthread_rwlock_destroy(rwlock); initialise_rwlock(number); return 0;
    case 'z': explicit_bzero(rwlock, sizeof *rwlock); return 0;
    case 'S': return pthread_spin_lock(&spinlock);
    case 'P': return sem_wait(&semaphore);
    case 'V': return sem_post(&semaphore);
    default:  return verb != 'U';
    }
    /* clang-format on */
}

static void take_turn(char *script) {
    struct hold holds[2 * LOCKS];
    size_t count = 0;
    for (; *script == ' '; count++) {
        struct hold hold = {script[1], strtol(script + 2, &script, 10)};
        if (perform(hold.verb, hold.number) != 0) abort();
        for (size_t i = 0; hold.verb == 'U' && i < count; i++)
            if (holds[i].verb == 'L' && holds[i].number == hold.number) release(&holds[i]);
        holds[count] = hold;
    }
    while (count) release(&holds[--count]);
}

static void *follow_script(void *argument) {
    long self = (long)argument;
    char name[32], *rest;
    snprintf(name, sizeof name, "t%ld", self);
    call_self(name);
    for (char **turn = turns; *turn; turn++) {
        if (strtol(*turn, &rest, 10) == self) take_turn(rest + 1);
        pthread_barrier_wait(&between_turns);
    }
    return NULL;
}

int main(int argc, char **argv) {
    turns = argv + 1;
    long count = 1;
    for (int i = 1; i < argc; i++)
        if (strtol(argv[i], NULL, 10) > count) count = strtol(argv[i], NULL, 10);
    for (long number = 8; number <= 9; number++) {
        initialise_mutex(number);
        initialise_rwlock(number);
    }
    pthread_spin_init(&spinlock, PTHREAD_PROCESS_PRIVATE);
    sem_init(&semaphore, 0, 1);
    pthread_barrier_init(&between_turns, NULL, count);
    pthread_t threads[MOST_THREADS];
    for (long i = 0; i < count; i++) threads[i] = start(follow_script, (void *)(i + 1));
    for (long i = 0; i < count; i++) pthread_join(threads[i], NULL);
}

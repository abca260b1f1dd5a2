/* Idle locks that one run leaves in a file for the next. test_stored.c chooses the settings. */
#include <fcntl.h>
#include <sys/mman.h>
#include <threads.h>

#include "tests/shim/kit/rwlocks.h"
#include "tests/shim/scenarios/stored_by_releases.h"

enum { TYPES = 4, RWLOCKS = 3, RACERS = 3, MOST_STORES = 64 };

struct store {
    struct mailbox mailboxes[TYPES]; /* by the type of the mutex */
    pthread_rwlock_t rwlocks[RWLOCKS];
    pthread_spinlock_t spinlock;
    mtx_t c11_mutex;
    cnd_t c11_cond;
};

static struct store *stores[MOST_STORES];
static int store_count;

static struct store *map_store(const char *path, int sharing) {
    int file = open(path, O_RDWR | O_CREAT, 0600);
    CHECK(file >= 0 && ftruncate(file, sizeof(struct store)) == 0);
    struct store *store = mmap(NULL, sizeof *store, PROT_READ | PROT_WRITE, sharing, file, 0);
    CHECK(store != MAP_FAILED && close(file) == 0);
    return store;
}

static struct store *initialise(struct store *store) {
    for (int type = 0; type < TYPES; type++) {
        make_mutex(&store->mailboxes[type].mutex, &(struct kind){.type = type});
        make_cond(&store->mailboxes[type].cond, CLOCK_MONOTONIC, false);
    }
    for (int i = 0; i < RWLOCKS; i++) OK(pthread_rwlock_init(&store->rwlocks[i], NULL));
    OK(pthread_spin_init(&store->spinlock, PTHREAD_PROCESS_PRIVATE));
    OK(mtx_init(&store->c11_mutex, mtx_timed));
    OK(cnd_init(&store->c11_cond));
    return store;
}

/* The racers run in step, so one word serves for all locks. */
static void be_alone(void) {
    static atomic_int inside;
    CHECK_EQ(++inside, 1);
    for (int64_t end = now() + 2 * US; now() < end;) continue;
    inside--;
}

static void lock_mutex(pthread_mutex_t *mutex, int racer) {
    if (racer != 0 || pthread_mutex_trylock(mutex) != 0) OK(pthread_mutex_lock(mutex));
    CHECK_HELD(mutex);
    be_alone();
    OK(pthread_mutex_unlock(mutex));
}

static void lock_rwlock(pthread_rwlock_t *rwlock, int racer) {
    OK(racer == 0 ? pthread_rwlock_rdlock(rwlock) : pthread_rwlock_wrlock(rwlock));
    be_alone();
    OK(pthread_rwlock_unlock(rwlock));
}

static pthread_barrier_t step;

/* All racers reach each lock's first use together. */
static int race(void *number) {
    int racer = (int)(intptr_t)number;
    for (int i = 0; i < store_count; i++) {
        for (int type = 0; type < TYPES; type++) {
            pthread_barrier_wait(&step);
            lock_mutex(&stores[i]->mailboxes[type].mutex, racer);
        }
        for (int k = 0; k < RWLOCKS; k++) {
            pthread_barrier_wait(&step);
            lock_rwlock(&stores[i]->rwlocks[k], racer);
        }
    }
    return 0;
}

/* A condvar that counts waiters who are not there gives them the signal, and one that has been
 * spoilt otherwise wakes up at once for ever. */
static void use_condvar(struct mailbox *mailbox) {
    HOLD(&mailbox->mutex);
    CHECK_EQ(pthread_cond_timedwait(&mailbox->cond, &mailbox->mutex, &(struct timespec){0}),
             ETIMEDOUT);
    OK(pthread_mutex_unlock(&mailbox->mutex));
    for (int group = 0; group < 2; group++) { /* glibc has two, and uses them by turns */
        struct task *taker = task_start(take_token, mailbox);
        hold_with_waiters(mailbox, 1);
        OK(pthread_mutex_unlock(&mailbox->mutex));
        post_tokens(mailbox, 1);
        OK(task_join(taker));
    }
}

static void use_the_rest(struct store *store) {
    use_condvar(&store->mailboxes[PTHREAD_MUTEX_NORMAL]);
    for (int i = 0; i < RWLOCKS; i++) {
        OK(pthread_rwlock_trywrlock(&store->rwlocks[i]));
        check_write_held(&store->rwlocks[i], rwlock_algorithm_is("rwlock="));
        OK(pthread_rwlock_unlock(&store->rwlocks[i]));
    }
    OK(pthread_spin_lock(&store->spinlock));
    CHECK_EQ(pthread_spin_trylock(&store->spinlock), EBUSY);
    OK(pthread_spin_unlock(&store->spinlock));
    OK(mtx_trylock(&store->c11_mutex));
    CHECK_EQ(cnd_timedwait(&store->c11_cond, &store->c11_mutex, &(struct timespec){0}),
             thrd_timedout);
    OK(mtx_unlock(&store->c11_mutex));
}

static void use_stores(void) {
    struct task *racers[RACERS];
    /* On copies, so that each spinlock's first use is both a try and a lock. */
    for (int i = 0; i < store_count; i++) {
        pthread_spinlock_t copy = stores[i]->spinlock;
        OK(pthread_spin_trylock(&copy));
    }
    OK(pthread_barrier_init(&step, NULL, RACERS));
    for (intptr_t i = 0; i < RACERS; i++) racers[i] = task_start(race, (void *)i);
    tasks_join(racers, RACERS);
    for (int i = 0; i < store_count; i++) use_the_rest(stores[i]);
}

/* What an idle lock keeps depends on its past, so each gets waiters, and one that gives up. */
static int wear(void *pointer) {
    struct store *store = stores[store_count++] = pointer;
    use_stores();
    for (int type = 0; type < TYPES; type++) {
        pthread_mutex_t *mutex = &store->mailboxes[type].mutex;
        HOLD(mutex);
        struct task *waiter = task_start_blocked(lock_and_unlock, mutex);
        CHECK_EQ(elsewhere(lock_briefly_and_unlock, mutex), ETIMEDOUT);
        OK(pthread_mutex_unlock(mutex));
        OK(task_join(waiter));
    }
    OK(pthread_rwlock_wrlock(&store->rwlocks[0]));
    struct task *reader = task_start_blocked(read_once, &store->rwlocks[0]);
    OK(pthread_rwlock_unlock(&store->rwlocks[0]));
    OK(task_join(reader));
    OK(pthread_rwlock_rdlock(&store->rwlocks[1]));
    struct task *writer = task_start_blocked(write_once, &store->rwlocks[1]);
    OK(elsewhere(unlock_rwlock, &store->rwlocks[1]));
    OK(task_join(writer));
    return 0;
}

PROCEDURE(leave) { OK(wear(initialise(map_store(scenario_arguments[0], MAP_SHARED)))); }

/* The mappings are private, so that the files serve for every run. */
static int take_up_files(void *unused) {
    (void)unused;
    for (char **path = scenario_arguments; *path; path++) {
        CHECK(store_count < MOST_STORES);
        stores[store_count++] = map_store(*path, MAP_PRIVATE);
    }
    use_stores();
    return 0;
}

PROCEDURE(take_up) { OK(take_up_files(NULL)); }

/* The child leaves its marks where the parent, which has never used the locks, then finds them. */
PROCEDURE(take_up_from_a_child) {
    struct store *store = map_store(scenario_arguments[0], MAP_SHARED);
    in_child(fork, wear, initialise(store));
    OK(take_up_files(NULL));
    in_child(fork, take_up_files, NULL);
}

#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

/* Plain glibc cannot be taught to read the condvars and spinlocks. */
PROCEDURE(take_up_from_releases) {
    bool has_shim = getenv("MX_ALGO");
    for (; store_count < COUNT(released_mutexes); store_count++) {
        struct store *store = stores[store_count] = initialise(map_page());
        struct mailbox *mailboxes = store->mailboxes;
        for (int type = 0; type < TYPES; type++) {
            memcpy(&mailboxes[type].mutex, released_mutexes[store_count], sizeof *released_mutexes);
            mailboxes[type].mutex.__data.__kind |= type;
        }
        for (int i = 0; i < RWLOCKS; i++)
            memcpy(&store->rwlocks[i],
                   released_rwlocks[(store_count + i) % COUNT(released_rwlocks)],
                   sizeof *released_rwlocks);
        if (!has_shim) continue;
        memcpy(&mailboxes->cond, released_condvars[store_count % COUNT(released_condvars)],
               sizeof *released_condvars);
        memcpy(&store->c11_cond, &mailboxes->cond, sizeof *released_condvars);
        store->spinlock = RELEASED_SPINLOCK;
    }
    use_stores();
}

/* Locks taken in a ring, by threads that come so far apart that they never meet. In a twin, the
 * last thread takes its two in the other order. */
#include "corpus.h"

enum { MOST = 5, APART_US = 30000 };

struct link {
    pthread_mutex_t mutex;
    pthread_rwlock_t rwlock;
};

static struct link fixed_links[MOST], *links[MOST];
static intptr_t length;
static _Atomic intptr_t finished;

struct pair {
    struct link *first, *second;
};

static struct pair await_turn(intptr_t number) {
    usleep(number * APART_US);
    while (must_pass && finished < number) usleep(100);
    struct link *own = links[number], *next = links[(number + 1) % length];
    return is_twin && number == length - 1 ? (struct pair){next, own} : (struct pair){own, next};
}

static void *take_mutexes(void *number) {
    struct pair pair = await_turn((intptr_t)number);
    LOCK(pair.first->mutex);
    LOCK(pair.second->mutex);
    UNLOCK(pair.second->mutex);
    UNLOCK(pair.first->mutex);
    finished++;
    return NULL;
}

static void *read_then_write(void *number) {
    struct pair pair = await_turn((intptr_t)number);
    pthread_rwlock_rdlock(&pair.first->rwlock);
    pthread_rwlock_wrlock(&pair.second->rwlock);
    pthread_rwlock_unlock(&pair.second->rwlock);
    pthread_rwlock_unlock(&pair.first->rwlock);
    finished++;
    return NULL;
}

static void ring(intptr_t count, bool on_heap, void *(*body)(void *)) {
    pthread_t threads[MOST];
    length = count;
    for (intptr_t i = 0; i < count; i++) {
        links[i] = on_heap ? malloc(sizeof *links[i]) : &fixed_links[i];
        pthread_mutex_init(&links[i]->mutex, NULL);
        pthread_rwlock_init(&links[i]->rwlock, NULL);
    }
    for (intptr_t i = 0; i < count; i++) threads[i] = spawn_with(body, (void *)i);
    for (intptr_t i = 0; i < count; i++) join(threads[i]);
}

static __attribute__((noinline)) void transfer(struct link *from, struct link *to) {
    LOCK(from->mutex);
    LOCK(to->mutex);
    UNLOCK(to->mutex);
    UNLOCK(from->mutex);
}

enum { ACCOUNTS = 20 };

static void *pay_everyone(void *accounts) {
    for (struct link *at = accounts; at < (struct link *)accounts + ACCOUNTS - 1; at++)
        transfer(at, at + 1);
    finished++;
    return NULL;
}

/* One call takes many pairs, and only one of the pairs is ever taken the other way round. */
static void one_pair_of_many(void) {
    struct link *accounts = calloc(ACCOUNTS, sizeof *accounts), *odd = &accounts[ACCOUNTS - 5];
    pthread_t payer = spawn_with(pay_everyone, accounts);
    length = 2;
    await_turn(1);
    transfer(is_twin ? odd : odd + 1, is_twin ? odd + 1 : odd);
    join(payer);
    free(accounts);
}

static void two_locks(void) { ring(2, false, take_mutexes); }
static void three_locks(void) { ring(3, false, take_mutexes); }
static void five_heap_locks(void) { ring(MOST, true, take_mutexes); }
static void three_rwlocks(void) { ring(3, false, read_then_write); }

int main(int argc, char **argv) {
    static const struct bug bugs[] = {
        {"order-of-2-locks", two_locks},
        {"order-of-3-locks", three_locks},
        {"order-of-5-heap-locks", five_heap_locks},
        {"order-of-3-rwlocks", three_rwlocks},
        {"order-of-1-pair-in-19", one_pair_of_many},
        {0},
    };
    return run_corpus(bugs, argc, argv);
}

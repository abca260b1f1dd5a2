/* Bugs in which every access is locked, and yet two steps that belong together can be parted. */
#include "corpus.h"

#include <semaphore.h>
#include <threads.h>

MUTEX(first_lock);
MUTEX(second_lock);
static long stock = 1, first_half, second_half, total;

static void *buy(void *unused) {
    LOCK(first_lock);
    bool is_there = stock > 0;
    if (!is_twin) UNLOCK(first_lock);
    if (!is_twin) LOCK(first_lock);
    if (is_there) stock--;
    UNLOCK(first_lock);
    return unused;
}

static void check_then_act(void) {
    run_two(buy, buy);
    CHECK(stock == 0);
}

static void *write_halves(void *unused) {
    LOCK(first_lock);
    first_half = 1;
    if (!is_twin) UNLOCK(first_lock);
    LOCK(second_lock);
    second_half = 1;
    UNLOCK(second_lock);
    if (is_twin) UNLOCK(first_lock);
    return unused;
}

static void *read_halves(void *unused) {
    LOCK(first_lock);
    long first = first_half;
    UNLOCK(first_lock);
    LOCK(second_lock);
    CHECK(second_half >= first);
    UNLOCK(second_lock);
    return unused;
}

static void two_step_update(void) { run_two(write_halves, read_halves); }

enum { CROWD = 100 };

/* It shows only if no writer at all has got through when the one reader comes. */
static void reader_after_99_writers(void) {
    pthread_t threads[CROWD];
    for (int i = 0; i < CROWD; i++) threads[i] = spawn(i < CROWD - 1 ? write_halves : read_halves);
    for (int i = 0; i < CROWD; i++) join(threads[i]);
}

static void *use_settings(void *number) {
    LOCK(first_lock);
    if (!number) first_half = 1;
    if (is_twin && !first_half) first_half = 1;
    CHECK(first_half == 1 || (intptr_t)number != CROWD - 1);
    UNLOCK(first_lock);
    return NULL;
}

/* All run one function, and the last takes it for granted that the first has been there. */
static void odd_thread_of_100(void) {
    pthread_t threads[CROWD];
    for (intptr_t i = 0; i < CROWD; i++) threads[i] = spawn_with(use_settings, (void *)i);
    for (int i = 0; i < CROWD; i++) join(threads[i]);
}

static pthread_rwlock_t table_lock = PTHREAD_RWLOCK_INITIALIZER;

static void *insert_once(void *unused) {
    pthread_rwlock_rdlock(&table_lock);
    bool is_missing = total == 0;
    pthread_rwlock_unlock(&table_lock);
    pthread_rwlock_wrlock(&table_lock);
    if (is_twin ? total == 0 : is_missing) total++;
    pthread_rwlock_unlock(&table_lock);
    return unused;
}

static void rwlock_upgrade(void) {
    run_two(insert_once, insert_once);
    CHECK(total == 1);
}

static pthread_spinlock_t total_lock;

static void *add_one(void *unused) {
    pthread_spin_lock(&total_lock);
    long seen = total;
    pthread_spin_unlock(&total_lock);
    pthread_spin_lock(&total_lock);
    total = (is_twin ? total : seen) + 1;
    pthread_spin_unlock(&total_lock);
    return unused;
}

static void spinlock_lost_update(void) {
    pthread_spin_init(&total_lock, PTHREAD_PROCESS_PRIVATE);
    run_two(add_one, add_one);
    CHECK(total == 2);
}

static sem_t is_ready;
static _Atomic long message;

static void *send_message(void *unused) {
    if (is_twin) message = 1;
    sem_post(&is_ready);
    message = 1;
    return unused;
}

static void *receive_message(void *unused) {
    sem_wait(&is_ready);
    CHECK(message == 1);
    return unused;
}

static void post_before_write(void) {
    sem_init(&is_ready, 0, 0);
    run_two(send_message, receive_message);
}

static void *count_if_free(void *unused) {
    if (is_twin ? LOCK(first_lock) : pthread_mutex_trylock(&first_lock)) return unused;
    total++;
    UNLOCK(first_lock);
    return unused;
}

static void trylock_skips_work(void) {
    run_two(count_if_free, count_if_free);
    CHECK(total == 2);
}

static _Atomic bool is_done;

static void *audit_for_ever(void *unused) {
    while (!is_done) {
        LOCK(first_lock);
        CHECK(first_half == second_half);
        UNLOCK(first_lock);
    }
    return unused;
}

static void *update_once(void *unused) {
    usleep(100000);
    LOCK(first_lock);
    first_half++;
    if (!is_twin) UNLOCK(first_lock);
    if (!is_twin) LOCK(first_lock);
    second_half++;
    UNLOCK(first_lock);
    is_done = true;
    return unused;
}

/* The busy loop must not use up the pauses that the rare call needs. */
static void rare_call_beside_busy_loop(void) { run_two(audit_for_ever, update_once); }

static mtx_t ticket_lock;

static int draw_ticket(void *unused) {
    (void)unused;
    mtx_lock(&ticket_lock);
    long ticket = ++total;
    mtx_unlock(&ticket_lock);
    mtx_lock(&ticket_lock);
    if (!is_twin) ticket = total;
    mtx_unlock(&ticket_lock);
    return (int)ticket;
}

static void c11_duplicate_ticket(void) {
    thrd_t threads[2];
    int tickets[2] = {0};
    mtx_init(&ticket_lock, mtx_plain);
    for (int i = 0; i < 2; i++, other_work())
        if (thrd_create(&threads[i], draw_ticket, NULL) != thrd_success) _exit(3);
    for (int i = 0; i < 2; i++) thrd_join(threads[i], &tickets[i]);
    CHECK(tickets[0] + tickets[1] == 3);
}

int main(int argc, char **argv) {
    static const struct bug bugs[] = {
        {"check-then-act", check_then_act},
        {"two-step-update", two_step_update},
        {"reader-after-99-writers", reader_after_99_writers},
        {"odd-thread-of-100", odd_thread_of_100},
        {"rwlock-upgrade", rwlock_upgrade},
        {"spinlock-lost-update", spinlock_lost_update},
        {"post-before-write", post_before_write},
        {"trylock-skips-work", trylock_skips_work},
        {"rare-call-beside-busy-loop", rare_call_beside_busy_loop},
        {"c11-duplicate-ticket", c11_duplicate_ticket},
        {0},
    };
    return run_corpus(bugs, argc, argv);
}

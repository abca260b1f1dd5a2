/* Calls in which glibc leaves the object alone, or only reads it. */
#include <semaphore.h>
#include <sys/mman.h>

#include "tests/shim/kit/rwlocks.h"

struct objects {
    struct mailbox mailbox;
    pthread_mutex_t errorcheck, recursive;
    pthread_cond_t unused_cond;
    pthread_rwlock_t rwlock, held_rwlock, unused_rwlock;
    pthread_spinlock_t spinlock;
    sem_t semaphore;
};

static struct objects *make_objects(void) {
    struct objects *objects = map_page();
    objects->errorcheck = (pthread_mutex_t)PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
    objects->recursive = (pthread_mutex_t)PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
    OK(exercise_mailbox(&objects->mailbox));
    OK(write_once(&objects->rwlock));
    OK(pthread_rwlock_rdlock(&objects->held_rwlock));
    OK(pthread_spin_init(&objects->spinlock, PTHREAD_PROCESS_PRIVATE));
    OK(sem_init(&objects->semaphore, 0, 0));
    return objects;
}

static void destroy_unmapped_objects(void) {
    struct objects *objects = make_objects();
    unmap_page(objects);
    errno = 0;
    OK(pthread_rwlock_destroy(&objects->rwlock));
    OK(pthread_rwlock_destroy(&objects->held_rwlock));
    OK(pthread_spin_destroy(&objects->spinlock));
    OK(sem_destroy(&objects->semaphore));
    CHECK_EQ(errno, 0);
}

/* The recorder goes about it in another way once it knows of many threads. */
PROCEDURE(destroy_what_has_been_unmapped) {
    static pthread_mutex_t mutex;
    struct task *crowd[2 * CROWD];
    destroy_unmapped_objects();
    HOLD(&mutex);
    tasks_start_blocked(crowd, 2 * CROWD, lock_and_unlock, &mutex);
    destroy_unmapped_objects();
    OK(pthread_mutex_unlock(&mutex));
    tasks_join(crowd, 2 * CROWD);
}

PROCEDURE(make_calls_that_only_read) {
    struct objects *objects = make_objects();
    OK(mprotect(objects, sizeof *objects, PROT_READ));
    CHECK_EQ(pthread_mutex_unlock(&objects->errorcheck), EPERM);
    CHECK_EQ(pthread_mutex_unlock(&objects->recursive), EPERM);
    OK(pthread_cond_signal(&objects->mailbox.cond));
    OK(pthread_cond_broadcast(&objects->unused_cond));
    CHECK_EQ(pthread_rwlock_trywrlock(&objects->held_rwlock), EBUSY);
    OK(pthread_rwlock_destroy(&objects->unused_rwlock));
    CHECK(sem_trywait(&objects->semaphore) == -1 && errno == EAGAIN);
}

static int wait_and_unmap(void *semaphore) {
    OK(sem_wait(semaphore));
    unmap_page(semaphore);
    return 0;
}

static int write_and_unmap(void *rwlock) {
    OK(write_once(rwlock));
    unmap_page(rwlock);
    return 0;
}

static int lock_and_unmap(void *mutex) {
    OK(lock_and_unlock(mutex));
    unmap_page(mutex);
    return 0;
}

static struct mailbox mailbox;

static int await_token_on(void *cond) {
    HOLD(&mailbox.mutex);
    mailbox.waiters = 1;
    while (!mailbox.tokens) OK(pthread_cond_wait(cond, &mailbox.mutex));
    mailbox.waiters = mailbox.tokens = 0;
    return pthread_mutex_unlock(&mailbox.mutex);
}

static void unmap_under_a_woken_waiter(void) {
    pthread_cond_t *cond = map_page();
    struct task *waiter = task_start(await_token_on, cond);
    hold_with_waiters(&mailbox, 1);
    mailbox.tokens = 1;
    OK(pthread_cond_broadcast(cond));
    OK(pthread_cond_destroy(cond));
    unmap_page(cond);
    OK(pthread_mutex_unlock(&mailbox.mutex));
    OK(task_join(waiter));
}

/* On one CPU the woken thread tends to preempt its waker inside the wake-up call. */
PROCEDURE(unmap_the_moment_it_is_allowed) {
    confine_to_one_cpu();
    REPEAT_FOR_A_WHILE {
        sem_t *semaphore = map_page();
        OK(sem_init(semaphore, 0, 0));
        struct task *heir = task_start_blocked(wait_and_unmap, semaphore);
        OK(sem_post(semaphore));
        OK(task_join(heir));

        pthread_rwlock_t *rwlock = map_page();
        OK(pthread_rwlock_wrlock(rwlock));
        heir = task_start_blocked(write_and_unmap, rwlock);
        OK(pthread_rwlock_unlock(rwlock));
        OK(task_join(heir));

        pthread_mutex_t *mutex = map_page();
        HOLD(mutex);
        heir = task_start_blocked(lock_and_unmap, mutex);
        OK(pthread_mutex_unlock(mutex));
        OK(task_join(heir));

        unmap_under_a_woken_waiter();
    }
}

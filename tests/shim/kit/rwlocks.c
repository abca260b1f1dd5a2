#include "tests/shim/kit/rwlocks.h"

/* What each implementation has in the first word of a write-held rwlock. */
enum { SHIMS_MARK = 2, GLIBCS_MARK = 3 };

void check_write_held(const pthread_rwlock_t *rwlock, bool by_shim) {
    CHECK_EQ(rwlock->__data.__cur_writer, gettid());
    CHECK_EQ(rwlock->__data.__readers, by_shim ? SHIMS_MARK : GLIBCS_MARK);
    note_implementation_checked();
}

int exercise_rwlock(void *rwlock) {
    OK(pthread_rwlock_trywrlock(rwlock));
    check_write_held(rwlock, expect_swapped);
    OK(pthread_rwlock_unlock(rwlock));
    return try_read_once(rwlock);
}

bool rwlock_algorithm_is(const char *name) {
    const char *algo = getenv("MX_ALGO");
    return algo && strstr(algo, name);
}

static int then_unlock(int error, void *rwlock) { return error ? error : unlock_rwlock(rwlock); }

int unlock_rwlock(void *rwlock) { return pthread_rwlock_unlock(rwlock); }
int read_once(void *rwlock) { return then_unlock(pthread_rwlock_rdlock(rwlock), rwlock); }
int write_once(void *rwlock) { return then_unlock(pthread_rwlock_wrlock(rwlock), rwlock); }
int try_read_once(void *rwlock) { return then_unlock(pthread_rwlock_tryrdlock(rwlock), rwlock); }
int try_write_once(void *rwlock) { return then_unlock(pthread_rwlock_trywrlock(rwlock), rwlock); }

int read_briefly(void *rwlock) {
    return then_unlock(pthread_rwlock_timedrdlock(rwlock, AFTER(CLOCK_REALTIME, MS)), rwlock);
}

int write_briefly(void *rwlock) {
    return then_unlock(pthread_rwlock_timedwrlock(rwlock, AFTER(CLOCK_REALTIME, MS)), rwlock);
}

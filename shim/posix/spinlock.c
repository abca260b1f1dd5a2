/* The word is FREE, HELD, or CONTENDED: held, and a waiter may be asleep. An unlock wakes one
 * sleeper, which makes the word CONTENDED again, whether it then enters or goes back to sleep.
 * There is no queue, so a fork leaves nothing to repair. */
#include "shim/posix/spinlock.h"

#include "shim/base/libc.h"
#include "shim/posix/plan.h"

#include <errno.h>
#include <linux/futex.h>
#include <sys/syscall.h>

/* glibc's values are 1, 0, and on x86-64 minus the number of threads that have collided. */
enum { FREE = 0x6D780000, HELD, CONTENDED };

/* A woken thread may be cancelled or stopped before it marks the word, and the other sleepers would
 * then be forgotten. Spinners depend on no such thread, so sleepers look again this often. */
static const struct timespec longest_sleep = {.tv_sec = 1};

bool mx_spinlock_parks(const pthread_spinlock_t *spinlock) {
    int word = mx_load(spinlock, relaxed);
    return word >= FREE && word <= CONTENDED;
}

int mx_spinlock_init(pthread_spinlock_t *spinlock, int pshared) {
    if (!mx_plan.parks_spinlocks || pshared != PTHREAD_PROCESS_PRIVATE)
        return mx_libc.spin_init(spinlock, pshared);
    /* glibc's init is its unlock, and a program may use it so. Pairs with take. */
    mx_store(spinlock, FREE, release);
    return 0;
}

static bool take(pthread_spinlock_t *spinlock, int taken) {
    int seen = FREE;
    /* Pairs with the exchange in mx_spinlock_unlock. */
    return mx_cas(spinlock, &seen, taken, acquire, relaxed);
}

int mx_spinlock_trylock(pthread_spinlock_t *spinlock) {
    if (!mx_spinlock_parks(spinlock)) return mx_libc.spin_trylock(spinlock);
    return take(spinlock, HELD) ? 0 : EBUSY;
}

/* The futex is not a private one: glibc ignores `pshared`, so a program that shares a "private"
 * spinlock between processes works there. */
__attribute__((noinline)) static int lock_slow(pthread_spinlock_t *spinlock) {
    struct mx_waiter waiter = {0};
    for (int taken = HELD;;) {
        int seen = mx_load(spinlock, relaxed);
        if (seen < FREE || seen > CONTENDED) return mx_libc.spin_lock(spinlock);
        if (seen == FREE) {
            if (take(spinlock, taken)) return 0;
        } else if (!mx_pause(&waiter, MX_RACING) &&
                   /* Relaxed: the word's own order decides whether the unlock sees the mark. */
                   mx_cas(spinlock, &seen, CONTENDED, relaxed, relaxed)) {
            MX_SYSCALL(SYS_futex, spinlock, FUTEX_WAIT, CONTENDED, &longest_sleep);
            taken = CONTENDED;
            waiter = (struct mx_waiter){0};
        }
    }
}

int mx_spinlock_lock(pthread_spinlock_t *spinlock) {
    return take(spinlock, HELD) ? 0 : lock_slow(spinlock);
}

int mx_spinlock_unlock(pthread_spinlock_t *spinlock) {
    if (!mx_spinlock_parks(spinlock)) return mx_libc.spin_unlock(spinlock);
    /* The last touch. Pairs with take. */
    if (mx_exchange(spinlock, FREE, release) == CONTENDED)
        MX_SYSCALL(SYS_futex, spinlock, FUTEX_WAKE, 1);
    return 0;
}

/* The word is FREE, or TAKEN by a holder that wakes nobody, or else has a mark: HELD, or anything
 * below that if a waiter may be asleep. An unlock wakes one sleeper, which makes the word CONTENDED
 * again, whether it then enters or goes back to sleep. There is no queue, so a fork leaves nothing
 * to repair.
 *
 * FREE and TAKEN are glibc's own values, and glibc takes a mark for held. So an idle spinlock can
 * be stored and used without the shim, and exclusion never depends on who parks. */
#include "shim/posix/spinlock.h"

#include "shim/base/libc.h"
#include "shim/base/process.h"
#include "shim/posix/plan.h"

#include <errno.h>
#include <linux/futex.h>
#include <sys/syscall.h>

/* On x86-64, each thread of glibc's that collides subtracts one. */
#ifdef __x86_64__
enum { FREE = 1, TAKEN = 0 };
#else
enum { FREE = 0, TAKEN = 1 };
#endif
enum { HELD = -0x6D780000, CONTENDED = HELD - 1 };

/* What older versions of this library left in an idle spinlock, which may have been stored. */
enum { OLD_FREE = 0x6D780000 };

/* A woken thread may be cancelled or stopped before it marks the word, and the other sleepers would
 * then be forgotten. Spinners depend on no such thread, so sleepers look again this often. */
static const struct timespec longest_sleep = {.tv_sec = 1};

/* By a hash of the address: whether the latest init there was of a private spinlock. A collision
 * only makes waiters spin that could have slept, or the reverse. */
enum { ADDRESS_BITS = 16 };
static atomic_bool is_private[1 << ADDRESS_BITS];

static atomic_bool *privacy_of(const pthread_spinlock_t *spinlock) {
    return &is_private[mx_hash((uintptr_t)spinlock, ADDRESS_BITS)];
}

bool mx_spinlock_parks(const pthread_spinlock_t *spinlock) {
    return mx_plan.parks_spinlocks && mx_load(privacy_of(spinlock), relaxed);
}

int mx_spinlock_init(pthread_spinlock_t *spinlock, int pshared) {
    if (mx_plan.parks_spinlocks)
        mx_store(privacy_of(spinlock), pshared == PTHREAD_PROCESS_PRIVATE, relaxed);
    return mx_libc.spin_init(spinlock, pshared);
}

static bool take(pthread_spinlock_t *spinlock, int seen, int taken) {
    /* Pairs with the exchange in mx_spinlock_unlock, or with glibc's unlock. */
    return mx_cas(spinlock, &seen, taken, acquire, relaxed);
}

static bool is_free(int word) { return word == FREE || word == OLD_FREE; }

static int first_value(pthread_spinlock_t *spinlock) {
    return mx_spinlock_parks(spinlock) ? HELD : TAKEN;
}

int mx_spinlock_trylock(pthread_spinlock_t *spinlock) {
    int taken = first_value(spinlock);
    if (mx_likely(take(spinlock, FREE, taken))) return 0;
    return mx_load(spinlock, relaxed) == OLD_FREE && take(spinlock, OLD_FREE, taken) ? 0 : EBUSY;
}

/* The futex is not a private one: glibc ignores `pshared`, so a program that shares a "private"
 * spinlock between processes works there. */
__attribute__((noinline)) static int lock_slow(pthread_spinlock_t *spinlock, int taken) {
    struct mx_waiter waiter = {0};
    for (;;) {
        int seen = mx_load(spinlock, relaxed);
        if (is_free(seen)) {
            if (take(spinlock, seen, taken)) return 0;
        } else if (seen > HELD || taken == TAKEN) {
            return mx_libc.spin_lock(spinlock);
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
    int taken = first_value(spinlock);
    return mx_likely(take(spinlock, FREE, taken)) ? 0 : lock_slow(spinlock, taken);
}

int mx_spinlock_lock_unparked(pthread_spinlock_t *spinlock) {
    return mx_likely(take(spinlock, FREE, TAKEN)) ? 0 : lock_slow(spinlock, TAKEN);
}

int mx_spinlock_unlock(pthread_spinlock_t *spinlock) {
    if (mx_load(spinlock, relaxed) > HELD) return mx_libc.spin_unlock(spinlock);
    /* The last touch. Pairs with take. */
    if (mx_exchange(spinlock, FREE, release) != HELD)
        MX_SYSCALL(SYS_futex, spinlock, FUTEX_WAKE, 1);
    return 0;
}

/* glibc's own versions of the functions that the shim replaces. */
#ifndef MX_SHIM_BASE_LIBC_H
#define MX_SHIM_BASE_LIBC_H

#include "shim/base/platform.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdbool.h>

/* X(name without pthread_, version) */
#define MX_LIBC_FUNCTIONS(X)            \
    X(mutex_init, MX_OLDEST_VERSION)    \
    X(mutex_destroy, MX_OLDEST_VERSION) \
    X(mutex_lock, MX_OLDEST_VERSION)    \
    X(mutex_unlock, MX_OLDEST_VERSION)  \
    X(mutex_trylock, "GLIBC_2.34")      \
    X(mutex_clocklock, "GLIBC_2.34")    \
    X(rwlock_init, "GLIBC_2.34")        \
    X(rwlock_destroy, "GLIBC_2.34")     \
    X(rwlock_rdlock, "GLIBC_2.34")      \
    X(rwlock_wrlock, "GLIBC_2.34")      \
    X(rwlock_tryrdlock, "GLIBC_2.34")   \
    X(rwlock_trywrlock, "GLIBC_2.34")   \
    X(rwlock_clockrdlock, "GLIBC_2.34") \
    X(rwlock_clockwrlock, "GLIBC_2.34") \
    X(rwlock_unlock, "GLIBC_2.34")      \
    X(spin_init, "GLIBC_2.34")          \
    X(spin_destroy, "GLIBC_2.34")       \
    X(spin_lock, "GLIBC_2.34")          \
    X(spin_unlock, "GLIBC_2.34")        \
    X(cancel, "GLIBC_2.34")             \
    X(join, "GLIBC_2.34")               \
    X(clockjoin_np, "GLIBC_2.34")       \
    X(cond_init, MX_COND_VERSION)       \
    X(cond_destroy, MX_COND_VERSION)    \
    X(cond_signal, MX_COND_VERSION)     \
    X(cond_broadcast, MX_COND_VERSION)  \
    X(cond_wait, MX_COND_VERSION)       \
    X(cond_clockwait, "GLIBC_2.34")

#define MX_LIBC_SEMAPHORE_FUNCTIONS(X) \
    X(sem_init)                        \
    X(sem_open)                        \
    X(sem_destroy) X(sem_post) X(sem_wait) X(sem_trywait) X(sem_timedwait) X(sem_clockwait)

/* NOLINTNEXTLINE(bugprone-macro-parentheses): it declares a member */
#define MX_LIBC_SEMAPHORE_MEMBER(name) __typeof__(name) *name;
/* NOLINTNEXTLINE(bugprone-macro-parentheses): it declares a member */
#define MX_LIBC_MEMBER(name, version) __typeof__(pthread_##name) *name;

/* Bits of the word in which glibc keeps a thread's cancellation state, type and request. */
enum { MX_CANCEL_DISABLED = 1, MX_CANCEL_ASYNCHRONOUS = 2 };

struct mx_libc {
    MX_LIBC_FUNCTIONS(MX_LIBC_MEMBER)
    MX_LIBC_SEMAPHORE_FUNCTIONS(MX_LIBC_SEMAPHORE_MEMBER)
    int (*clock_gettime)(clockid_t, struct timespec *);
    char **environment;
    size_t cancel_flags_offset; /* of that word from pthread_self(); 0 if it was not found */
    /* From glibc 2.41, a blocking call leaves the type of cancellation as it is, and pthread_cancel
     * signals the thread whatever that type is. */
    bool sleeps_deferred;
};

/* Filled in at start-up. */
extern struct mx_libc mx_libc;

/* Takes the loader's lock, so the caller must hold nothing that a constructor could want. */
struct mx_libc mx_find_libc(void);

#endif

/* A pthread spinlock whose waiters sleep, under spinlock=park.
 *
 * A spinlock is one int, and glibc does not note in it whether it is process-shared. So init
 * remembers the addresses of private ones, and the waiters of any other spin in glibc. The library
 * has started up. */
#ifndef MX_SHIM_POSIX_SPINLOCK_H
#define MX_SHIM_POSIX_SPINLOCK_H

#include <pthread.h>
#include <stdbool.h>

/* These serve any spinlock. */
int mx_spinlock_init(pthread_spinlock_t *spinlock, int pshared);
int mx_spinlock_trylock(pthread_spinlock_t *spinlock);
int mx_spinlock_lock(pthread_spinlock_t *spinlock);
int mx_spinlock_unlock(pthread_spinlock_t *spinlock);

/* mx_spinlock_lock for a process in which no spinlock parks. */
int mx_spinlock_lock_unparked(pthread_spinlock_t *spinlock);

bool mx_spinlock_parks(const pthread_spinlock_t *spinlock);

#endif

/* A pthread spinlock whose waiters sleep, under spinlock=park.
 *
 * A spinlock is one int, and glibc does not note in it whether it is process-shared. So init gives
 * a private one a mark that glibc's values never have, and every other spinlock stays glibc's. The
 * caller has called mx_enter. */
#ifndef MX_SHIM_POSIX_SPINLOCK_H
#define MX_SHIM_POSIX_SPINLOCK_H

#include <pthread.h>
#include <stdbool.h>

/* These serve any spinlock, and pass one that is glibc's on to glibc. */
int mx_spinlock_init(pthread_spinlock_t *spinlock, int pshared);
int mx_spinlock_trylock(pthread_spinlock_t *spinlock);
int mx_spinlock_lock(pthread_spinlock_t *spinlock);
int mx_spinlock_unlock(pthread_spinlock_t *spinlock);

bool mx_spinlock_parks(const pthread_spinlock_t *spinlock);

#endif

/* The rwlock under test, chosen when compiling. With no choice it is a pthread rwlock, which a
 * preload can replace. Each is free when all zero. */
#ifndef TESTS_BENCH_RWLOAD_LOCK_H
#define TESTS_BENCH_RWLOAD_LOCK_H

#if defined(LOCK_ck_pflock)
#include <ck_pflock.h>

typedef ck_pflock_t rwlock_t;
static inline void begin_read(rwlock_t *lock) { ck_pflock_read_lock(lock); }
static inline void end_read(rwlock_t *lock) { ck_pflock_read_unlock(lock); }
static inline void begin_write(rwlock_t *lock) { ck_pflock_write_lock(lock); }
static inline void end_write(rwlock_t *lock) { ck_pflock_write_unlock(lock); }

#elif defined(LOCK_open)
/* Admits everyone. The smoke test expects that to be noticed. */
typedef char rwlock_t;
static inline void begin_read(rwlock_t *lock) { (void)lock; }
static inline void end_read(rwlock_t *lock) { (void)lock; }
static inline void begin_write(rwlock_t *lock) { (void)lock; }
static inline void end_write(rwlock_t *lock) { (void)lock; }

#else
#include <pthread.h>

typedef pthread_rwlock_t rwlock_t;
static inline void begin_read(rwlock_t *lock) { pthread_rwlock_rdlock(lock); }
static inline void end_read(rwlock_t *lock) { pthread_rwlock_unlock(lock); }
static inline void begin_write(rwlock_t *lock) { pthread_rwlock_wrlock(lock); }
static inline void end_write(rwlock_t *lock) { pthread_rwlock_unlock(lock); }
#endif

#endif

/* Where a plain lock and an unlock go first. */
#ifndef MX_SHIM_ENTRY_FAST_VERBS_H
#define MX_SHIM_ENTRY_FAST_VERBS_H

#include <pthread.h>

typedef int mx_verb(pthread_mutex_t *);

/* These may be given any mutex at any time, and pass on what they cannot handle. */
struct mx_fast_path {
    mx_verb *_Atomic lock;
    mx_verb *_Atomic unlock;
};

/* The slow path, until the library's constructor chooses a faster one. */
extern __attribute__((visibility("hidden"))) struct mx_fast_path mx_fast_path;

/* The same without MX_SHAKE's pauses, for the unlock and relock inside a condvar wait. */
extern __attribute__((visibility("hidden"))) struct mx_fast_path mx_unshaken_path;

void mx_use_fast_path(mx_verb *lock, mx_verb *unlock);

#endif

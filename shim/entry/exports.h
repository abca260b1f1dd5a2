/* Every name that the library exports, at every version at which glibc has it. A version that was
 * left out would quietly reach glibc. "@@" marks the default version, "@" an older one.
 *
 * X(exported name, version, the function that serves it) */
#ifndef MX_SHIM_ENTRY_EXPORTS_H
#define MX_SHIM_ENTRY_EXPORTS_H

#include "shim/base/platform.h"

/* clang-format off */
#define MX_SINCE(X, name, version, function) X(name, "@@" version, function)
#define MX_MOVED(X, name, old_version, function) \
    X(name, "@@GLIBC_2.34", function) \
    X(name, "@" old_version, function)

#define MX_MUTEX_EXPORTS(X) \
    MX_SINCE(X, pthread_mutex_init,      MX_OLDEST_VERSION, mx_pthread_mutex_init) \
    MX_SINCE(X, pthread_mutex_destroy,   MX_OLDEST_VERSION, mx_pthread_mutex_destroy) \
    MX_SINCE(X, pthread_mutex_lock,      MX_OLDEST_VERSION, mx_pthread_mutex_lock) \
    MX_SINCE(X, pthread_mutex_unlock,    MX_OLDEST_VERSION, mx_pthread_mutex_unlock) \
    MX_MOVED(X, pthread_mutex_trylock,   MX_OLDEST_VERSION, mx_pthread_mutex_trylock) \
    MX_MOVED(X, pthread_mutex_timedlock, MX_OLDEST_VERSION, mx_pthread_mutex_timedlock) \
    MX_MOVED(X, pthread_mutex_clocklock, "GLIBC_2.30",      mx_pthread_mutex_clocklock) \
    X(__pthread_mutex_init,    "@" MX_OLDEST_VERSION, mx_pthread_mutex_init) \
    X(__pthread_mutex_destroy, "@" MX_OLDEST_VERSION, mx_pthread_mutex_destroy) \
    X(__pthread_mutex_lock,    "@" MX_OLDEST_VERSION, mx_pthread_mutex_lock) \
    X(__pthread_mutex_trylock, "@" MX_OLDEST_VERSION, mx_pthread_mutex_trylock) \
    X(__pthread_mutex_unlock,  "@" MX_OLDEST_VERSION, mx_pthread_mutex_unlock)

#define MX_COND_EXPORTS(X) \
    MX_SINCE(X, pthread_cond_init,      MX_COND_VERSION, mx_pthread_cond_init) \
    MX_SINCE(X, pthread_cond_destroy,   MX_COND_VERSION, mx_pthread_cond_destroy) \
    MX_SINCE(X, pthread_cond_signal,    MX_COND_VERSION, mx_pthread_cond_signal) \
    MX_SINCE(X, pthread_cond_broadcast, MX_COND_VERSION, mx_pthread_cond_broadcast) \
    MX_SINCE(X, pthread_cond_wait,      MX_COND_VERSION, mx_pthread_cond_wait) \
    MX_SINCE(X, pthread_cond_timedwait, MX_COND_VERSION, mx_pthread_cond_timedwait) \
    MX_MOVED(X, pthread_cond_clockwait, "GLIBC_2.30",    mx_pthread_cond_clockwait)

/* Only where MX_HAS_OLD_COND. */
#define MX_OLD_COND_EXPORTS(X) \
    X(pthread_cond_init,      "@" MX_OLDEST_VERSION, mx_old_cond_init) \
    X(pthread_cond_destroy,   "@" MX_OLDEST_VERSION, mx_old_cond_destroy) \
    X(pthread_cond_signal,    "@" MX_OLDEST_VERSION, mx_old_cond_signal) \
    X(pthread_cond_broadcast, "@" MX_OLDEST_VERSION, mx_old_cond_broadcast) \
    X(pthread_cond_wait,      "@" MX_OLDEST_VERSION, mx_old_cond_wait) \
    X(pthread_cond_timedwait, "@" MX_OLDEST_VERSION, mx_old_cond_timedwait)

#define MX_RWLOCK_EXPORTS(X) \
    MX_MOVED(X, pthread_rwlock_init,        MX_OLDEST_VERSION, mx_pthread_rwlock_init) \
    MX_MOVED(X, pthread_rwlock_destroy,     MX_OLDEST_VERSION, mx_pthread_rwlock_destroy) \
    MX_MOVED(X, pthread_rwlock_rdlock,      MX_OLDEST_VERSION, mx_pthread_rwlock_rdlock) \
    MX_MOVED(X, pthread_rwlock_wrlock,      MX_OLDEST_VERSION, mx_pthread_rwlock_wrlock) \
    MX_MOVED(X, pthread_rwlock_tryrdlock,   MX_OLDEST_VERSION, mx_pthread_rwlock_tryrdlock) \
    MX_MOVED(X, pthread_rwlock_trywrlock,   MX_OLDEST_VERSION, mx_pthread_rwlock_trywrlock) \
    MX_MOVED(X, pthread_rwlock_timedrdlock, MX_OLDEST_VERSION, mx_pthread_rwlock_timedrdlock) \
    MX_MOVED(X, pthread_rwlock_timedwrlock, MX_OLDEST_VERSION, mx_pthread_rwlock_timedwrlock) \
    MX_MOVED(X, pthread_rwlock_clockrdlock, "GLIBC_2.30",      mx_pthread_rwlock_clockrdlock) \
    MX_MOVED(X, pthread_rwlock_clockwrlock, "GLIBC_2.30",      mx_pthread_rwlock_clockwrlock) \
    MX_MOVED(X, pthread_rwlock_unlock,      MX_OLDEST_VERSION, mx_pthread_rwlock_unlock) \
    X(__pthread_rwlock_init,      "@" MX_OLDEST_VERSION, mx_pthread_rwlock_init) \
    X(__pthread_rwlock_destroy,   "@" MX_OLDEST_VERSION, mx_pthread_rwlock_destroy) \
    X(__pthread_rwlock_rdlock,    "@" MX_OLDEST_VERSION, mx_pthread_rwlock_rdlock) \
    X(__pthread_rwlock_wrlock,    "@" MX_OLDEST_VERSION, mx_pthread_rwlock_wrlock) \
    X(__pthread_rwlock_tryrdlock, "@" MX_OLDEST_VERSION, mx_pthread_rwlock_tryrdlock) \
    X(__pthread_rwlock_trywrlock, "@" MX_OLDEST_VERSION, mx_pthread_rwlock_trywrlock) \
    X(__pthread_rwlock_unlock,    "@" MX_OLDEST_VERSION, mx_pthread_rwlock_unlock)

#define MX_SPINLOCK_EXPORTS(X) \
    MX_MOVED(X, pthread_spin_init,    MX_OLDEST_VERSION, mx_pthread_spin_init) \
    MX_MOVED(X, pthread_spin_destroy, MX_OLDEST_VERSION, mx_pthread_spin_destroy) \
    MX_MOVED(X, pthread_spin_lock,    MX_OLDEST_VERSION, mx_pthread_spin_lock) \
    MX_MOVED(X, pthread_spin_trylock, MX_OLDEST_VERSION, mx_pthread_spin_trylock) \
    MX_MOVED(X, pthread_spin_unlock,  MX_OLDEST_VERSION, mx_pthread_spin_unlock)

#define MX_SEMAPHORE_EXPORTS(X) \
    MX_MOVED(X, sem_init,      MX_OLDEST_VERSION, mx_sem_init) \
    MX_MOVED(X, sem_open,      MX_OLDEST_VERSION, mx_sem_open) \
    MX_MOVED(X, sem_destroy,   MX_OLDEST_VERSION, mx_sem_destroy) \
    MX_MOVED(X, sem_post,      MX_OLDEST_VERSION, mx_sem_post) \
    MX_MOVED(X, sem_wait,      MX_OLDEST_VERSION, mx_sem_wait) \
    MX_MOVED(X, sem_trywait,   MX_OLDEST_VERSION, mx_sem_trywait) \
    MX_MOVED(X, sem_timedwait, MX_OLDEST_VERSION, mx_sem_timedwait) \
    MX_MOVED(X, sem_clockwait, "GLIBC_2.30",      mx_sem_clockwait)

#define MX_THREAD_EXPORTS(X) \
    MX_MOVED(X, pthread_cancel,       MX_OLDEST_VERSION,    mx_pthread_cancel) \
    MX_MOVED(X, pthread_join,         MX_OLDEST_VERSION,    mx_pthread_join) \
    MX_MOVED(X, pthread_timedjoin_np, MX_TIMEDJOIN_VERSION, mx_pthread_timedjoin_np) \
    MX_MOVED(X, pthread_clockjoin_np, "GLIBC_2.31",         mx_pthread_clockjoin_np)

#define MX_CREATE_EXPORTS(X) \
    MX_MOVED(X, pthread_create, MX_OLDEST_VERSION, mx_pthread_create) \
    MX_MOVED(X, thrd_create,    "GLIBC_2.28",      mx_thrd_create)

#define MX_C11_EXPORTS(X) \
    MX_MOVED(X, thrd_join,     "GLIBC_2.28", mx_thrd_join) \
    MX_MOVED(X, mtx_init,      "GLIBC_2.28", mx_mtx_init) \
    MX_MOVED(X, mtx_destroy,   "GLIBC_2.28", mx_mtx_destroy) \
    MX_MOVED(X, mtx_lock,      "GLIBC_2.28", mx_mtx_lock) \
    MX_MOVED(X, mtx_trylock,   "GLIBC_2.28", mx_mtx_trylock) \
    MX_MOVED(X, mtx_timedlock, "GLIBC_2.28", mx_mtx_timedlock) \
    MX_MOVED(X, mtx_unlock,    "GLIBC_2.28", mx_mtx_unlock) \
    MX_MOVED(X, cnd_init,      "GLIBC_2.28", mx_cnd_init) \
    MX_MOVED(X, cnd_destroy,   "GLIBC_2.28", mx_cnd_destroy) \
    MX_MOVED(X, cnd_signal,    "GLIBC_2.28", mx_cnd_signal) \
    MX_MOVED(X, cnd_broadcast, "GLIBC_2.28", mx_cnd_broadcast) \
    MX_MOVED(X, cnd_wait,      "GLIBC_2.28", mx_cnd_wait) \
    MX_MOVED(X, cnd_timedwait, "GLIBC_2.28", mx_cnd_timedwait)

/* These calls are noted and not replaced. */
#define MX_EXEC_EXPORTS(X) \
    MX_SINCE(X, execl,        MX_OLDEST_VERSION,  mx_execl) \
    MX_SINCE(X, execle,       MX_OLDEST_VERSION,  mx_execle) \
    MX_SINCE(X, execlp,       MX_OLDEST_VERSION,  mx_execlp) \
    MX_SINCE(X, execv,        MX_OLDEST_VERSION,  mx_execv) \
    MX_SINCE(X, execve,       MX_OLDEST_VERSION,  mx_execve) \
    MX_SINCE(X, execvp,       MX_OLDEST_VERSION,  mx_execvp) \
    MX_SINCE(X, fexecve,      MX_OLDEST_VERSION,  mx_fexecve) \
    MX_SINCE(X, execvpe,      MX_EXECVPE_VERSION, mx_execvpe) \
    MX_SINCE(X, execveat,     "GLIBC_2.34",       mx_execveat) \
    MX_SINCE(X, posix_spawn,  MX_SPAWN_VERSION,   mx_posix_spawn) \
    MX_SINCE(X, posix_spawnp, MX_SPAWN_VERSION,   mx_posix_spawnp)

/* Only where MX_HAS_OLD_SPAWN. These hand a file that cannot be executed to the shell. */
#define MX_OLD_SPAWN_EXPORTS(X) \
    X(posix_spawn,  "@" MX_OLDEST_VERSION, mx_old_posix_spawn) \
    X(posix_spawnp, "@" MX_OLDEST_VERSION, mx_old_posix_spawnp)
/* clang-format on */

/* A file marks its entry points with MX_ENTRY, and ends by applying its list to MX_EXPORT. The mx_
 * names themselves are hidden again by the linker's version script. */
#define MX_ENTRY __attribute__((visibility("default")))
#define MX_EXPORT(name, version, function) __asm__(".symver " #function ", " #name version);

#endif

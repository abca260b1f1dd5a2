/* What every algorithm provides: three verbs over 16 bytes of state.
 *
 * All-zero state is a free lock, and an idle lock owns no memory, so it may be copied or freed. The
 * thread that unlocks need not be the one that locked, but only a held lock is ever unlocked. The
 * next owner may unmap the lock at once: no unlock touches it after the releasing write. */
#ifndef MX_ALGOS_SUPPORT_ALGO_H
#define MX_ALGOS_SUPPORT_ALGO_H

#include "algos/support/wait.h"
#include "algos/table.h"

/* Each algorithm completes this type in its own way. */
struct mx_lock;

enum { MX_LOCK_BYTES = 16 };

struct mx_algo {
    /* Never waits. Fails only if another thread holds the lock or is sure to get it. */
    bool (*trylock)(struct mx_lock *);
    /* Fails only after the deadline, which may be NULL. */
    bool (*lock)(struct mx_lock *, const struct mx_deadline *);
    void (*unlock)(struct mx_lock *);
    /* Whether a plain lock may begin with trylock, because that is its own first step anyway. */
    bool opens_with_trylock;
};

/* Two verbs also have names of their own, so that a caller that knows the algorithm can inline
 * them.
 */
#define MX_DECLARE_ALGO(id, ...)              \
    extern const struct mx_algo mx_algo_##id; \
    bool mx_trylock_##id(struct mx_lock *);   \
    void mx_unlock_##id(struct mx_lock *);
MX_ALGORITHMS(MX_DECLARE_ALGO)

#define MX_DEFINE_ALGO(id, opens_with_trylock)                               \
    bool mx_trylock_##id(struct mx_lock *lock) { return try_acquire(lock); } \
    void mx_unlock_##id(struct mx_lock *lock) { release(lock); }             \
    const struct mx_algo mx_algo_##id = {try_acquire, acquire, release, opens_with_trylock}

/* Ends a file that has defined struct mx_lock, try_acquire, acquire and release. */
#define MX_ALGO(id)                                                                           \
    _Static_assert(sizeof(struct mx_lock) <= MX_LOCK_BYTES, "the state must fit in a mutex"); \
    MX_DEFINE_ALGO(id, true)

#endif

#include "shim/posix/spinlock.h"
#include "shim/base/libc.h"
#include "shim/entry/exports.h"
#include "shim/entry/lifecycle.h"
#include "shim/entry/observed_spinlock.h"
#include "shim/entry/shaken.h"
#include "shim/posix/plan.h"
#include "shim/record/image.h"

typedef int spinlock_verb(pthread_spinlock_t *);

static int lock(pthread_spinlock_t *spinlock) {
    mx_enter();
    return mx_image.is_open ? mx_observed_spinlock_lock(spinlock) : mx_spinlock_lock(spinlock);
}

static int trylock(pthread_spinlock_t *spinlock) {
    mx_enter();
    return mx_image.is_open ? mx_observed_spinlock_trylock(spinlock)
                            : mx_spinlock_trylock(spinlock);
}

static int unlock(pthread_spinlock_t *spinlock) {
    mx_enter();
    return mx_image.is_open ? mx_observed_spinlock_unlock(spinlock) : mx_spinlock_unlock(spinlock);
}

/* A spinlock does not say whether it is shared between processes, so any may be. */
#define DEFINE_SHAKEN(verb, call)                               \
    static int verb##_shaken(pthread_spinlock_t *spinlock) {    \
        MX_RETURN_SHAKEN(call, spinlock, true, verb(spinlock)); \
    }
DEFINE_SHAKEN(lock, MX_SHAKE_LOCK)
DEFINE_SHAKEN(trylock, MX_SHAKE_TRYLOCK)
DEFINE_SHAKEN(unlock, MX_SHAKE_UNLOCK)

/* The first three, unless the library's constructor chooses shaken or faster ones. */
static struct {
    spinlock_verb *_Atomic lock, *_Atomic trylock, *_Atomic unlock;
} path = {lock, trylock, unlock};

static void use(spinlock_verb *to_lock, spinlock_verb *to_try, spinlock_verb *to_unlock) {
    mx_store(&path.lock, to_lock, relaxed);
    mx_store(&path.trylock, to_try, relaxed);
    mx_store(&path.unlock, to_unlock, relaxed);
}

__attribute__((constructor)) static void choose_path(void) {
    mx_enter();
    if (mx_is_shaking)
        use(lock_shaken, trylock_shaken, unlock_shaken);
    else if (!mx_image.is_open && !mx_plan.parks_spinlocks)
        use(mx_spinlock_lock_unparked, mx_spinlock_trylock, mx_libc.spin_unlock);
}

MX_ENTRY int mx_pthread_spin_init(pthread_spinlock_t *spinlock, int pshared) {
    mx_enter();
    if (mx_image.is_open) mx_observed_spinlock_initialised(spinlock, pshared);
    return mx_spinlock_init(spinlock, pshared);
}

MX_ENTRY int mx_pthread_spin_destroy(pthread_spinlock_t *spinlock) {
    mx_enter();
    return mx_libc.spin_destroy(spinlock);
}

MX_ENTRY int mx_pthread_spin_lock(pthread_spinlock_t *spinlock) {
    return mx_load(&path.lock, relaxed)(spinlock);
}

MX_ENTRY int mx_pthread_spin_trylock(pthread_spinlock_t *spinlock) {
    return mx_load(&path.trylock, relaxed)(spinlock);
}

MX_ENTRY int mx_pthread_spin_unlock(pthread_spinlock_t *spinlock) {
    return mx_load(&path.unlock, relaxed)(spinlock);
}

MX_SPINLOCK_EXPORTS(MX_EXPORT)

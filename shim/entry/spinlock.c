#include "shim/posix/spinlock.h"
#include "shim/base/libc.h"
#include "shim/entry/exports.h"
#include "shim/entry/lifecycle.h"
#include "shim/entry/observed_spinlock.h"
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

/* The functions above, unless the library's constructor finds that glibc's will do. */
static struct {
    spinlock_verb *_Atomic lock, *_Atomic trylock, *_Atomic unlock;
} path = {lock, trylock, unlock};

__attribute__((constructor)) static void choose_path(void) {
    mx_enter();
    if (mx_image.is_open || mx_plan.parks_spinlocks) return;
    mx_store(&path.lock, mx_libc.spin_lock, relaxed);
    mx_store(&path.trylock, mx_libc.spin_trylock, relaxed);
    mx_store(&path.unlock, mx_libc.spin_unlock, relaxed);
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

#include "shim/entry/observed_spinlock.h"

#include "shim/entry/blocking.h"
#include "shim/entry/tagging.h"
#include "shim/identity/catalog.h"
#include "shim/posix/spinlock.h"

#include <errno.h>

void mx_observed_spinlock_initialised(pthread_spinlock_t *spinlock, int pshared) {
    struct mx_caller caller = MX_CALLER();
    mx_group_by_address((struct mx_newcomer){.address = (uintptr_t)spinlock,
                                             .kind = MX_REC_SPINLOCK,
                                             .origin = MX_REC_INIT,
                                             .flags = pshared ? MX_REC_PSHARED : 0,
                                             .caller = &caller});
    mx_record_forget_own((uintptr_t)spinlock);
}

/* A spinlock does not say whether it is shared. One that this process has not initialised, and has
 * not inherited, may well be. */
static void describe(pthread_spinlock_t *spinlock, struct mx_lock_call *call) {
    call->address = (uintptr_t)spinlock;
    call->group = mx_group_recall(call->address, MX_REC_SPINLOCK);
    if (!call->group)
        call->group = mx_group_by_address(
            (struct mx_newcomer){.address = call->address,
                                 .kind = MX_REC_SPINLOCK,
                                 .origin = MX_REC_FIRST_LOCK,
                                 .flags = mx_spinlock_parks(spinlock) ? 0 : MX_REC_PSHARED,
                                 .caller = &call->caller});
    call->is_process_shared = mx_catalog_group(call->group)->description.flags & MX_REC_PSHARED;
}

static int try_and_note(pthread_spinlock_t *spinlock, const struct mx_lock_call *call) {
    int result = mx_spinlock_trylock(spinlock);
    if (result == 0) mx_record_acquired(call);
    return result;
}

int mx_observed_spinlock_trylock(pthread_spinlock_t *spinlock) {
    struct mx_lock_call call = {.caller = MX_CALLER()};
    describe(spinlock, &call);
    int result = try_and_note(spinlock, &call);
    if (result == EBUSY) mx_record_refused(&call);
    return result;
}

static int block(const struct mx_blocking *blocking) {
    return mx_spinlock_lock((pthread_spinlock_t *)blocking->call->address);
}

int mx_observed_spinlock_lock(pthread_spinlock_t *spinlock) {
    struct mx_lock_call call = {.caller = MX_CALLER()};
    describe(spinlock, &call);
    if (!mx_is_enrolled()) mx_record_prepare(&call);
    call.is_interrupting = mx_set_calling(call.address) == call.address;
    int result = try_and_note(spinlock, &call);
    if (result != 0) result = mx_block(&(struct mx_blocking){.call = &call, .block = block});
    mx_set_calling(0);
    return result;
}

int mx_observed_spinlock_unlock(pthread_spinlock_t *spinlock) {
    uint64_t address = (uintptr_t)spinlock;
    mx_set_calling(address);
    if (!mx_record_releasing(address, NULL, false)) mx_record_releasing_for_someone(address);
    int result = mx_spinlock_unlock(spinlock); /* the last touch is in there */
    mx_set_calling(0);
    return result;
}

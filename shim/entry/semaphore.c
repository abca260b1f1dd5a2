/* Semaphores are always glibc's. They come through here only to be recorded or shaken. */
#include "shim/base/libc.h"
#include "shim/entry/blocking.h"
#include "shim/entry/exports.h"
#include "shim/entry/shaken.h"
#include "shim/entry/tagging.h"
#include "shim/posix/cancel.h"
#include "shim/record/semaphores.h"
#include "shim/record/sharing.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>

/* glibc keeps the futex's flag for sharing after the 64-bit count. It is 0 in a private one. */
static bool is_shared(sem_t *semaphore) {
    return mx_load((const uint32_t *)semaphore + 2, relaxed);
}

static bool is_recorded(void) {
    mx_enter();
    return mx_image.is_open;
}

static uint32_t group_of(sem_t *semaphore, const struct mx_caller *caller,
                         enum mx_rec_origin origin, uint32_t flags) {
    return mx_group_by_address(
        (struct mx_newcomer){.address = (uintptr_t)semaphore,
                             .kind = MX_REC_SEMAPHORE,
                             .origin = origin,
                             .flags = flags | (is_shared(semaphore) ? MX_REC_PSHARED : 0),
                             .caller = caller});
}

static void describe(sem_t *semaphore, struct mx_lock_call *call) {
    call->address = (uintptr_t)semaphore;
    call->group = group_of(semaphore, &call->caller, MX_REC_FIRST_LOCK, 0);
    call->mode = mx_semaphore_mode(call->group);
    call->is_process_shared = is_shared(semaphore);
}

MX_ENTRY int mx_sem_init(sem_t *semaphore, int pshared, unsigned value) {
    bool recorded = is_recorded();
    int result = mx_libc.sem_init(semaphore, pshared, value);
    if (result != 0 || !recorded) return result;
    struct mx_caller caller = MX_CALLER();
    mx_semaphore_made((uintptr_t)semaphore,
                      group_of(semaphore, &caller, MX_REC_INIT, value == 1 ? MX_REC_BINARY : 0));
    return 0;
}

/* Without O_CREAT the first value is unknown, and the address may have been another's. */
MX_ENTRY sem_t *mx_sem_open(const char *name, int flags, ...) {
    va_list arguments;
    va_start(arguments, flags);
    mode_t mode = flags & O_CREAT ? va_arg(arguments, mode_t) : 0;
    unsigned value = flags & O_CREAT ? va_arg(arguments, unsigned) : 0;
    va_end(arguments);
    bool recorded = is_recorded();
    sem_t *semaphore = mx_libc.sem_open(name, flags, mode, value);
    if (semaphore == SEM_FAILED || !recorded) return semaphore;
    struct mx_caller caller = MX_CALLER();
    mx_note_renewal((uintptr_t)semaphore);
    if (value == 1)
        group_of(semaphore, &caller, MX_REC_INIT, MX_REC_BINARY);
    else
        mx_group_forget((uintptr_t)semaphore);
    return semaphore;
}

MX_ENTRY int mx_sem_destroy(sem_t *semaphore) {
    if (is_recorded()) {
        mx_record_forget_own((uintptr_t)semaphore);
        mx_group_forget((uintptr_t)semaphore);
    }
    return mx_libc.sem_destroy(semaphore);
}

static int post(sem_t *semaphore) {
    if (is_recorded()) {
        struct mx_lock_call call = {.caller = MX_CALLER()};
        describe(semaphore, &call);
        mx_semaphore_posting(&call);
    }
    return mx_libc.sem_post(semaphore); /* the last touch is in there */
}

static int try_wait(sem_t *semaphore) {
    if (!is_recorded()) return mx_libc.sem_trywait(semaphore);
    struct mx_lock_call call = {.caller = MX_CALLER()};
    describe(semaphore, &call);
    int result = mx_libc.sem_trywait(semaphore);
    if (result == 0)
        mx_semaphore_taken(&call);
    else
        mx_record_refused(&call);
    return result;
}

static int block(const struct mx_blocking *blocking) {
    sem_t *semaphore = (sem_t *)blocking->call->address;
    const struct mx_deadline *deadline = blocking->deadline;
    int result = deadline ? mx_libc.sem_clockwait(semaphore, deadline->clock, deadline->at)
                          : mx_libc.sem_wait(semaphore);
    return result == 0 ? 0 : errno;
}

static int wait_recorded(sem_t *semaphore, const struct mx_deadline *deadline) {
    struct mx_lock_call call = {.caller = MX_CALLER()};
    describe(semaphore, &call);
    int saved_errno = errno;
    if (mx_libc.sem_trywait(semaphore) == 0) {
        mx_semaphore_taken(&call);
        return 0;
    }
    int error = mx_block(&(struct mx_blocking){.call = &call,
                                               .deadline = deadline,
                                               .block = block,
                                               .mode = mx_semaphore_wait_mode(&call),
                                               .wait.record = mx_semaphore_waited});
    errno = error ? error : saved_errno;
    return error ? -1 : 0;
}

/* The first two act on a cancellation even if they need not wait, as glibc's do. */
static int wait_for_ever(sem_t *semaphore) {
    if (!is_recorded()) return mx_libc.sem_wait(semaphore);
    pthread_testcancel();
    return wait_recorded(semaphore, NULL);
}

static int timed_wait(sem_t *semaphore, const struct timespec *at) {
    struct mx_deadline deadline = {.clock = CLOCK_REALTIME, .at = at};
    if (!is_recorded() || !mx_is_valid_deadline(&deadline))
        return mx_libc.sem_timedwait(semaphore, at);
    pthread_testcancel();
    return wait_recorded(semaphore, &deadline);
}

static int clock_wait(sem_t *semaphore, clockid_t clock, const struct timespec *at) {
    struct mx_deadline deadline = {.clock = clock, .at = at};
    if (!is_recorded() || !mx_is_valid_deadline(&deadline))
        return mx_libc.sem_clockwait(semaphore, clock, at);
    return wait_recorded(semaphore, &deadline);
}

#define RETURN_SHAKEN(call, deed) \
    MX_RETURN_MAYBE_SHAKEN(call, semaphore, is_shared(semaphore), deed)

MX_ENTRY int mx_sem_post(sem_t *semaphore) { RETURN_SHAKEN(MX_SHAKE_SEM_POST, post(semaphore)); }

MX_ENTRY int mx_sem_trywait(sem_t *semaphore) {
    RETURN_SHAKEN(MX_SHAKE_SEM_WAIT, try_wait(semaphore));
}

MX_ENTRY int mx_sem_wait(sem_t *semaphore) {
    RETURN_SHAKEN(MX_SHAKE_SEM_WAIT, wait_for_ever(semaphore));
}

MX_ENTRY int mx_sem_timedwait(sem_t *semaphore, const struct timespec *at) {
    RETURN_SHAKEN(MX_SHAKE_SEM_WAIT, timed_wait(semaphore, at));
}

MX_ENTRY int mx_sem_clockwait(sem_t *semaphore, clockid_t clock, const struct timespec *at) {
    RETURN_SHAKEN(MX_SHAKE_SEM_WAIT, clock_wait(semaphore, clock, at));
}

MX_SEMAPHORE_EXPORTS(MX_EXPORT)

#include "shim/entry/join.h"

#include "shim/base/libc.h"
#include "shim/entry/blocking.h"
#include "shim/entry/exports.h"
#include "shim/entry/shaken.h"
#include "shim/identity/groups.h"
#include "shim/posix/cancel.h"
#include "shim/record/sleeps.h"

struct join {
    pthread_t thread;
    void **value;
};

static int join_in_glibc(struct join join, const struct mx_deadline *deadline) {
    if (!deadline) return mx_libc.join(join.thread, join.value);
    return mx_libc.clockjoin_np(join.thread, join.value, deadline->clock, deadline->at);
}

static int block(const struct mx_blocking *blocking) {
    return join_in_glibc(*(const struct join *)blocking->argument, blocking->deadline);
}

/* A join's address is the id of the thread that it waits for. */
static uint32_t awaited_thread(uint64_t address) { return address; }

static int join_recorded(pthread_t thread, void **value, const struct mx_deadline *deadline) {
    struct join join = {thread, value};
    pid_t tid = mx_image.is_open && thread ? mx_tid_of(thread) : 0;
    if (!tid) return join_in_glibc(join, deadline);
    struct mx_lock_call call = {.address = tid, .mode = MX_REC_FOR_WORK, .caller = MX_CALLER()};
    struct mx_newcomer site = {
        .kind = MX_REC_JOIN, .origin = MX_REC_FIRST_LOCK, .caller = &call.caller};
    call.group = mx_group_for(&site).group;
    return mx_block(&(struct mx_blocking){.call = &call,
                                          .deadline = deadline,
                                          .block = block,
                                          .owner = awaited_thread,
                                          .argument = &join,
                                          .mode = MX_REC_FOR_WORK,
                                          .flags = MX_REC_UNEXPLAINED});
}

int mx_dispatch_join(pthread_t thread, void **value, const struct mx_deadline *deadline) {
    MX_RETURN_MAYBE_SHAKEN(MX_SHAKE_JOIN, 0, false, join_recorded(thread, value, deadline));
}

MX_ENTRY int mx_pthread_join(pthread_t thread, void **value) {
    return mx_dispatch_join(thread, value, NULL);
}

MX_ENTRY int mx_pthread_timedjoin_np(pthread_t thread, void **value, const struct timespec *at) {
    return mx_dispatch_join(thread, value,
                            &(struct mx_deadline){.clock = CLOCK_REALTIME, .at = at});
}

MX_ENTRY int mx_pthread_clockjoin_np(pthread_t thread, void **value, clockid_t clock,
                                     const struct timespec *at) {
    return mx_dispatch_join(thread, value, &(struct mx_deadline){.clock = clock, .at = at});
}

static bool may_be_cancelled(pthread_t thread) {
    size_t offset = mx_libc.cancel_flags_offset;
    return offset && !(mx_load((const uint32_t *)(thread + offset), relaxed) & MX_CANCEL_DISABLED);
}

MX_ENTRY int mx_pthread_cancel(pthread_t thread) {
    mx_enter();
    if (mx_image.is_open && thread && may_be_cancelled(thread))
        mx_record_cancelling(mx_tid_of(thread));
    if (thread) mx_announce_cancel(thread);
    return mx_libc.cancel(thread);
}

MX_THREAD_EXPORTS(MX_EXPORT)

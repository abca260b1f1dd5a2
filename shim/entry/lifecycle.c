#include "shim/entry/lifecycle.h"

#include "algos/support/guard.h"
#include "shim/base/libc.h"
#include "shim/entry/startup.h"
#include "shim/posix/plan.h"
#include "shim/record/session.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>

/* Unlike the fork page, these are inherited. */
static atomic_bool started;
static uint32_t latest_epoch;

static pid_t current_pid(void) { return (pid_t)mx_syscall(SYS_getpid, 0, 0, 0, 0, 0, 0); }

/* The id that glibc itself would record as the owner, which it encodes in the thread's CPU clock.
 */
static pid_t current_tid(void) {
    clockid_t clock;
    if (pthread_getcpuclockid(pthread_self(), &clock) == 0) return ~(clock >> 3);
    return (pid_t)mx_syscall(SYS_gettid, 0, 0, 0, 0, 0, 0);
}

static uint64_t set_signal_mask(uint64_t mask) {
    uint64_t old = 0;
    mx_syscall(SYS_rt_sigprocmask, SIG_SETMASK, (long)&mask, (long)&old, sizeof mask, 0, 0);
    return old;
}

static void begin_epoch(void) {
    /* Outside the guard: a thread in dlopen holds the loader's lock, and may be waiting for it. */
    struct mx_libc libc = {0};
    if (!atomic_load_explicit(&started, memory_order_acquire)) libc = mx_find_libc();
    mx_syscall(SYS_madvise, (long)&mx_fork_page, sizeof mx_fork_page, MADV_WIPEONFORK, 0, 0, 0);

    /* A signal handler that locked would wait for the guard that its own thread holds. */
    uint64_t signals = set_signal_mask(UINT64_MAX);
    mx_guard_take(&mx_fork_page.guard);
    if (!atomic_load_explicit(&started, memory_order_relaxed)) {
        mx_libc = libc;
        mx_start_up();
        atomic_store_explicit(&started, true, memory_order_release);
    }
    if (atomic_load_explicit(&mx_fork_page.epoch, memory_order_relaxed) == 0) {
        if (latest_epoch > 0 && mx_plan.observing) mx_session_start_child();
        mx_fork_page.pid = current_pid();
        atomic_store_explicit(&mx_fork_page.epoch, ++latest_epoch, memory_order_release);
    }
    mx_guard_drop(&mx_fork_page.guard);
    set_signal_mask(signals);
}

void mx_introduce_thread(void) {
    int saved_errno = errno;
    /* Pairs with the store in begin_epoch, and so brings all that start-up wrote. */
    while (atomic_load_explicit(&mx_fork_page.epoch, memory_order_acquire) == 0) begin_epoch();
    mx_self.tid = current_tid();
    atomic_signal_fence(memory_order_release); /* a signal handler may lock too */
    mx_self.epoch = atomic_load_explicit(&mx_fork_page.epoch, memory_order_relaxed);
    errno = saved_errno;
}

/* For kernels before 4.14 and emulators, which do not wipe the page. */
static void wipe_fork_page(void) {
    if (mx_fork_page.pid != current_pid()) memset(&mx_fork_page, 0, sizeof mx_fork_page);
}

/* Reports a bad setting before main, even in a program that never locks. */
__attribute__((constructor)) static void load(void) {
    mx_enter();
    pthread_atfork(NULL, NULL, wipe_fork_page);
    if (mx_plan.observing) mx_session_announce();
}

__attribute__((destructor)) static void unload(void) {
    if (mx_plan.observing) mx_session_end();
}

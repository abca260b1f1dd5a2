#include "shim/entry/lifecycle.h"

#include "algos/support/guard.h"
#include "shim/base/hash.h"
#include "shim/base/libc.h"
#include "shim/base/stamp.h"
#include "shim/entry/startup.h"
#include "shim/posix/plan.h"
#include "shim/record/session.h"
#include "shim/shake/shake.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/syscall.h>

/* Unlike the fork page, these are inherited. */
static atomic_bool started, kernel_wipes_page;
static _Atomic uint32_t latest_epoch;
static _Atomic uint32_t page_owner; /* a pid, where the kernel does not wipe the page */

static pid_t current_pid(void) { return (pid_t)MX_SYSCALL(SYS_getpid, 0); }
static pid_t kernel_tid(void) { return (pid_t)MX_SYSCALL(SYS_gettid, 0); }

static pid_t current_tid(void) {
    pid_t tid = mx_tid_of(pthread_self());
    return tid ? tid : kernel_tid();
}

/* While they are blocked, no signal handler can lock and so wait for its own thread. */
static uint64_t set_signal_mask(uint64_t mask) {
    uint64_t old = 0;
    MX_SYSCALL(SYS_rt_sigprocmask, SIG_SETMASK, &mask, &old, sizeof mask);
    return old;
}

/* Children inherit the advice. Some emulators accept any advice and follow none. */
static bool ask_kernel_to_wipe_page(void) {
    enum { NO_SUCH_ADVICE = -1 };
    return MX_SYSCALL(SYS_madvise, &mx_fork_page, sizeof mx_fork_page, MADV_WIPEONFORK) == 0 &&
           MX_SYSCALL(SYS_madvise, &mx_fork_page, sizeof mx_fork_page, NO_SUCH_ADVICE) != 0;
}

/* Stands in for the kernel. A fork handler would not do: an earlier library's handler runs first
 * and may lock, and _Fork runs none. */
static void wipe_page_if_inherited(void) {
    uint32_t pid = (uint32_t)current_pid();
    if (mx_load(&page_owner, acquire) == pid) return;
    /* A child of vfork shares the page with its parent, and keeps the parent's id in glibc. */
    if (mx_load(&page_owner, relaxed) != 0 && current_tid() != kernel_tid()) return;
    uint64_t signals = set_signal_mask(UINT64_MAX);
    if (mx_begin_adoption(&page_owner, pid)) {
        memset(&mx_fork_page, 0, sizeof mx_fork_page);
        mx_end_adoption(&page_owner, pid);
    }
    set_signal_mask(signals);
}

/* From the 16 random bytes that the kernel gives each exec. glibc makes its stack and pointer
 * guards of those, so all are folded together and the result gives away neither. Stamps stay below
 * 2^31, and far from the small numbers that glibc and older versions of this library leave in a
 * lock. */
static uint32_t draw_run_stamp(void) {
    enum { RANDOM_BYTES = 16, LEAST = 1 << 30, CHOICES = 1 << 29 };
    const void *random = (const void *)getauxval(AT_RANDOM);
    return LEAST +
           mx_mix_bytes((uint64_t)current_pid(), random, random ? RANDOM_BYTES : 0) % CHOICES;
}

/* Any number of threads may try at once. Releases what start-up or the recorder wrote. */
static void publish_epoch(void) {
    uint32_t none = 0;
    mx_cas(&mx_fork_page.epoch, &none, mx_load(&latest_epoch, acquire) + 1, release, relaxed);
}

static void begin_epoch_under_guard(void) {
    /* Outside the guard: a thread in dlopen holds the loader's lock, and may be waiting for it. */
    struct mx_libc libc = {0};
    if (!mx_load(&started, acquire)) libc = mx_find_libc();

    uint64_t signals = set_signal_mask(UINT64_MAX);
    if (!mx_load(&started, acquire))
        mx_store(&kernel_wipes_page, ask_kernel_to_wipe_page(), release);
    mx_guard_take(&mx_fork_page.guard);
    if (mx_load(&mx_fork_page.epoch, relaxed) == 0) {
        if (!mx_load(&started, relaxed)) {
            mx_libc = libc;
            mx_run_stamp = draw_run_stamp();
            mx_start_up();
            mx_store(&started, true, release);
        } else if (mx_plan.observing) {
            mx_session_start_child();
            mx_mark_if_shaken();
        }
        if (mx_plan.observing) mx_fork_page.pid = current_pid();
        publish_epoch();
    }
    mx_guard_drop(&mx_fork_page.guard);
    set_signal_mask(signals);
}

/* A child may have confined itself by now, so unless it is observed it makes no system call. */
static uint32_t current_epoch(void) {
    if (mx_load(&mx_fork_page.epoch, acquire) == 0) {
        if (mx_load(&started, acquire) && !mx_plan.observing)
            publish_epoch();
        else
            begin_epoch_under_guard();
    }
    return mx_load(&mx_fork_page.epoch, acquire);
}

static const uint32_t *find_own_cancel_flags(void) {
    static const uint32_t unknown = UINT32_MAX;
    size_t offset = mx_libc.cancel_flags_offset;
    return offset ? (const uint32_t *)(pthread_self() + offset) : &unknown;
}

void mx_introduce_thread(void) {
    pid_t tid = current_tid();
    /* Each thread of a child is new, or has a new id. */
    if (!mx_load(&kernel_wipes_page, acquire)) {
        if (tid == mx_self.tid && mx_self.epoch != 0) return;
        mx_self.epoch = 0;
        wipe_page_if_inherited();
    }
    int saved_errno = errno;
    uint32_t epoch = current_epoch();
    /* Before this thread stamps anything, so that no child's epoch can be the same. */
    mx_store(&latest_epoch, epoch, release);
    if (mx_load(&kernel_wipes_page, relaxed))
        mx_store(&mx_fork_page.trusted_epoch, epoch + 1, relaxed);
    mx_self.tid = tid;
    mx_self.stamp = mx_run_stamp + epoch;
    mx_self.cancel_flags = find_own_cancel_flags();
    mx_signal_fence(release); /* a signal handler may lock too */
    mx_self.epoch = epoch;
    errno = saved_errno;
}

/* Reports a bad setting before main, even in a program that never locks. */
__attribute__((constructor)) static void load(void) {
    mx_enter();
    if (mx_plan.observing) mx_session_announce();
}

__attribute__((destructor)) static void unload(void) {
    if (mx_is_shaking) {
        mx_enter();
        mx_shake_exit();
    }
    if (mx_plan.observing) mx_session_end();
}

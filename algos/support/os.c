#include "algos/support/os.h"

#include <errno.h>
#include <linux/futex.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { SECOND_NS = 1000000000, CUT_SHORT_POLL_US = 20000 };

long mx_syscall(long number, long a, long b, long c, long d, long e, long f) {
#if defined(__x86_64__)
    register long r10 __asm__("r10") = d, r8 __asm__("r8") = e, r9 __asm__("r9") = f;
    __asm__ volatile("syscall"
                     : "+a"(number)
                     : "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8), "r"(r9)
                     : "rcx", "r11", "memory");
    return number;
#else
    register long x0 __asm__("x0") = a, x1 __asm__("x1") = b, x2 __asm__("x2") = c;
    register long x3 __asm__("x3") = d, x4 __asm__("x4") = e, x5 __asm__("x5") = f;
    register long x8 __asm__("x8") = number;
    __asm__ volatile("svc 0"
                     : "+r"(x0)
                     : "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x5), "r"(x8)
                     : "memory");
    return x0;
#endif
}

static int ask_kernel_the_time(clockid_t clock, struct timespec *now) {
    return (int)mx_syscall(SYS_clock_gettime, clock, (long)now, 0, 0, 0, 0);
}

int (*mx_clock_gettime)(clockid_t, struct timespec *) = ask_kernel_the_time;

uint64_t mx_now_ns(void) {
    struct timespec now;
    mx_clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * SECOND_NS + (uint64_t)now.tv_nsec;
}

static bool is_before(const struct timespec *a, const struct timespec *b) {
    return a->tv_sec != b->tv_sec ? a->tv_sec < b->tv_sec : a->tv_nsec < b->tv_nsec;
}

bool mx_has_passed(const struct mx_deadline *deadline) {
    if (deadline->cut_short && deadline->cut_short()) return true;
    if (!deadline->at) return false;
    struct timespec now;
    mx_clock_gettime(deadline->clock, &now);
    return !is_before(&now, deadline->at);
}

static bool wait_until(_Atomic uint32_t *word, uint32_t value, clockid_t clock,
                       const struct timespec *at) {
    if (at && at->tv_sec < 0) return false; /* the kernel would say EINVAL */
    long operation =
        FUTEX_WAIT_BITSET_PRIVATE | (clock == CLOCK_REALTIME ? FUTEX_CLOCK_REALTIME : 0);
    return mx_syscall(SYS_futex, (long)word, operation, value, (long)at, 0,
                      FUTEX_BITSET_MATCH_ANY) != -ETIMEDOUT;
}

static struct timespec from_now(clockid_t clock, uint64_t us) {
    struct timespec now;
    mx_clock_gettime(clock, &now);
    long ns = now.tv_nsec + (long)us * 1000;
    return (struct timespec){now.tv_sec + ns / SECOND_NS, ns % SECOND_NS};
}

/* True if it was woken, and false if `us` or the deadline passed. */
static bool wait_briefly(_Atomic uint32_t *word, uint32_t value, const struct mx_deadline *deadline,
                         uint64_t us) {
    if (deadline && deadline->at) {
        struct timespec limit = from_now(deadline->clock, us);
        if (is_before(deadline->at, &limit))
            return wait_until(word, value, deadline->clock, deadline->at);
    }
    struct timespec limit = from_now(CLOCK_MONOTONIC, us);
    return wait_until(word, value, CLOCK_MONOTONIC, &limit);
}

bool mx_futex_wait(_Atomic uint32_t *word, uint32_t value, const struct mx_deadline *deadline) {
    if (!deadline) return wait_until(word, value, CLOCK_MONOTONIC, NULL);
    if (!deadline->cut_short) return wait_until(word, value, deadline->clock, deadline->at);
    while (!wait_briefly(word, value, deadline, CUT_SHORT_POLL_US))
        if (mx_has_passed(deadline)) return false;
    return true;
}

static bool wait_at_most(_Atomic uint32_t *word, uint32_t value, const struct mx_deadline *deadline,
                         uint64_t us) {
    if (deadline && deadline->cut_short && us > CUT_SHORT_POLL_US) us = CUT_SHORT_POLL_US;
    return wait_briefly(word, value, deadline, us) || !deadline || !mx_has_passed(deadline);
}

bool mx_futex_wait_at_most(_Atomic uint32_t *word, uint32_t value,
                           const struct mx_deadline *deadline, uint32_t ms) {
    return wait_at_most(word, value, deadline, (uint64_t)ms * 1000);
}

bool mx_futex_nap(_Atomic uint32_t *word, uint32_t value, const struct mx_deadline *deadline,
                  uint32_t us) {
    return wait_at_most(word, value, deadline, us);
}

void mx_futex_wake(_Atomic uint32_t *word, int count) {
    mx_syscall(SYS_futex, (long)word, FUTEX_WAKE_PRIVATE, count, 0, 0, 0);
}

void mx_yield(void) { mx_syscall(SYS_sched_yield, 0, 0, 0, 0, 0, 0); }

void mx_busy_wait_ns(uint64_t ns) {
    if (ns == 0) return;
    for (uint64_t until = mx_now_ns() + ns; mx_now_ns() < until;) mx_cpu_relax();
}

void *mx_map(size_t bytes) {
    long address = mx_syscall(SYS_mmap, 0, (long)bytes, PROT_READ | PROT_WRITE,
                              MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return address < 0 ? NULL : (void *)address;
}

uint32_t mx_thread_hash(void) {
    static _Thread_local char one_per_thread;
    return mx_hash((uintptr_t)&one_per_thread, 16);
}

uint32_t mx_simulated_nodes;

static uint32_t simulated_node(void) {
    static _Atomic uint32_t dealt;
    static _Thread_local uint32_t number;
    if (!number) number = mx_fetch_add(&dealt, 1, relaxed) + 1;
    return (number - 1) % mx_simulated_nodes;
}

/* libc's getcpu, because on x86-64 that needs no system call. */
uint32_t mx_cpu(void) {
    int saved_errno = errno, cpu = sched_getcpu();
    errno = saved_errno;
    return (uint32_t)cpu;
}

uint32_t mx_numa_node(void) {
    if (mx_simulated_nodes) return simulated_node();
    int saved_errno = errno;
    unsigned cpu, node = 0;
    getcpu(&cpu, &node);
    errno = saved_errno;
    return node;
}

void mx_write_stderr(const char *text, size_t length) {
    while (length > 0) {
        long written = mx_syscall(SYS_write, STDERR_FILENO, (long)text, (long)length, 0, 0, 0);
        if (written == -EINTR) continue;
        if (written <= 0) return;
        text += written;
        length -= (size_t)written;
    }
}

void mx_die(const char *reason) {
    static const char prefix[] = "mxshim: ";
    mx_write_stderr(prefix, sizeof prefix - 1);
    mx_write_stderr(reason, strlen(reason));
    mx_write_stderr("\n", 1);
    abort();
}

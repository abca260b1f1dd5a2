#include "tests/shim/kit/check.h"

#include <linux/futex.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

/* Glibc's flags in __kind. */
enum { ROBUST = 16, INHERIT = 32, PROTECT = 64, SHARED = 128 };

bool expect_swapped;
const char *current_case;
static atomic_bool checked;

/* No stream and no malloc: a check may fail inside the allocator or on a tiny stack. */
void fail_at(const char *file, int line, const char *what, const long values[2]) {
    char numbers[64] = "", message[512];
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);
    if (values) snprintf(numbers, sizeof numbers, " (%ld and %ld)", values[0], values[1]);
    const char *in_case = current_case;
    int length = snprintf(message, sizeof message, "%.80s:%d: failed: %.240s%s %.80s\n", file, line,
                          what, numbers, in_case ? in_case : "");
    _exit(write(STDERR_FILENO, message, length) == length ? 1 : 3);
}

/* Glibc encodes its cached thread id in the CPU clock's id. A system call in every critical section
 * would narrow the races that the stress tests look for. */
static pid_t own_tid(void) {
    clockid_t clock;
    pthread_getcpuclockid(pthread_self(), &clock);
    return ~(clock >> 3);
}

void check_held_at(const char *file, int line, const pthread_mutex_t *mutex) {
    const volatile struct __pthread_mutex_s *fields = &mutex->__data;
    const char *fault = NULL;
    if (fields->__kind & (ROBUST | INHERIT)) {
        if ((fields->__lock & FUTEX_TID_MASK) != own_tid()) fault = "__lock names the caller";
    } else if (fields->__owner != own_tid()) {
        fault = "__owner is the caller";
    } else if (fields->__lock == 0) {
        fault = "__lock shows a held mutex";
    } else if (fields->__kind & (PROTECT | SHARED)) {
        if (bears_the_shims_mark(mutex)) fault = "the mutex is left to glibc";
    } else if (bears_the_shims_mark(mutex) != expect_swapped) {
        fault = expect_swapped ? "the shim handled the lock" : "glibc handled the lock";
    } else {
        atomic_store_explicit(&checked, true, memory_order_relaxed);
    }
    if (fault) fail_at(file, line, fault, NULL);
}

bool implementation_was_checked(void) { return checked; }
void note_implementation_checked(void) { checked = true; }

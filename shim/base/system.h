/* Memory and files, by raw system calls that set no errno and reach no other preload. */
#ifndef MX_SHIM_BASE_SYSTEM_H
#define MX_SHIM_BASE_SYSTEM_H

#include "algos/support/os.h"
#include "shim/base/text.h"

#include <sys/syscall.h>

/* On a shared variable's declaration, it saves a load on every use. */
#define MX_HIDDEN __attribute__((visibility("hidden")))

/* mx_syscall with one to six arguments of any type. */
#define MX_SYSCALL(...) MX_SYSCALL_PADDED(__VA_ARGS__, 0, 0, 0, 0, 0, 0)
#define MX_SYSCALL_PADDED(number, a, b, c, d, e, f, ...) \
    mx_syscall(number, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f))

/* The smallest page of any supported machine: a safe unit for questions about memory. */
enum { MX_SMALL_PAGE = 4096 };

/* Never faults. */
static inline void mx_prefetch_for_writing(const void *line) {
#ifdef __x86_64__
    __asm__ volatile("prefetchw (%0)" : : "r"(line)); /* the builtin would only read */
#else
    __builtin_prefetch(line, 1);
#endif
}

/* Zeroed private memory that costs nothing until touched, or NULL. Given the result of an earlier
 * call as `old`, it zeroes that instead, which is how a forked child starts afresh. */
void *mx_fresh_pages(void *old, size_t size);

/* For such memory that is about to be read and then written, by one thread. Reading first would map
 * a shared page of zeros, and replacing that interrupts every CPU that runs the program. */
void mx_touch_pages(void *start, size_t size);

/* Asks the kernel, so it cannot fault. */
bool mx_is_readable(uintptr_t address);

/* Reads the start of a file, without a final NUL. Returns the bytes read, or 0. */
size_t mx_read_file(const char *path, void *buffer, size_t size);

/* False, and nothing is added, if it has no name that fits. */
bool mx_add_working_directory(struct mx_text *text);

#endif

/* A preload under which the Nth allocation fails, N being FAIL_ALLOCATION. With 0, it prints how
 * many there were. With "stack", the first allocation after the command has set up its signal stack
 * uses up the address space and then needs more stack. */
#include <errno.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

static long count, doomed = -1;
static bool starves_stack;

__attribute__((constructor)) static void begin(void) {
    const char *choice = getenv("FAIL_ALLOCATION");
    if (!choice) abort();
    starves_stack = strcmp(choice, "stack") == 0;
    doomed = atol(choice);
    count = 0;
}

__attribute__((destructor)) static void end(void) {
    if (doomed == 0 && !starves_stack) fprintf(stderr, "%ld\n", count);
}

__attribute__((noinline)) static void starve_stack(void) {
    setrlimit(RLIMIT_AS, &(struct rlimit){0, 0});
    volatile char *frame = __builtin_alloca(512 << 10);
    *frame = 0;
}

static bool fails(void) {
    stack_t signal_stack;
    if (starves_stack && sigaltstack(NULL, &signal_stack) == 0 && signal_stack.ss_flags == 0)
        starve_stack();
    if (++count != doomed) return false;
    errno = ENOMEM;
    return true;
}

extern __typeof__(malloc) __libc_malloc;
extern __typeof__(calloc) __libc_calloc;
extern __typeof__(realloc) __libc_realloc;

void *malloc(size_t size) { return size && fails() ? NULL : __libc_malloc(size); }
void *calloc(size_t n, size_t size) { return n && size && fails() ? NULL : __libc_calloc(n, size); }
void *realloc(void *block, size_t size) {
    return size && fails() ? NULL : __libc_realloc(block, size);
}

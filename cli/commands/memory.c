/* Left to themselves, GLib aborts, libdw exits with 1, and Jansson, libelf and the demangler drop
 * what they could not allocate. Most have no hook, so the command defines the allocation functions
 * for all of them, and passes each call on to the C library or to a preloaded allocator. */
#include "cli/commands/memory.h"

#include "cli/message.h"

#include <dlfcn.h>
#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    /* More than any one stack frame takes. */
    STACK_STEP_BYTES = 1 << 20,
    SIGNAL_STACK_BYTES = 64 << 10,
};

static _Noreturn void run_out(void) {
    static const char message[] = "mxshim: out of memory; is `ulimit -v` or `ulimit -d` too low?\n";
    static bool exiting;
    if (exiting) _exit(STATUS_TROUBLE);
    exiting = true;
    write_fully(STDERR_FILENO, message, strlen(message));
    exit(STATUS_TROUBLE);
}

#define NEXT(function)                 \
    static __typeof__(function) *next; \
    if (!next) next = dlsym(RTLD_NEXT, #function)

static void *checked(void *block, bool is_empty) {
    if (!block && !is_empty) run_out();
    return block;
}

void *malloc(size_t size) {
    NEXT(malloc);
    return checked(next(size), size == 0);
}

void *calloc(size_t count, size_t size) {
    NEXT(calloc);
    return checked(next(count, size), count == 0 || size == 0);
}

void *realloc(void *block, size_t size) {
    NEXT(realloc);
    return checked(next(block, size), size == 0);
}

int posix_memalign(void **block, size_t alignment, size_t size) {
    NEXT(posix_memalign);
    int error = next(block, alignment, size);
    if (error == ENOMEM) run_out();
    return error;
}

/* The handler runs only once, so any other fault is fatal as usual. */
static void explain_fault(int number) {
    if (mmap(NULL, STACK_STEP_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) == MAP_FAILED)
        run_out();
    raise(number);
}

void memory_guard_stack(void) {
    static char stack[SIGNAL_STACK_BYTES];
    struct sigaction action;
    if (sigaction(SIGSEGV, NULL, &action) != 0 || action.sa_handler != SIG_DFL) return;
    sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL);
    action = (struct sigaction){.sa_handler = explain_fault, .sa_flags = SA_ONSTACK | SA_RESETHAND};
    sigaction(SIGSEGV, &action, NULL);
}

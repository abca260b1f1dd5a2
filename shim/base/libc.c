#include "shim/base/libc.h"

#include "algos/support/os.h"

#include <dlfcn.h>
#include <unistd.h>

struct mx_libc mx_libc;

/* By version: plain dlsym can return the old condvar, or another preload's wrapper. From glibc 2.34
 * a lookup that succeeds allocates nothing, so this is safe inside malloc. It does clear a pending
 * dlerror. */
static void *find(const char *name, const char *version) {
    void *address = dlvsym(RTLD_NEXT, name, version);
    if (!address) mx_die("cannot find glibc's mutex functions; is the library loaded before libc?");
    return address;
}

/* An executable's preinit functions run before libc has set `environ`. The kernel's copy is at the
 * start of the stack: argc, the arguments, a null pointer, the environment. */
static char **find_environment(void) {
    if (environ) return environ;
    long *stack = *(long **)find("__libc_stack_end", MX_OLDEST_VERSION);
    return (char **)(stack + 1 + stack[0] + 1);
}

struct mx_libc mx_find_libc(void) {
#define FIND(name, version) .name = find("pthread_" #name, version),
    return (struct mx_libc){.environment = find_environment(),
                            .clock_gettime = find("clock_gettime", "GLIBC_2.17"),
                            MX_LIBC_FUNCTIONS(FIND)};
}

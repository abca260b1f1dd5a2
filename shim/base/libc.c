#include "shim/base/libc.h"

#include "algos/support/os.h"

#include <dlfcn.h>
#include <gnu/libc-version.h>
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

/* Of a thread's descriptor, which is over 1.5 kB on every supported target. */
enum { SEARCHED_BYTES = 1024 };

static bool shows(const uint32_t *flags, int type) {
    pthread_setcanceltype(type, NULL);
    uint32_t expected =
        MX_CANCEL_DISABLED | (type == PTHREAD_CANCEL_ASYNCHRONOUS ? MX_CANCEL_ASYNCHRONOUS : 0);
    return (mx_load(flags, relaxed) & (MX_CANCEL_DISABLED | MX_CANCEL_ASYNCHRONOUS)) == expected;
}

/* Asking glibc for the cancellation type costs as much as an uncontended lock, so the shim reads
 * the word itself. No header says where it is, so this looks for one that follows the type. */
static size_t find_cancel_flags(void) {
    int state, type;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
    pthread_setcanceltype(PTHREAD_CANCEL_DEFERRED, &type);
    size_t offset = SEARCHED_BYTES;
    while ((offset -= sizeof(uint32_t)) > 0) {
        const uint32_t *flags = (const uint32_t *)(pthread_self() + offset);
        if (shows(flags, PTHREAD_CANCEL_DEFERRED) && shows(flags, PTHREAD_CANCEL_ASYNCHRONOUS) &&
            shows(flags, PTHREAD_CANCEL_DEFERRED))
            break;
    }
    pthread_setcanceltype(type, NULL);
    pthread_setcancelstate(state, NULL);
    return offset;
}

/* The glibc that is running, as 241 for 2.41. */
static unsigned find_release(void) {
    const char *text = gnu_get_libc_version(); /* "2.41", or "2.41.9000" on the way to 2.42 */
    return (text[0] - '0') * 100 + (text[2] - '0') * 10 + (text[3] - '0');
}

struct mx_libc mx_find_libc(void) {
#define FIND(name, version) .name = find("pthread_" #name, version),
#define FIND_SEMAPHORE(name) .name = find(#name, "GLIBC_2.34"),
    return (struct mx_libc){.environment = find_environment(),
                            .cancel_flags_offset = find_cancel_flags(),
                            .sleeps_deferred = find_release() >= 241,
                            .clock_gettime = find("clock_gettime", "GLIBC_2.17"),
                            MX_LIBC_FUNCTIONS(FIND) MX_LIBC_SEMAPHORE_FUNCTIONS(FIND_SEMAPHORE)};
}

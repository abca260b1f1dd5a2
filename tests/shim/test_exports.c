/* What the library shows to the dynamic loader. */
#include <dlfcn.h>
#include <string.h>

#include "tests/shim/run.h"

/* Written out, and not read from the library's own list, which is the thing under test. */
static const char *const interposed[] = {
    "pthread_mutex_init",
    "pthread_mutex_destroy",
    "pthread_mutex_lock",
    "pthread_mutex_trylock",
    "pthread_mutex_timedlock",
    "pthread_mutex_clocklock",
    "pthread_mutex_unlock",
    "__pthread_mutex_init",
    "__pthread_mutex_destroy",
    "__pthread_mutex_lock",
    "__pthread_mutex_trylock",
    "__pthread_mutex_unlock",
    "pthread_cond_init",
    "pthread_cond_destroy",
    "pthread_cond_signal",
    "pthread_cond_broadcast",
    "pthread_cond_wait",
    "pthread_cond_timedwait",
    "pthread_cond_clockwait",
    "pthread_rwlock_init",
    "pthread_rwlock_destroy",
    "pthread_rwlock_rdlock",
    "pthread_rwlock_wrlock",
    "pthread_rwlock_tryrdlock",
    "pthread_rwlock_trywrlock",
    "pthread_rwlock_timedrdlock",
    "pthread_rwlock_timedwrlock",
    "pthread_rwlock_clockrdlock",
    "pthread_rwlock_clockwrlock",
    "pthread_rwlock_unlock",
    "__pthread_rwlock_init",
    "__pthread_rwlock_destroy",
    "__pthread_rwlock_rdlock",
    "__pthread_rwlock_wrlock",
    "__pthread_rwlock_tryrdlock",
    "__pthread_rwlock_trywrlock",
    "__pthread_rwlock_unlock",
    "pthread_spin_init",
    "pthread_spin_destroy",
    "pthread_spin_lock",
    "pthread_spin_trylock",
    "pthread_spin_unlock",
    "sem_init",
    "sem_open",
    "sem_destroy",
    "sem_post",
    "sem_wait",
    "sem_trywait",
    "sem_timedwait",
    "sem_clockwait",
    "pthread_create",
    "thrd_create",
    "pthread_cancel",
    "pthread_join",
    "pthread_timedjoin_np",
    "pthread_clockjoin_np",
    "thrd_join",
    "mtx_init",
    "mtx_destroy",
    "mtx_lock",
    "mtx_trylock",
    "mtx_timedlock",
    "mtx_unlock",
    "cnd_init",
    "cnd_destroy",
    "cnd_signal",
    "cnd_broadcast",
    "cnd_wait",
    "cnd_timedwait",
    "execl",
    "execle",
    "execlp",
    "execv",
    "execve",
    "execveat",
    "execvp",
    "execvpe",
    "fexecve",
    "posix_spawn",
    "posix_spawnp",
};

static bool is_interposed(const char *symbol) {
    size_t length = strcspn(symbol, "@");
    for (size_t i = 0; i < sizeof interposed / sizeof *interposed; i++)
        if (strlen(interposed[i]) == length && starts_with(symbol, interposed[i])) return true;
    return false;
}

static char *output_of(const char *const *argv) {
    struct outcome run = child_run((struct command){.argv = argv, .env = LIST("LC_ALL=C")});
    assert_status(run, 0);
    return run.out;
}

/* One NAME, NAME@VERSION or NAME@@VERSION on each line, with a newline before the first too. */
static char *exports_of(const char *library) {
    return format("\n%s", output_of(LIST("nm", "--dynamic", "--defined-only",
                                         "--format=just-symbols", library)));
}

#define FOR_EACH_LINE(line, text)                                     \
    for (char *rest_, *(line) = strtok_r(text, "\n", &rest_); (line); \
         (line) = strtok_r(NULL, "\n", &rest_))

Test(exports, nothing_but_the_interposed_names_is_exported) {
    int count = 0;
    FOR_EACH_LINE(symbol, exports_of(shim_path())) {
        if (starts_with(symbol, "GLIBC_")) continue; /* a version's own entry */
        cr_expect(is_interposed(symbol), "%s is exported", symbol);
        count++;
    }
    cr_assert_geq(count, sizeof interposed / sizeof *interposed);
}

/* A version that the shim lacks would silently reach glibc. An unversioned name captures all. */
Test(exports, every_version_in_this_glibc_is_covered) {
    Dl_info libc;
    cr_assert(dladdr(dlsym(RTLD_NEXT, "pthread_mutex_lock"), &libc));
    const char *ours = exports_of(shim_path());
    size_t count = 0;
    FOR_EACH_LINE(symbol, exports_of(libc.dli_fname)) {
        if (!is_interposed(symbol)) continue;
        const char *name = format("%.*s", (int)strcspn(symbol, "@"), symbol);
        const char *version = strrchr(symbol, '@') + 1;
        cr_expect(contains(ours, format("\n%s\n", name)) ||
                      contains(ours, format("\n%s@%s\n", name, version)) ||
                      contains(ours, format("\n%s@@%s\n", name, version)),
                  "%s is not interposed", symbol);
        count++;
    }
    cr_assert_geq(count, sizeof interposed / sizeof *interposed);
}

Test(exports, the_library_needs_only_libc_and_libdl) {
    char *headers = output_of(LIST("readelf", "--dynamic", shim_path()));
    assert_contains(headers, "[libc.so.6]");
    FOR_EACH_LINE(line, headers) {
        if (!contains(line, "(NEEDED)")) continue;
        cr_expect(contains(line, "[libc.so.6]") || contains(line, "[libdl.so.2]"), "%s", line);
    }
}

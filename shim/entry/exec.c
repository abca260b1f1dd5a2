/* The functions that start a program. They only tell the recorder, and pass the call on to the next
 * library that defines it. They may run in a child of vfork, so they do not call mx_enter. */
#include "shim/base/system.h"
#include "shim/entry/exports.h"
#include "shim/record/launches.h"

#include "algos/support/atomics.h"

#include <dlfcn.h>
#include <spawn.h>
#include <stdarg.h>
#include <unistd.h>

#define EXEC_FUNCTIONS(X) X(execve) X(execv) X(execvp) X(execvpe) X(fexecve) X(execveat)
#define SPAWN_FUNCTIONS(X) X(posix_spawn) X(posix_spawnp)

#define DECLARE(name) static __typeof__(name) *next_##name;
#define DECLARE_BOTH_VERSIONS(name) static __typeof__(name) *next_##name, *next_old_##name;
EXEC_FUNCTIONS(DECLARE)
SPAWN_FUNCTIONS(DECLARE_BOTH_VERSIONS)

/* The definition that a call to one version of posix_spawn would reach without the shim. dlvsym
 * passes over a wrapper that has no versions, such as a sanitizer's. dlsym finds that, but in libc
 * it gives the oldest version until glibc 2.36, and the newest from then on. */
static void *next_spawn(const char *name, const char *version) {
    void *first = dlsym(RTLD_NEXT, name);
    bool has_versions = first == dlvsym(RTLD_NEXT, name, MX_OLDEST_VERSION) ||
                        first == dlvsym(RTLD_NEXT, name, MX_SPAWN_VERSION);
    return has_versions ? dlvsym(RTLD_NEXT, name, version) : first;
}

/* Early, because dlsym is not safe in a forked child or a signal handler. */
__attribute__((constructor)) static void find_next(void) {
#define KEEP(next, address) mx_store(&(next), (__typeof__(next))(address), relaxed);
#define FIND(name) KEEP(next_##name, dlsym(RTLD_NEXT, #name))
#define FIND_BOTH_VERSIONS(name)                           \
    KEEP(next_##name, next_spawn(#name, MX_SPAWN_VERSION)) \
    KEEP(next_old_##name, next_spawn(#name, MX_OLDEST_VERSION))
    EXEC_FUNCTIONS(FIND)
    SPAWN_FUNCTIONS(FIND_BOTH_VERSIONS)
}

#define NEXT(name) (mx_load(&next_##name, relaxed) ? (void)0 : find_next(), next_##name)

#define EXEC(program, name, ...)                            \
    struct mx_rec_launch *launch = mx_launch_here(program); \
    int result = NEXT(name)(__VA_ARGS__);                   \
    mx_launch_failed(launch);                               \
    return result

typedef char *const strings[];

MX_ENTRY int mx_execve(const char *path, strings argv, strings envp) {
    EXEC(path, execve, path, argv, envp);
}

MX_ENTRY int mx_execv(const char *path, strings argv) { EXEC(path, execv, path, argv); }
MX_ENTRY int mx_execvp(const char *file, strings argv) { EXEC(file, execvp, file, argv); }

MX_ENTRY int mx_execvpe(const char *file, strings argv, strings envp) {
    EXEC(file, execvpe, file, argv, envp);
}

MX_ENTRY int mx_fexecve(int fd, strings argv, strings envp) {
    EXEC(argv ? argv[0] : NULL, fexecve, fd, argv, envp);
}

MX_ENTRY int mx_execveat(int directory, const char *path, strings argv, strings envp, int flags) {
    EXEC(path, execveat, directory, path, argv, envp, flags);
}

enum list_form { EXECL, EXECLP, EXECLE };

static int exec_list(enum list_form form, const char *program, const char *first, va_list rest) {
    va_list counted;
    va_copy(counted, rest);
    size_t count = 1;
    while (va_arg(counted, char *)) count++;
    va_end(counted);
    char *argv[count + 1];
    argv[0] = (char *)first;
    for (size_t i = 1; i <= count; i++) argv[i] = va_arg(rest, char *);
    if (form == EXECLE) return mx_execve(program, argv, va_arg(rest, char **));
    return form == EXECLP ? mx_execvp(program, argv) : mx_execv(program, argv);
}

#define DEFINE_LIST_FORM(name, form)                                 \
    MX_ENTRY int name(const char *program, const char *first, ...) { \
        va_list rest;                                                \
        va_start(rest, first);                                       \
        int result = exec_list(form, program, first, rest);          \
        va_end(rest);                                                \
        return result;                                               \
    }
DEFINE_LIST_FORM(mx_execl, EXECL)
DEFINE_LIST_FORM(mx_execlp, EXECLP)
DEFINE_LIST_FORM(mx_execle, EXECLE)

#define DEFINE_SPAWN(name)                                                                    \
    MX_ENTRY int mx_##name(pid_t *pid, const char *program,                                   \
                           const posix_spawn_file_actions_t *actions,                         \
                           const posix_spawnattr_t *attributes, strings argv, strings envp) { \
        pid_t unwanted = 0, *child = pid ? pid : &unwanted;                                   \
        uint64_t at_ns = mx_now_ns();                                                         \
        int error = NEXT(name)(child, program, actions, attributes, argv, envp);              \
        if (!error) mx_launch_spawned(program, *child, at_ns);                                \
        return error;                                                                         \
    }
DEFINE_SPAWN(posix_spawn)
DEFINE_SPAWN(posix_spawnp)

MX_EXEC_EXPORTS(MX_EXPORT)

#if MX_HAS_OLD_SPAWN
DEFINE_SPAWN(old_posix_spawn)
DEFINE_SPAWN(old_posix_spawnp)

MX_OLD_SPAWN_EXPORTS(MX_EXPORT)
#endif

/* Wraps posix_spawn without a version, as a sanitizer or a profiler does. */
#include <dlfcn.h>
#include <spawn.h>
#include <stdio.h>

int posix_spawn(pid_t *pid, const char *path, const posix_spawn_file_actions_t *actions,
                const posix_spawnattr_t *attributes, char *const argv[], char *const envp[]) {
    fputs("wrapped\n", stderr);
    __typeof__(posix_spawn) *next = dlsym(RTLD_NEXT, "posix_spawn");
    return next(pid, path, actions, attributes, argv, envp);
}

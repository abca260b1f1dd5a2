/* posix_spawn has two versions on x86-64. Given a script with no #! line, the old one hands it to
 * the shell, and the current one fails. */
#include <spawn.h>
#include <sys/mman.h>

#include "tests/shim/kit/scenario.h"

static int spawn_bare_script(__typeof__(posix_spawn) *spawn) {
    static const char script[] = "exit 0\n";
    char path[64];
    int fd = memfd_create("script", 0);
    CHECK_EQ(write(fd, script, strlen(script)), strlen(script));
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    pid_t child;
    int error = spawn(&child, path, NULL, NULL, (char *[]){path, NULL}, (char *[]){NULL});
    if (!error) expect_success_of(child);
    OK(close(fd));
    return error;
}

#ifdef __x86_64__
extern __typeof__(posix_spawn) old_spawn, old_spawnp;
__asm__(".symver old_spawn, posix_spawn@GLIBC_2.2.5");
__asm__(".symver old_spawnp, posix_spawnp@GLIBC_2.2.5");
#endif

PROCEDURE(each_version_treats_a_bare_script_in_its_own_way) {
    CHECK_EQ(spawn_bare_script(posix_spawn), ENOEXEC);
    CHECK_EQ(spawn_bare_script(posix_spawnp), ENOEXEC);
#ifdef __x86_64__
    OK(spawn_bare_script(old_spawn));
    OK(spawn_bare_script(old_spawnp));
#endif
    static struct mailbox mailbox;
    OK(exercise_mailbox(&mailbox));
}

#include "tests/shim/kit/sandbox.h"

#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "tests/shim/kit/check.h"

#define LOAD(field) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, field))
#define SKIP_UNLESS(value, count) BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, value, 0, count)
#define RETURN(action) BPF_STMT(BPF_RET | BPF_K, action)

static void install(struct sock_filter *rules, size_t count) {
    OK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    OK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){count, rules}));
}

void trap_system_call(int number) {
    struct sock_filter rules[] = {LOAD(nr), SKIP_UNLESS(number, 1), RETURN(SECCOMP_RET_TRAP),
                                  RETURN(SECCOMP_RET_ALLOW)};
    install(rules, sizeof rules / sizeof *rules);
}

void allow_only(const int *numbers) {
    enum { MOST_RULES = 64 };
    struct sock_filter rules[MOST_RULES] = {LOAD(nr)};
    size_t count = 1;
    for (; *numbers >= 0; numbers++) {
        CHECK_LE(count + 3, MOST_RULES);
        rules[count++] = (struct sock_filter)SKIP_UNLESS(*numbers, 1);
        rules[count++] = (struct sock_filter)RETURN(SECCOMP_RET_ALLOW);
    }
    rules[count++] = (struct sock_filter)RETURN(SECCOMP_RET_KILL_PROCESS);
    install(rules, count);
}

void refuse_wipe_on_fork(void) {
    struct sock_filter rules[] = {LOAD(nr),
                                  SKIP_UNLESS(SYS_madvise, 3),
                                  LOAD(args[2]),
                                  SKIP_UNLESS(MADV_WIPEONFORK, 1),
                                  RETURN(SECCOMP_RET_ERRNO | EINVAL),
                                  RETURN(SECCOMP_RET_ALLOW)};
    install(rules, sizeof rules / sizeof *rules);
}

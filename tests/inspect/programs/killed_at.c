/* Usage: killed_at STEP COMMAND...  The kernel kills the command, with no chance to tidy up, when
 * it comes to that step of stopping a thread: seize, interrupt, registers or detach. */
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#define LOAD(field) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, field))
#define UNLESS_EQUAL(value, skipped) BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, value, 0, skipped)
#define RETURN(action) BPF_STMT(BPF_RET | BPF_K, action)

static unsigned request_of(const char *step) {
    if (!strcmp(step, "interrupt")) return PTRACE_INTERRUPT;
    if (!strcmp(step, "registers")) return PTRACE_GETREGSET;
    return strcmp(step, "detach") ? PTRACE_SEIZE : PTRACE_DETACH;
}

int main(int argc, char **argv) {
    if (argc < 3) return 2;
    struct sock_filter rules[] = {
        LOAD(nr),
        UNLESS_EQUAL(SYS_ptrace, 3),
        LOAD(args[0]),
        UNLESS_EQUAL(request_of(argv[1]), 1),
        RETURN(SECCOMP_RET_KILL_PROCESS),
        RETURN(SECCOMP_RET_ALLOW),
    };
    struct sock_fprog filter = {sizeof rules / sizeof *rules, rules};
    if (setrlimit(RLIMIT_CORE, &(struct rlimit){0}) || prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) ||
        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter))
        return 2;
    execv(argv[2], argv + 2);
    return 2;
}

/* Reading a process's memory and registers takes the same right as attaching a debugger. */
#include "cli/inspect/status.h"
#include "cli/inspect/target.h"

#include "cli/procfs.h"
#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static const char *remedy(int pid) {
    char text[16];
    read_small_file(text, sizeof text, "/proc/sys/kernel/yama/ptrace_scope");
    if (*text == '3')
        return "kernel.yama.ptrace_scope is 3, which forbids it until a reboot, even with "
               "CAP_SYS_PTRACE. A core of the process would do";
    g_autofree char *path = task_path(pid, pid, "mem");
    struct stat status;
    if (stat(path, &status) != 0 || status.st_uid != geteuid())
        return "it is another user's, or is not dumpable. That takes root, or CAP_SYS_PTRACE with "
               "CAP_DAC_OVERRIDE: use sudo, and in a container --cap-add SYS_PTRACE";
    if (*text == '1' || *text == '2')
        return "kernel.yama.ptrace_scope forbids it without CAP_SYS_PTRACE. Use sudo, or set "
               "`sysctl kernel.yama.ptrace_scope=0`";
    return "that takes CAP_SYS_PTRACE here (in a container, --cap-add SYS_PTRACE), and leave from "
           "SELinux or AppArmor if they are in use";
}

char *explain_refusal(int pid, int error) {
    if (stat_field(pid, pid, STAT_FLAGS) & KERNEL_THREAD)
        return g_strdup_printf("%d is a thread of the kernel", pid);
    if (error == EACCES || error == EPERM)
        return g_strdup_printf("no permission to inspect process %d: %s", pid, remedy(pid));
    if (error == ENOENT || error == ESRCH) return g_strdup_printf("process %d has ended", pid);
    return g_strdup_printf("cannot inspect process %d: %s", pid, strerror(error));
}

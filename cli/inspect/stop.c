/* The kernel shows the registers of a running thread only to a debugger that has stopped it.
 *
 * PTRACE_SEIZE sends no signal and stops no other thread, and the kernel undoes it when the tracer
 * ends, however that happens. The tracer is a thread of its own, because ending is also the only
 * way to let go of a thread that has not reached the stop for want of a CPU. */
#include "cli/inspect/machine.h"
#include "cli/inspect/target.h"

#include <errno.h>
#include <signal.h>
#include <stddef.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>

enum { POLL_US = 100, PATIENCE_US = 200000 };

/* WNOWAIT leaves a signal that the thread was about to take with the thread, even if we die. */
static bool await_stop(pid_t tid, siginfo_t *stop) {
    for (gint64 deadline = g_get_monotonic_time() + PATIENCE_US;; g_usleep(POLL_US)) {
        *stop = (siginfo_t){0};
        if (waitid(P_PID, (id_t)tid, stop, WSTOPPED | WNOHANG | WNOWAIT | __WALL) != 0)
            return false;
        if (stop->si_pid) return true;
        if (g_get_monotonic_time() > deadline) return false;
    }
}

/* The thread may have begun a call just before the stop. The kernel resumes most, but fails those
 * like epoll_wait. This asks it to resume them too, unless a signal handler is to run. */
static void undo_interruption(pid_t tid G_GNUC_UNUSED,
                              const struct user_regs_struct *saved G_GNUC_UNUSED) {
#ifdef __x86_64__
    enum { ERESTARTNOHAND = 514 };
    if ((long)saved->orig_rax >= 0 && saved->orig_rax != SYS_close && (long)saved->rax == -EINTR)
        ptrace(PTRACE_POKEUSER, tid, offsetof(struct user, regs.rax), (long)-ERESTARTNOHAND);
#endif
}

static void *trace(void *pointer) {
    struct seen_thread *thread = pointer;
    pid_t tid = thread->tid;
    siginfo_t stop;
    if (ptrace(PTRACE_SEIZE, tid, 0L, 0L) != 0 || ptrace(PTRACE_INTERRUPT, tid, 0L, 0L) != 0 ||
        !await_stop(tid, &stop))
        return NULL;
    bool is_ours = stop.si_status >> 8 == PTRACE_EVENT_STOP;
    struct user_regs_struct saved;
    if (ptrace(PTRACE_GETREGSET, tid, (long)NT_PRSTATUS, &(struct iovec){&saved, sizeof saved}) ==
        0) {
        undo_interruption(tid, &saved);
        struct registers registers;
        struct system_call call;
        registers_from(thread->target->space, &saved, &registers, &call);
        if (is_call_hidden(thread->target->space, &thread->call)) thread->call = call;
        space_forget(thread->target->space);
        read_stack(thread, &registers);
    }
    ptrace(PTRACE_DETACH, tid, 0L, is_ours ? 0L : (long)stop.si_status);
    return NULL;
}

void read_running_stack(struct seen_thread *thread) {
    /* Ctrl-Z must not leave the thread stopped with us. */
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    GThread *tracer = g_thread_try_new("tracer", trace, thread, NULL);
    if (tracer) g_thread_join(tracer);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}

/* A thread's registers as ptrace and cores give them. */
#ifndef MX_CLI_INSPECT_MACHINE_H
#define MX_CLI_INSPECT_MACHINE_H

#include "cli/live/task.h"
#include "cli/live/unwind.h"

#include <sys/user.h>

#ifdef __x86_64__
enum { THIS_MACHINE = EM_X86_64 };
#else
enum { THIS_MACHINE = EM_AARCH64 };
#endif

/* The system call's number is -1 if the thread was in none. */
void registers_from(struct space *space, const struct user_regs_struct *saved,
                    struct registers *registers, struct system_call *call);

/* Whether /proc leaves out the call that a stopped thread will go on with, as it does on aarch64.
 */
bool is_call_hidden(struct space *space, const struct system_call *call);

/* The tid that glibc has for the thread, which is that of its pid namespace; or 0. On aarch64 the
 * thread pointer is not among the saved registers, and is given apart. */
uint32_t tid_by_glibc(struct space *space, const struct user_regs_struct *saved, uint64_t pointer);

/* The same, from the address of any field near the start of glibc's record of the thread. */
uint32_t tid_by_field(struct space *space, uint64_t field);

#endif

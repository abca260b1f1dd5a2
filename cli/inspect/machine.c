#include "cli/inspect/machine.h"

#include <string.h>

#ifdef __x86_64__

void registers_from(const struct user_regs_struct *saved, struct registers *registers,
                    struct system_call *call) {
    *call =
        (struct system_call){MAX((long)saved->orig_rax, -1),
                             {saved->rdi, saved->rsi, saved->rdx, saved->r10, saved->r8, saved->r9},
                             saved->rsp,
                             saved->rip};
    *registers =
        (struct registers){saved->rip + (call->number < 0),
                           {saved->rax, saved->rdx, saved->rcx, saved->rbx, saved->rsi, saved->rdi,
                            saved->rbp, saved->rsp, saved->r8, saved->r9, saved->r10, saved->r11,
                            saved->r12, saved->r13, saved->r14, saved->r15, saved->rip},
                           (1 << REGISTER_COUNT) - 1};
}

/* The thread pointer leads to glibc's `struct pthread`, whose start is fixed by the ABI. */
enum { SELF_AT = 0x10, TID_AT = 0x2D0, THREAD_ALIGNMENT = 64, THREAD_BYTES = 0x900 };

static uint32_t tid_at(struct space *space, uint64_t pointer) {
    uint64_t self;
    uint32_t tid;
    return space_read(space, pointer + SELF_AT, &self, sizeof self) && self == pointer &&
                   space_read(space, self + TID_AT, &tid, sizeof tid)
               ? tid
               : 0;
}

uint32_t tid_by_glibc(struct space *space, const struct user_regs_struct *saved) {
    return tid_at(space, saved->fs_base);
}

uint32_t tid_by_field(struct space *space, uint64_t field) {
    uint32_t tid = 0;
    for (uint64_t back = field % THREAD_ALIGNMENT; !tid && back < THREAD_BYTES;
         back += THREAD_ALIGNMENT)
        tid = tid_at(space, field - back);
    return tid;
}

#else

/* The kernel has overwritten a call's first argument with its result, and does not show the
 * original. So no call is known. */
void registers_from(const struct user_regs_struct *saved, struct registers *registers,
                    struct system_call *call) {
    *call = (struct system_call){.number = -1, .sp = saved->sp, .pc = saved->pc};
    *registers = (struct registers){.pc = saved->pc + 1, .known = UINT32_MAX};
    memcpy(registers->values, saved->regs, sizeof saved->regs);
    registers->values[SP_REGISTER] = saved->sp;
}

uint32_t tid_by_glibc(struct space *space G_GNUC_UNUSED,
                      const struct user_regs_struct *saved G_GNUC_UNUSED) {
    return 0;
}

uint32_t tid_by_field(struct space *space G_GNUC_UNUSED, uint64_t field G_GNUC_UNUSED) { return 0; }

#endif

#include "cli/inspect/machine.h"

#include <string.h>

#ifdef __x86_64__

void registers_from(struct space *space G_GNUC_UNUSED, const struct user_regs_struct *saved,
                    struct registers *registers, struct system_call *call) {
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

bool is_call_hidden(struct space *space G_GNUC_UNUSED,
                    const struct system_call *call G_GNUC_UNUSED) {
    return false;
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

uint32_t tid_by_glibc(struct space *space, const struct user_regs_struct *saved,
                      uint64_t pointer G_GNUC_UNUSED) {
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

#include "cli/live/aarch64_code.h"

#include <sys/syscall.h>

enum { CALL_NUMBER_REGISTER = 8 };

/* No register says that a thread is in a system call. But before a dump or a stop, the kernel gets
 * a sleep ready to be restarted: it puts back the first argument, and moves the pc back to the
 * call. One that cannot be restarted has only its result in place of that argument. Where the code
 * cannot be read, a thread that may be in a futex call is taken to be, so that no wait is missed.
 */
static bool is_in_call(struct space *space, const struct user_regs_struct *saved) {
    uint32_t next = instruction_at(space, saved->pc);
    if (!next) return saved->regs[CALL_NUMBER_REGISTER] == SYS_futex;
    return next == SYSTEM_CALL_INSTRUCTION ||
           instruction_at(space, saved->pc - INSTRUCTION_BYTES) == SYSTEM_CALL_INSTRUCTION;
}

void registers_from(struct space *space, const struct user_regs_struct *saved,
                    struct registers *registers, struct system_call *call) {
    *call = (struct system_call){.number = -1, .sp = saved->sp, .pc = saved->pc};
    if (is_in_call(space, saved)) {
        call->number = MAX((int)saved->regs[CALL_NUMBER_REGISTER], -1);
        memcpy(call->arguments, saved->regs, sizeof call->arguments);
    }
    *registers = (struct registers){.pc = saved->pc + 1, .known = UINT32_MAX};
    memcpy(registers->values, saved->regs, sizeof saved->regs);
    registers->values[SP_REGISTER] = saved->sp;
}

bool is_call_hidden(struct space *space, const struct system_call *call) {
    return call->number < 0 && instruction_at(space, call->pc) == SYSTEM_CALL_INSTRUCTION;
}

/* glibc's `struct pthread` ends at the thread pointer. Its size differs between releases, and it
 * has no pointer to itself. But its tid is followed by the head of the list of robust mutexes,
 * whose layout and whose constant, the distance from a mutex's links to its word, the kernel reads.
 */
struct thread_landmark {
    uint32_t tid, padding;
    uint64_t last_robust, first_robust;
    int64_t futex_offset;
};

enum { ROBUST_FUTEX_OFFSET = -32, LANDMARK_ALIGNMENT = 16, THREAD_BYTES = 0x900 };

uint32_t tid_by_field(struct space *space, uint64_t field) {
    struct thread_landmark found;
    for (uint64_t back = field % LANDMARK_ALIGNMENT; back < THREAD_BYTES;
         back += LANDMARK_ALIGNMENT)
        if (space_read(space, field - back, &found, sizeof found) && found.first_robust &&
            found.futex_offset == ROBUST_FUTEX_OFFSET && !found.padding)
            return found.tid;
    return 0;
}

uint32_t tid_by_glibc(struct space *space, const struct user_regs_struct *saved G_GNUC_UNUSED,
                      uint64_t pointer) {
    return pointer ? tid_by_field(space, pointer - sizeof(struct thread_landmark)) : 0;
}

#endif

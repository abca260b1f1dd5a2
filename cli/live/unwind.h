/* The call stack of a thread in another address space. */
#ifndef MX_CLI_LIVE_UNWIND_H
#define MX_CLI_LIVE_UNWIND_H

#include "cli/live/binary.h"

/* DWARF's numbers. A call keeps the registers in KEPT_REGISTERS. */
#ifdef __x86_64__
enum { FP_REGISTER = 6, SP_REGISTER = 7, REGISTER_COUNT = 17, KEPT_REGISTERS = 0xF048 };
#else
enum { FP_REGISTER = 29, SP_REGISTER = 31, REGISTER_COUNT = 32, KEPT_REGISTERS = 0x7FF80000 };
#endif

struct registers {
    uint64_t pc;
    uint64_t values[REGISTER_COUNT];
    uint32_t known; /* a bit for each of those */
};

struct live_frame {
    /* As in a recording, subtract 1 to find the instruction: a return address, or else 1 more than
     * where the thread was interrupted. */
    uint64_t pc;
    struct binary *binary; /* NULL in code that has no file; else see its `record` */
    bool is_signal;        /* a signal handler returns here */
    struct registers registers;
};

static inline bool has_register(const struct registers *registers, uint64_t number) {
    return number < REGISTER_COUNT && registers->known >> number & 1;
}

static inline void set_register(struct registers *registers, unsigned number, uint64_t value) {
    registers->values[number] = value;
    registers->known |= UINT32_C(1) << number;
}

/* Each fills in frames, innermost first, and returns how many. `registers->pc` is as in a frame. */
size_t unwind(struct space *space, const struct registers *registers, struct live_frame *frames,
              size_t limit);

/* Why an unwinding that gave these frames, at least one, gave no more. */
enum mx_rec_ending ending_of(const struct live_frame *frames, size_t count, size_t limit);

/* For a thread that sleeps, from the `sp` and `pc` of its system call (task.h), without stopping
 * it. It reads memory afresh. The result is only right if the thread slept throughout. */
size_t unwind_sleeper(struct space *space, uint64_t sp, uint64_t pc, struct live_frame *frames,
                      size_t limit);

#endif

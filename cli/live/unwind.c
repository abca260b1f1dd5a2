/* libdw reads the unwind tables, and this applies them. Its own walk would not do: the kernel shows
 * only two registers of a sleeping thread, and that walk cannot be told the frame pointer midway.
 */
#include "cli/live/unwind.h"

#include "cli/live/aarch64.h"
#include "cli/live/frame_pointer.h"

#include <dwarf.h>

/* Return addresses may carry a signature above these bits. */
#define ADDRESS_MASK ((UINT64_C(1) << MX_REC_PLACE_BITS) - 1)

struct step {
    struct space *space;
    const struct registers *callee;
    uint64_t cfa; /* the canonical frame address: the caller's stack pointer */
};

static bool read_word(struct space *space, uint64_t address, uint64_t *word) {
    return space_read(space, address, word, sizeof *word);
}

static bool from_register(const struct step *step, uint64_t number, uint64_t offset,
                          uint64_t *value) {
    if (!has_register(step->callee, number)) return false;
    *value = step->callee->values[number] + offset;
    return true;
}

/* Compilers and glibc's signal frames need only a register, offsets and loads. */
static bool apply(const struct step *step, const Dwarf_Op *op, uint64_t *value) {
    if (op->atom >= DW_OP_breg0 && op->atom <= DW_OP_breg31)
        return from_register(step, op->atom - DW_OP_breg0, op->number, value);
    switch (op->atom) {
    case DW_OP_bregx:
        return from_register(step, op->number, op->number2, value);
    case DW_OP_regx:
        return from_register(step, op->number, 0, value);
    case DW_OP_call_frame_cfa:
        *value = step->cfa;
        return true;
    case DW_OP_plus_uconst:
        *value += op->number;
        return true;
    case DW_OP_deref:
        return read_word(step->space, *value, value);
    default:
        return op->atom == DW_OP_stack_value;
    }
}

static bool evaluate(const struct step *step, const Dwarf_Op *ops, size_t count, uint64_t *value) {
    *value = 0;
    for (size_t i = 0; i < count; i++)
        if (!apply(step, &ops[i], value)) return false;
    return count > 0;
}

static bool restore(const struct step *step, Dwarf_Frame *rules, int number, uint64_t *value) {
    Dwarf_Op room[3], *ops;
    size_t count;
    if (dwarf_frame_register(rules, number, room, &ops, &count) != 0) return false;
    if (!count) return KEPT_REGISTERS >> number & 1 && from_register(step, number, 0, value);
    bool is_value = ops[count - 1].atom == DW_OP_stack_value || ops[count - 1].atom == DW_OP_regx;
    return evaluate(step, ops, count, value) && (is_value || read_word(step->space, *value, value));
}

static bool find_cfa(struct step *step, struct live_frame *frame, Dwarf_Frame *rules) {
    Dwarf_Op *ops;
    size_t count;
    if (dwarf_frame_cfa(rules, &ops, &count) != 0 || !count) return false;
    uint64_t pointer;
    if (ops->atom == DW_OP_bregx && ops->number == FP_REGISTER &&
        !has_register(&frame->registers, FP_REGISTER) &&
        find_frame_pointer(step->space, frame, rules, &pointer))
        set_register(&frame->registers, FP_REGISTER, pointer);
    uint64_t cfa;
    if (!evaluate(step, ops, count, &cfa)) return false;
    step->cfa = cfa;
    return true;
}

static bool step_by_rules(struct space *space, struct live_frame *frame, Dwarf_Frame *rules,
                          struct registers *caller) {
    struct step step = {space, &frame->registers, 0};
    int link = dwarf_frame_info(rules, NULL, NULL, &frame->is_signal);
    if (link < 0 || link >= REGISTER_COUNT || !find_cfa(&step, frame, rules)) return false;
    uint64_t value;
    for (int number = 0; number < REGISTER_COUNT; number++)
        if (restore(&step, rules, number, &value)) set_register(caller, number, value);
    if (!has_register(caller, link)) {
        if (has_register(&frame->registers, link) || !find_link_register(frame, step.cfa, &value))
            return false;
        set_register(caller, link, value);
    }
    set_register(caller, SP_REGISTER, step.cfa);
    caller->pc = (caller->values[link] & ADDRESS_MASK) + frame->is_signal;
    return true;
}

/* Code that was generated at run time has no tables, but mostly keeps a chain of frames. */
static bool step_by_chain(struct space *space, const struct live_frame *frame,
                          struct registers *caller) {
    uint64_t pointer = frame->registers.values[FP_REGISTER], saved[2];
    if (!has_register(&frame->registers, FP_REGISTER) ||
        pointer < frame->registers.values[SP_REGISTER] ||
        !space_read(space, pointer, saved, sizeof saved))
        return false;
    set_register(caller, FP_REGISTER, saved[0]);
    set_register(caller, SP_REGISTER, pointer + sizeof saved);
    caller->pc = saved[1] & ADDRESS_MASK;
    const struct mapping *code = space_mapping_at(space, caller->pc);
    return code && (code->executable || (!space->pid && space_binary_at(space, caller->pc)));
}

size_t unwind(struct space *space, const struct registers *registers, struct live_frame *frames,
              size_t limit) {
    struct registers next = *registers;
    size_t count = 0;
    while (count < limit && next.pc > 1) {
        struct live_frame *frame = &frames[count++];
        *frame = (struct live_frame){next.pc, space_binary_at(space, next.pc - 1), false, next};
        Dwarf_Frame *rules = frame->binary ? binary_unwind_rules(frame->binary, next.pc - 1) : NULL;
        next = (struct registers){0};
        frame->is_signal = step_out_of_signal(space, frame, &next);
        if (frame->is_signal) continue;
        if (rules ? !step_by_rules(space, frame, rules, &next)
                  : !step_by_chain(space, frame, &next))
            break;
        /* Only a signal handler may run on another stack. */
        uint64_t sp = frame->registers.values[SP_REGISTER];
        if (!frame->is_signal && next.values[SP_REGISTER] < sp + (next.pc == frame->pc)) break;
    }
    return count;
}

/* A thread's first function says that its return address is undefined. libdw says so in turn by
 * giving no operations, in the caller's own array. */
static bool is_outermost(const struct live_frame *frame) {
    Dwarf_Frame *rules = frame->binary ? binary_unwind_rules(frame->binary, frame->pc - 1) : NULL;
    int link = rules ? dwarf_frame_info(rules, NULL, NULL, NULL) : -1;
    Dwarf_Op room[3], *ops;
    size_t count;
    return link >= 0 && dwarf_frame_register(rules, link, room, &ops, &count) == 0 && !count &&
           ops == room;
}

enum mx_rec_ending ending_of(const struct live_frame *frames, size_t count, size_t limit) {
    if (is_outermost(&frames[count - 1])) return MX_REC_END_WHOLE;
    return count == limit ? MX_REC_END_LIMIT : MX_REC_END_LOST;
}

size_t unwind_sleeper(struct space *space, uint64_t sp, uint64_t pc, struct live_frame *frames,
                      size_t limit) {
    struct registers registers = {.pc = pc};
    set_register(&registers, SP_REGISTER, sp);
    space_forget(space);
    return unwind(space, &registers, frames, limit);
}

/* The frame pointer leads to a pair of words: the caller's frame pointer, and a return address. The
 * function's prologue says how far above the stack pointer that pair is at least, and it is exactly
 * there unless the function has pushed arguments or called alloca. Further up lie uninitialised
 * variables, which may hold pairs left by earlier calls, so one found there must prove more. */
#include "cli/live/frame_pointer.h"

#include <dwarf.h>
#include <string.h>

#ifdef __x86_64__ /* aarch64.c has its own */

enum { PROLOGUE_BYTES = 64, LONGEST_CALL = 7, PAIR_BYTES = 16, SEARCHED_BYTES = 1 << 18 };
enum { CALL = 0xE8, INDIRECT = 0xFF };
enum { MODRM_CALL = 0x10, MODRM_CALL_BY_RIP = 0x15, MODRM_JUMP_BY_RIP = 0x25 };

static int32_t int32_at(const uint8_t *bytes) {
    int32_t value;
    memcpy(&value, bytes, sizeof value);
    return value;
}

/* The registers that were pushed after the frame pointer, and the first `sub $N, %rsp`. */
static uint64_t least_frame_size(struct binary *binary, uint64_t function, uint64_t pc,
                                 Dwarf_Frame *rules) {
    uint64_t pushed = 0;
    for (int number = 0; number < REGISTER_COUNT; number++) {
        Dwarf_Op room[3], *ops;
        size_t count;
        if (dwarf_frame_register(rules, number, room, &ops, &count) == 0 && count == 2 &&
            ops[1].atom == DW_OP_plus_uconst && -ops[1].number > PAIR_BYTES)
            pushed = MAX(pushed, -ops[1].number - PAIR_BYTES);
    }
    const uint8_t *code = binary_bytes(binary, function, PROLOGUE_BYTES + LONGEST_CALL);
    for (uint64_t i = 0; code && i < MIN(PROLOGUE_BYTES, pc - function); i++) {
        if (!memcmp(code + i, "\x48\x83\xEC", 3)) return pushed + code[i + 3];
        if (!memcmp(code + i, "\x48\x81\xEC", 3)) return pushed + (uint32_t)int32_at(code + i + 3);
    }
    return pushed;
}

/* Whether the code jumps on through a pointer, as in the PLT, perhaps after `endbr64` and `bnd`. */
static bool is_stub(struct binary *binary, uint64_t address) {
    const uint8_t *code = binary_bytes(binary, address, LONGEST_CALL);
    if (!code) return false;
    if (!memcmp(code, "\xF3\x0F\x1E\xFA", 4)) code += 4;
    if (*code == 0xF2) code++;
    return code[0] == INDIRECT && code[1] == MODRM_JUMP_BY_RIP;
}

static size_t length_of_indirect_call(const uint8_t *code) {
    if (code[0] != INDIRECT || (code[1] & 0x38) != MODRM_CALL) return 0;
    unsigned mode = code[1] >> 6, base = code[1] & 7;
    if (mode == 3) return 2;
    size_t displacement = mode == 1 ? 1 : mode == 2 || base == 5 ? 4 : 0;
    return 2 + (base == 4) + displacement;
}

enum call { NO_CALL, CALL_OF_ANOTHER, CALL_OF_ANY, CALL_OF_FUNCTION };

static enum call call_before(struct space *space, uint64_t address, uint64_t function) {
    struct binary *binary = space_binary_at(space, address);
    const uint8_t *code =
        binary ? binary_bytes(binary, address - LONGEST_CALL, LONGEST_CALL) : NULL;
    if (!code) return NO_CALL;
    const uint8_t *end = code + LONGEST_CALL;
    uint64_t target = address + int32_at(end - 4);
    if (end[-5] == CALL && binary_bytes(binary, target, 1)) {
        if (target == function) return CALL_OF_FUNCTION;
        return !function || is_stub(binary, target) ? CALL_OF_ANY : CALL_OF_ANOTHER;
    }
    /* With -fno-plt, a library's function is called through a pointer that can be read. */
    if (function && end[-6] == INDIRECT && end[-5] == MODRM_CALL_BY_RIP &&
        space_read(space, target, &target, sizeof target))
        return target == function ? CALL_OF_FUNCTION : CALL_OF_ANOTHER;
    for (size_t length = 2; length <= LONGEST_CALL; length++)
        if (length_of_indirect_call(end - length) == length) return CALL_OF_ANY;
    return NO_CALL;
}

/* Whether the caller that this pair names was itself called as the stack above it says. */
static bool caller_fits(struct space *space, uint64_t at, const uint64_t pair[2]) {
    struct registers registers = {.pc = pair[1]};
    set_register(&registers, FP_REGISTER, pair[0]);
    set_register(&registers, SP_REGISTER, at + PAIR_BYTES);
    struct live_frame frames[2];
    if (unwind(space, &registers, frames, 2) < 2 || !frames[0].binary) return false;
    uint64_t caller = binary_function_start(frames[0].binary, pair[1] - 1, NULL);
    return call_before(space, frames[1].pc, caller) >= CALL_OF_ANY;
}

static bool returns_from_signal(struct space *space, uint64_t address) {
    struct binary *binary = space_binary_at(space, address);
    Dwarf_Frame *rules = binary ? binary_unwind_rules(binary, address - 1) : NULL;
    bool is_signal = false;
    if (rules) dwarf_frame_info(rules, NULL, NULL, &is_signal);
    return is_signal;
}

bool find_frame_pointer(struct space *space, const struct live_frame *frame, Dwarf_Frame *rules,
                        uint64_t *pointer) {
    uint64_t function = binary_function_start(frame->binary, frame->pc - 1, NULL), pair[2];
    uint64_t first = frame->registers.values[SP_REGISTER] +
                     least_frame_size(frame->binary, function, frame->pc, rules);
    first -= first % PAIR_BYTES;
    for (uint64_t at = first; at - first < SEARCHED_BYTES; at += PAIR_BYTES) {
        if (!space_read(space, at, pair, sizeof pair)) return false;
        enum call call = call_before(space, pair[1], function);
        /* A function that was reached by a tail call returns to a call of another. */
        bool fits = call == CALL_OF_FUNCTION || (at == first && call == CALL_OF_ANY) ||
                    ((at == first || call == CALL_OF_ANY) && call && caller_fits(space, at, pair));
        if (!fits && (call || !returns_from_signal(space, pair[1]))) continue;
        *pointer = at;
        return true;
    }
    return false;
}

#endif

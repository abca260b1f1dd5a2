#include "cli/live/aarch64.h"

#include "cli/live/frame_pointer.h"

#ifdef __aarch64__

#include "cli/live/aarch64_code.h"

#include <signal.h>
#include <string.h>

enum { LINK_REGISTER = 30, PROLOGUE_BYTES = 128, LARGEST_GOT = 64 << 10 };

static uint64_t function_of(const struct live_frame *frame) {
    return frame->binary ? binary_function_start(frame->binary, frame->pc - 1, NULL) : 0;
}

/* The vDSO has no unwind tables for this code, which is `mov x8, #SYS_rt_sigreturn; svc #0`. */
static bool returns_from_signal(struct space *space, uint64_t address) {
    static const uint32_t expected[] = {0xD2801168, SYSTEM_CALL_INSTRUCTION};
    uint32_t code[2];
    return space_read(space, address, code, sizeof code) && !memcmp(code, expected, sizeof code);
}

bool step_out_of_signal(struct space *space, const struct live_frame *frame,
                        struct registers *caller) {
    uint64_t context = frame->registers.values[SP_REGISTER] + sizeof(siginfo_t);
    uint64_t saved[REGISTER_COUNT + 1]; /* x0 to x30, sp and pc */
    bool is_in_a_file = frame->binary && frame->binary->record.path[0] == '/';
    if (is_in_a_file || !returns_from_signal(space, frame->pc) ||
        !space_read(space, context + offsetof(ucontext_t, uc_mcontext.regs), saved, sizeof saved))
        return false;
    *caller = (struct registers){.pc = saved[REGISTER_COUNT] + 1, .known = UINT32_MAX};
    memcpy(caller->values, saved, sizeof caller->values);
    return true;
}

static enum call how_it_was_called(struct space *space, const struct live_frame frames[2]) {
    return frames[0].is_signal || frames[1].is_signal
               ? CALL_OF_ANY
               : call_before(space, frames[1].pc, function_of(&frames[0]));
}

/* Whether the binary's GOT, which ends the part that is read-only after relocation, has the
 * function. That is where it would get a pointer to a function of another binary. */
static bool imports(struct binary *binary, uint64_t function) {
    for (guint i = 0; binary && i < binary->headers->len; i++) {
        const Elf64_Phdr *header = &g_array_index(binary->headers, Elf64_Phdr, i);
        if (header->p_type != PT_GNU_RELRO) continue;
        uint64_t end = binary->record.bias + header->p_vaddr + header->p_memsz;
        size_t size = MIN(header->p_memsz, LARGEST_GOT);
        g_autofree char *table = g_malloc(size);
        return size && space_read(binary->space, end - size, table, size) &&
               memmem(table, size, &function, sizeof function);
    }
    return false;
}

/* How well the stack bears out that a call returns to some address. These are bits of a number, in
 * rising order of weight, and 0 rules the call out. */
enum support {
    POSSIBLE = 1,
    IMPORTED = 2, /* its function was called by pointer, from a binary that has that one */
    NEXT_CALL_POSSIBLE = 4, /* the return address after that follows a call too, */
    NEXT_CALL_CERTAIN = 8,  /* and of the right function */
    CERTAIN = 16,           /* its function's return address follows a call of that function */
};

static unsigned support_for(struct space *space, uint64_t link, uint64_t sp) {
    struct registers registers = {.pc = link};
    set_register(&registers, SP_REGISTER, sp);
    set_register(&registers, LINK_REGISTER, link);
    struct live_frame frames[3];
    size_t count = unwind(space, &registers, frames, G_N_ELEMENTS(frames));
    enum call first = count < 2 ? NO_CALL : how_it_was_called(space, frames);
    if (first < CALL_OF_ANY) return 0;
    enum call next = count < 3 ? NO_CALL : how_it_was_called(space, frames + 1);
    unsigned support = POSSIBLE | (next >= CALL_OF_ANY ? NEXT_CALL_POSSIBLE : 0) |
                       (next == CALL_OF_FUNCTION ? NEXT_CALL_CERTAIN : 0);
    if (first == CALL_OF_FUNCTION) return support | CERTAIN;
    if (next < CALL_OF_ANY) return 0;
    return support | (imports(frames[1].binary, function_of(frames)) ? IMPORTED : 0);
}

struct choice {
    uint64_t link, function;
    unsigned support;
    bool is_tied; /* with a call in another function */
};

static struct choice choose(struct binary *binary, uint64_t callee, bool everywhere, uint64_t sp) {
    struct space *space = binary->space;
    g_autoptr(GArray) links = calls_of(binary, callee, everywhere);
    struct choice best = {0};
    for (guint i = 0; i < links->len; i++) {
        uint64_t link = g_array_index(links, uint64_t, i);
        unsigned support = support_for(space, link, sp);
        if (!support || support < best.support) continue;
        uint64_t function = binary_function_start(space_binary_at(space, link - 1), link - 1, NULL);
        if (support > best.support)
            best = (struct choice){link, function, support, false};
        else
            best.is_tied |= function != best.function;
    }
    return best;
}

/* Every call of the function is tried against the stack. Nothing tells apart two calls in one
 * function, so one stands for both. Searching the other binaries is slow, and is needed only
 * if the function's own has no call that is certain. */
bool find_link_register(const struct live_frame *frame, uint64_t cfa, uint64_t *link) {
    uint64_t function = function_of(frame);
    if (!function) return false;
    struct choice best = choose(frame->binary, function, false, cfa);
    if (best.support < CERTAIN) best = choose(frame->binary, function, true, cfa);
    *link = best.link;
    return best.support && !best.is_tied;
}

/* The 12-bit constant of an `add` or a `sub`, which may be shifted by 12. */
static uint64_t constant_in(uint32_t code) {
    return (uint64_t)(code >> 10 & 0xFFF) << (code >> 22 & 1 ? 12 : 0);
}

/* The prologue has `add x29, sp, #N`, and then perhaps `sub sp, sp, #N`. What it says is wrong
 * after alloca, which support_for then notices. */
bool find_frame_pointer(struct space *space, const struct live_frame *frame,
                        Dwarf_Frame *rules G_GNUC_UNUSED, uint64_t *pointer) {
    uint64_t function = function_of(frame), distance = 0;
    bool is_set = false;
    for (uint64_t at = function; function && at < MIN(frame->pc - 1, function + PROLOGUE_BYTES);
         at += INSTRUCTION_BYTES) {
        uint32_t code = instruction_at(space, at), operation = code & 0xFF8003FF;
        bool counts = is_set ? operation == 0xD10003FF : operation == 0x910003FD;
        if (counts) distance += constant_in(code);
        is_set |= counts;
    }
    *pointer = frame->registers.values[SP_REGISTER] + distance;
    return is_set;
}

#else

bool find_link_register(const struct live_frame *frame G_GNUC_UNUSED, uint64_t cfa G_GNUC_UNUSED,
                        uint64_t *link G_GNUC_UNUSED) {
    return false;
}

bool step_out_of_signal(struct space *space G_GNUC_UNUSED,
                        const struct live_frame *frame G_GNUC_UNUSED,
                        struct registers *caller G_GNUC_UNUSED) {
    return false;
}

#endif

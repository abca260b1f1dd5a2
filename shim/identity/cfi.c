/* The subset of DWARF call frame information that compilers emit for ordinary functions. Whatever
 * else turns up (expressions, 64-bit lengths) ends the stack there. */
#include "shim/identity/cfi.h"

#include <stddef.h>
#include <string.h>

#if defined(__x86_64__)
enum { REGISTER_FP = 6, REGISTER_SP = 7 };
#elif defined(__aarch64__)
enum { REGISTER_FP = 29, REGISTER_SP = 31 };
#endif

enum encoding {
    POINTER = 0x00,
    UDATA4 = 0x03,
    UDATA8 = 0x04,
    SDATA4 = 0x0b,
    SDATA8 = 0x0c,
    SIZE_MASK = 0x0f,
    FROM_INDEX = 0x30,
};

enum opcode {
    NOP = 0x00,
    ADVANCE_1 = 0x02,
    ADVANCE_2 = 0x03,
    ADVANCE_4 = 0x04,
    OFFSET_EXTENDED = 0x05,
    RESTORE_EXTENDED = 0x06,
    UNDEFINED = 0x07,
    SAME_VALUE = 0x08,
    IN_REGISTER = 0x09,
    REMEMBER_STATE = 0x0a,
    RESTORE_STATE = 0x0b,
    DEF_CFA = 0x0c,
    DEF_CFA_REGISTER = 0x0d,
    DEF_CFA_OFFSET = 0x0e,
    DEF_CFA_EXPRESSION = 0x0f,
    EXPRESSION = 0x10,
    OFFSET_EXTENDED_SIGNED = 0x11,
    NEGATE_RETURN_SIGNING = 0x2d,
    ARGUMENTS_SIZE = 0x2e,
    /* These three carry an operand in their low bits. */
    ADVANCE = 0x40,
    OFFSET = 0x80,
    RESTORE = 0xc0,
    OPERAND_MASK = 0x3f,
};

enum { NOT_SAVED = 0, UNKNOWN = INT32_MAX, NO_VALUE = INT32_MAX - 1, REMEMBERED_ROWS = 4 };

struct cursor {
    const uint8_t *at, *end;
    bool failed;
};

struct row {
    int32_t cfa_register, cfa_offset, return_offset, fp_offset;
};

struct machine {
    uint64_t code_unit, return_register;
    int64_t data_unit;
    uint8_t address_encoding;
    bool is_signal;
    uintptr_t location;
    struct row row, initial, remembered[REMEMBERED_ROWS];
    unsigned remembered_count;
};

static const uint8_t *skip(struct cursor *in, uint64_t size) {
    const uint8_t *start = in->at;
    if (size > (uint64_t)(in->end - in->at)) in->failed = true;
    in->at = in->failed ? in->end : in->at + size;
    return start;
}

static uint64_t read_fixed(struct cursor *in, size_t size) {
    uint64_t value = 0;
    const uint8_t *bytes = skip(in, size);
    while (!in->failed && size--) value = value << 8 | bytes[size];
    return value;
}

static uint64_t read_leb128(struct cursor *in, bool is_signed) {
    uint64_t value = 0, byte = 0x80;
    unsigned shift = 0;
    for (; byte & 0x80 && shift < 64; shift += 7) {
        byte = read_fixed(in, 1);
        value |= (byte & 0x7f) << shift;
    }
    return is_signed && byte & 0x40 && shift < 64 ? value | UINT64_MAX << shift : value;
}

static uint64_t read_unsigned(struct cursor *in) { return read_leb128(in, false); }
static int64_t read_signed(struct cursor *in) { return (int64_t)read_leb128(in, true); }

static uint64_t read_encoded(struct cursor *in, uint8_t encoding) {
    uint8_t size = encoding & SIZE_MASK;
    if (size == UDATA4 || size == SDATA4) return read_fixed(in, 4);
    if (size != POINTER && size != UDATA8 && size != SDATA8) in->failed = true;
    return read_fixed(in, 8);
}

static struct cursor open_entry(const uint8_t *entry) {
    uint32_t length;
    memcpy(&length, entry, sizeof length);
    entry += sizeof length;
    return (struct cursor){entry, entry + length, length == UINT32_MAX};
}

/* Finds the last function that starts at or before pc, in the table that linkers sort for us. */
static const uint8_t *find_function(const uint8_t *index, uintptr_t pc, uintptr_t *start) {
    const struct {
        uint8_t version, section_encoding, count_encoding, table_encoding;
        int32_t section;
        uint32_t count;
        struct {
            int32_t start, entry;
        } functions[];
    } *table = (const void *)index;
    if (!table || table->version != 1 || (table->section_encoding & SIZE_MASK) != SDATA4 ||
        table->count_encoding != UDATA4 || table->table_encoding != (FROM_INDEX | SDATA4))
        return NULL;

    uint32_t low = 0, high = table->count;
    while (low < high) {
        uint32_t middle = low + (high - low) / 2;
        if ((uintptr_t)index + table->functions[middle].start <= pc)
            low = middle + 1;
        else
            high = middle;
    }
    if (low == 0) return NULL;
    *start = (uintptr_t)index + table->functions[low - 1].start;
    return index + table->functions[low - 1].entry;
}

/* Reads what several functions have in common (a CIE), up to its instructions. */
static bool read_common_entry(struct cursor *in, struct machine *machine) {
    skip(in, 4);
    uint64_t version = read_fixed(in, 1);
    const char *augmentation = (const char *)in->at;
    while (read_fixed(in, 1)) {
    }
    if (in->failed || augmentation[0] != 'z') return false;
    machine->code_unit = read_unsigned(in);
    machine->data_unit = read_signed(in);
    machine->return_register = version == 1 ? read_fixed(in, 1) : read_unsigned(in);

    const uint8_t *data = skip(in, read_unsigned(in));
    struct cursor extra = {data, in->at, in->failed};
    for (const char *letter = augmentation + 1; *letter; letter++) {
        if (*letter == 'R') machine->address_encoding = read_fixed(&extra, 1);
        if (*letter == 'L') skip(&extra, 1);
        if (*letter == 'P') read_encoded(&extra, read_fixed(&extra, 1));
        if (*letter == 'S') machine->is_signal = true;
    }
    return !extra.failed;
}

static void set_saved(struct machine *machine, uint64_t number, int64_t offset) {
    if (number == machine->return_register) machine->row.return_offset = offset;
    if (number == REGISTER_FP) machine->row.fp_offset = offset;
}

static void restore(struct machine *machine, uint64_t number) {
    const struct row *initial = &machine->initial;
    set_saved(machine, number, number == REGISTER_FP ? initial->fp_offset : initial->return_offset);
}

static bool execute(struct machine *machine, struct cursor *in) {
    struct row *row = &machine->row;
    unsigned opcode = read_fixed(in, 1);
    uint64_t operand = opcode & OPERAND_MASK;
    switch (opcode > OPERAND_MASK ? opcode & ~OPERAND_MASK : opcode) {
    case ADVANCE_1:
    case ADVANCE_2:
    case ADVANCE_4:
        operand = read_fixed(in, 1u << (opcode - ADVANCE_1));
        /* fall through */
    case ADVANCE:
        machine->location += operand * machine->code_unit;
        return true;
    case OFFSET_EXTENDED:
    case OFFSET_EXTENDED_SIGNED:
        operand = read_unsigned(in);
        /* fall through */
    case OFFSET:
        set_saved(machine, operand,
                  read_leb128(in, opcode == OFFSET_EXTENDED_SIGNED) * machine->data_unit);
        return true;
    case RESTORE_EXTENDED:
        operand = read_unsigned(in);
        /* fall through */
    case RESTORE:
        restore(machine, operand);
        return true;
    case SAME_VALUE:
        set_saved(machine, read_unsigned(in), NOT_SAVED);
        return true;
    case UNDEFINED:
    case IN_REGISTER:
    case EXPRESSION:
        set_saved(machine, read_unsigned(in), opcode == UNDEFINED ? NO_VALUE : UNKNOWN);
        if (opcode == IN_REGISTER) read_unsigned(in);
        if (opcode == EXPRESSION) skip(in, read_unsigned(in));
        return true;
    case REMEMBER_STATE:
        if (machine->remembered_count == REMEMBERED_ROWS) return false;
        machine->remembered[machine->remembered_count++] = *row;
        return true;
    case RESTORE_STATE:
        if (machine->remembered_count == 0) return false;
        *row = machine->remembered[--machine->remembered_count];
        return true;
    case DEF_CFA:
        row->cfa_register = read_unsigned(in);
        /* fall through */
    case DEF_CFA_OFFSET:
        row->cfa_offset = read_unsigned(in);
        return true;
    case DEF_CFA_REGISTER:
        row->cfa_register = read_unsigned(in);
        return true;
    case DEF_CFA_EXPRESSION:
        row->cfa_register = UNKNOWN;
        skip(in, read_unsigned(in));
        return true;
    case ARGUMENTS_SIZE:
        read_unsigned(in);
        return true;
    default:
        return opcode == NOP || opcode == NEGATE_RETURN_SIGNING;
    }
}

static bool run_until(struct machine *machine, struct cursor *in, uintptr_t pc) {
    while (in->at < in->end && machine->location <= pc)
        if (!execute(machine, in)) return false;
    return !in->failed;
}

struct mx_frame_rule mx_frame_rule_at(const void *index, uintptr_t pc) {
    struct mx_frame_rule rule = {0};
    struct machine machine = {.row.cfa_register = UNKNOWN};
    const uint8_t *entry = find_function(index, pc, &machine.location);
    if (!entry) return rule;

    struct cursor function = open_entry(entry);
    const uint8_t *link = function.at;
    uint64_t distance_to_common = read_fixed(&function, 4);
    if (function.failed) return rule;
    struct cursor common = open_entry(link - distance_to_common);
    if (!read_common_entry(&common, &machine)) return rule;

    read_encoded(&function, machine.address_encoding); /* the start, which the index gave */
    uint64_t size = read_encoded(&function, machine.address_encoding);
    skip(&function, read_unsigned(&function));
    if (pc - machine.location >= size) return rule;
    if (machine.is_signal) return (struct mx_frame_rule){.is_signal = true};
    rule.function_size = size;

    if (!run_until(&machine, &common, pc)) return rule;
    machine.initial = machine.row;
    if (!run_until(&machine, &function, pc)) return rule;

    const struct row *row = &machine.row;
    rule.cfa_from_fp = row->cfa_register == REGISTER_FP;
    rule.cfa_offset = row->cfa_offset;
    rule.return_offset = row->return_offset;
    rule.fp_offset = row->fp_offset;
    rule.is_outermost = row->return_offset == NO_VALUE;
    rule.has_caller = (rule.cfa_from_fp || row->cfa_register == REGISTER_SP) &&
                      row->return_offset < 0 && row->fp_offset <= 0;
    return rule;
}

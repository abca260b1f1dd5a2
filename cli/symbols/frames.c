/* From a return address to functions, files and lines. libdw's own look-ups miss units that have no
 * .debug_aranges, as clang's, and functions nested in others, as lambdas, so this walks the DIEs.
 */
#include "cli/model.h"
#include "cli/symbols/module.h"
#include "cli/symbols/names.h"
#include "cli/text.h"

#include <dwarf.h>
#include <inttypes.h>
#include <stdlib.h>

struct range {
    Dwarf_Addr start, end;
    Dwarf_Die die;
};

static void add_ranges(Dwarf_Die *die, GArray *ranges) {
    struct range range = {.die = *die};
    Dwarf_Addr base;
    for (ptrdiff_t at = 0; (at = dwarf_ranges(die, at, &base, &range.start, &range.end)) > 0;) {
        /* The linker moves the code that it discards to address 0. */
        if (range.start > 1) g_array_append_val(ranges, range);
    }
}

static void add_if_function(Dwarf_Die *die, void *ranges) {
    if (dwarf_tag(die) == DW_TAG_subprogram) add_ranges(die, ranges);
}

static Dwarf_Die *die_at(GArray *ranges, Dwarf_Addr pc) {
    for (guint i = 0; i < ranges->len; i++) {
        struct range *range = &g_array_index(ranges, struct range, i);
        if (range->start <= pc && pc < range->end) return &range->die;
    }
    return NULL;
}

static Dwarf_Die *unit_at(struct module *module, Dwarf_Addr pc) {
    if (!module->dwarf) return NULL;
    if (!module->units) {
        module->units = g_array_new(FALSE, FALSE, sizeof(struct range));
        Dwarf_Die die;
        for (Dwarf_CU *unit = NULL;
             dwarf_get_units(module->dwarf, unit, &unit, NULL, NULL, &die, NULL) == 0;)
            add_ranges(&die, module->units);
    }
    return die_at(module->units, pc);
}

static Dwarf_Die *function_at(struct module *module, Dwarf_Die *unit, Dwarf_Addr pc) {
    GArray *functions = g_hash_table_lookup(module->functions, unit->cu);
    if (!functions) {
        functions = g_array_new(FALSE, FALSE, sizeof(struct range));
        Dwarf_Die whole;
        if (module_whole_unit(module, unit, &whole)) visit_dies(&whole, add_if_function, functions);
        g_hash_table_insert(module->functions, unit->cu, functions);
    }
    return die_at(functions, pc);
}

/* Steps from a scope into its child that holds `pc`. */
static bool enter_scope(Dwarf_Die *scope, Dwarf_Addr pc) {
    if (dwarf_child(scope, scope) != 0) return false;
    while (dwarf_haspc(scope, pc) <= 0)
        if (dwarf_siblingof(scope, scope) != 0) return false;
    return true;
}

static const char *string_of(Dwarf_Die *die, unsigned name) {
    Dwarf_Attribute attribute;
    return dwarf_formstring(dwarf_attr_integrate(die, name, &attribute));
}

static const char *function_name(struct module *module, Dwarf_Die *function) {
    const char *symbol = string_of(function, DW_AT_linkage_name);
    if (!symbol) symbol = string_of(function, DW_AT_name);
    return symbol ? arena_keep(module->arena, name_from_symbol(symbol)) : NULL;
}

static void set_line(struct module *module, struct frame *frame, const char *file, int line) {
    if (!file) return;
    frame->file = arena_keep(module->arena, text_printable(file, SIZE_MAX));
    frame->line = line;
}

static void set_line_of_inlined_call(struct module *module, struct frame *frame, Dwarf_Die *call) {
    Dwarf_Attribute attribute;
    Dwarf_Word file, line;
    Dwarf_Die unit;
    Dwarf_Files *files;
    if (dwarf_formudata(dwarf_attr(call, DW_AT_call_file, &attribute), &file) == 0 &&
        dwarf_formudata(dwarf_attr(call, DW_AT_call_line, &attribute), &line) == 0 &&
        dwarf_getsrcfiles(dwarf_diecu(call, &unit, NULL, NULL), &files, NULL) == 0)
        set_line(module, frame, dwarf_filesrc(files, file, NULL, NULL), (int)line);
}

/* `frame` starts as the outermost function, and is left as the innermost. */
static void add_inlined_callers(struct module *module, Dwarf_Die scope, Dwarf_Addr pc,
                                struct frame *frame, GArray *frames) {
    for (int depth = 0; depth < MAX_DIE_DEPTH && enter_scope(&scope, pc); depth++) {
        if (dwarf_tag(&scope) != DW_TAG_inlined_subroutine) continue;
        set_line_of_inlined_call(module, frame, &scope);
        g_array_prepend_val(frames, *frame);
        *frame = (struct frame){function_name(module, &scope), .address = frame->address};
    }
}

static GArray *look_up(struct module *module, uint64_t return_address) {
    GArray *frames = g_array_new(FALSE, FALSE, sizeof(struct frame));
    struct frame frame = {
        .address = arena_printf(module->arena, "%s+0x%" PRIx64, module->name, return_address)};
    uint64_t call = return_address - 1, offset, size;
    const char *symbol = module_symbol(module, call, &offset, &size);
    if (symbol) frame.function = arena_keep(module->arena, name_from_symbol(symbol));

    Dwarf_Addr pc = call - module->dwarf_bias;
    Dwarf_Die *unit = unit_at(module, pc);
    if (unit) {
        Dwarf_Die *function = function_at(module, unit, pc);
        if (function && !symbol) frame.function = function_name(module, function);
        if (function) add_inlined_callers(module, *function, pc, &frame, frames);
        Dwarf_Line *line = dwarf_getsrc_die(unit, pc);
        int number;
        const char *file = dwarf_linesrc(line, NULL, NULL);
        /* Without the inlined calls, a line of the C++ library's would pass for the function's. */
        if (dwarf_lineno(line, &number) == 0 && (function || !name_is_standard(NULL, file)))
            set_line(module, &frame, file, number);
    }
    frame.lack_is_noted = module->lack_is_noted || (unit && module->lacks_dwo);
    return g_array_prepend_val(frames, frame);
}

const GArray *module_frames(struct module *module, uint64_t return_address) {
    GArray *frames = g_hash_table_lookup(module->frames, GSIZE_TO_POINTER(return_address));
    if (!frames) {
        frames = look_up(module, return_address);
        g_hash_table_insert(module->frames, GSIZE_TO_POINTER(return_address), frames);
    }
    return frames;
}

/* NULL if the binary does not describe the frame. Free with free. */
static Dwarf_Frame *unwind_rule(struct module *module, uint64_t return_address) {
    Dwarf_Addr bias;
    Dwarf_CFI *cfi = module->elf ? dwfl_module_eh_cfi(module->elf, &bias) : NULL;
    Dwarf_Frame *frame;
    return cfi && dwarf_cfi_addrframe(cfi, return_address - 1 - bias, &frame) == 0 ? frame : NULL;
}

bool module_is_signal_frame(struct module *module, uint64_t return_address) {
    Dwarf_Frame *frame = unwind_rule(module, return_address);
    if (!frame) return false;
    bool is_signal = false;
    dwarf_frame_info(frame, NULL, NULL, &is_signal);
    free(frame);
    return is_signal;
}

bool module_has_caller(struct module *module, uint64_t return_address) {
    Dwarf_Frame *frame = unwind_rule(module, return_address);
    if (!frame) return false;
    Dwarf_Op room[3], *rule;
    size_t length;
    int return_register = dwarf_frame_info(frame, NULL, NULL, NULL);
    /* No operations in our own array is libdw's way to say "undefined". */
    bool has_caller = dwarf_frame_register(frame, return_register, room, &rule, &length) == 0 &&
                      (length > 0 || rule != room);
    free(frame);
    return has_caller;
}

/* The `count` bytes of code that end at `address`, or NULL. */
static const uint8_t *code_before(struct module *module, uint64_t address, size_t count) {
    Dwarf_Addr bias;
    Elf *elf = module->elf ? dwfl_module_getelf(module->elf, &bias) : NULL;
    size_t size;
    const uint8_t *file = elf ? (const uint8_t *)elf_rawfile(elf, &size) : NULL;
    GElf_Phdr segment;
    for (int i = 0; file && gelf_getphdr(elf, i, &segment); i++) {
        uint64_t within = address - bias - segment.p_vaddr, end = segment.p_offset + within;
        if (segment.p_type == PT_LOAD && within <= segment.p_filesz && count <= end && end <= size)
            return file + end - count;
    }
    return NULL;
}

bool module_calls_by_pointer(struct module *module, uint64_t return_address) {
    enum { LONGEST_CALL = 6 };
    const uint8_t *code = code_before(module, return_address, LONGEST_CALL);
    Dwarf_Addr bias;
    GElf_Ehdr header;
    if (!code || !gelf_getehdr(dwfl_module_getelf(module->elf, &bias), &header)) return false;
    if (header.e_machine == EM_AARCH64) return (code[5] & 0xfc) != 0x94; /* BL */
    bool is_relative = code[1] == 0xe8, is_through_got = code[0] == 0xff && code[1] == 0x15;
    return !is_relative && !is_through_got;
}

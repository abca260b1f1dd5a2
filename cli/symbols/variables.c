/* From the address of a static mutex to its name: the symbol, then members and subscripts. */
#include "cli/symbols/module.h"
#include "cli/symbols/names.h"
#include "cli/symbols/types.h"
#include "cli/text.h"

#include <dwarf.h>
#include <inttypes.h>
#include <pthread.h>

static void index_if_static(Dwarf_Die *die, void *variables) {
    Dwarf_Attribute location, indexed;
    Dwarf_Op *operation;
    size_t count;
    if (dwarf_tag(die) != DW_TAG_variable || !dwarf_attr(die, DW_AT_location, &location) ||
        dwarf_getlocation(&location, &operation, &count) != 0 || count != 1)
        return;
    Dwarf_Addr address = operation->number;
    if (operation->atom == DW_OP_addr ||
        ((operation->atom == DW_OP_addrx || operation->atom == DW_OP_GNU_addr_index) &&
         dwarf_getlocation_attr(&location, operation, &indexed) == 0 &&
         dwarf_formaddr(&indexed, &address) == 0))
        g_hash_table_insert(variables, GSIZE_TO_POINTER(address), g_memdup2(die, sizeof *die));
}

Dwarf_Die *module_variable_die(struct module *module, uint64_t address) {
    if (!module->dwarf) return NULL;
    if (!module->variables) {
        module->variables = g_hash_table_new_full(NULL, NULL, NULL, g_free);
        Dwarf_Die die, whole;
        for (Dwarf_CU *unit = NULL;
             dwarf_get_units(module->dwarf, unit, &unit, NULL, NULL, &die, NULL) == 0;)
            if (module_whole_unit(module, &die, &whole))
                visit_dies(&whole, index_if_static, module->variables);
    }
    return g_hash_table_lookup(module->variables, GSIZE_TO_POINTER(address - module->dwarf_bias));
}

const char *module_declaring_file(Dwarf_Die *variable) {
    Dwarf_Die unit;
    return dwarf_diecu(variable, &unit, NULL, NULL) ? dwarf_diename(&unit) : NULL;
}

/* Each of these two moves `type` and `offset` one level in, and adds that level to the name. */
static bool enter_element(Dwarf_Die *type, uint64_t *offset, GString *name) {
    Dwarf_Die element, dimension;
    if (!type_of(type, &element) || dwarf_child(type, &dimension) != 0) return false;
    uint64_t stride = size_of(type);
    do {
        uint64_t length = dimension_length(&dimension);
        if (length == 0 || stride < length) return false;
        stride /= length;
        g_string_append_printf(name, "[%" PRIu64 "]", *offset / stride);
        *offset %= stride;
    } while (dwarf_siblingof(&dimension, &dimension) == 0);
    *type = element;
    return true;
}

static bool enter_member(Dwarf_Die *type, uint64_t *offset, GString *name) {
    Dwarf_Die member, member_type;
    if (dwarf_child(type, &member) != 0) return false;
    do {
        uint64_t start;
        if (!member_start(type, &member, &start)) continue;
        if (!type_of(&member, &member_type) || *offset < start ||
            *offset - start + sizeof(pthread_mutex_t) > size_of(&member_type))
            continue;
        const char *field = dwarf_diename(&member);
        if (is_written_field(field)) g_string_append_printf(name, ".%s", field);
        *offset -= start;
        *type = member_type;
        return true;
    } while (dwarf_siblingof(&member, &member) == 0);
    return false;
}

const char *module_variable(struct module *module, uint64_t address) {
    uint64_t offset, size;
    const char *symbol = module_symbol(module, address, &offset, &size);
    if (!symbol) return NULL;
    g_autofree char *variable = name_from_symbol(symbol);
    g_autoptr(GString) name = g_string_new(variable);

    Dwarf_Die type;
    Dwarf_Die *die =
        size > sizeof(pthread_mutex_t) ? module_variable_die(module, address - offset) : NULL;
    if (die && type_of(die, &type)) {
        for (int depth = 0; depth < MAX_DIE_DEPTH; depth++) {
            if (size_of(&type) <= sizeof(pthread_mutex_t)) break;
            bool is_array = dwarf_tag(&type) == DW_TAG_array_type;
            if (!(is_array ? enter_element : enter_member)(&type, &offset, name)) break;
        }
    }
    if (offset) g_string_append_printf(name, "+0x%" PRIx64, offset);
    return arena_keep(module->arena, text_printable(name->str, name->len));
}

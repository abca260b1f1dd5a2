#include "cli/symbols/types.h"

#include <dwarf.h>
#include <glib.h>

bool type_of(Dwarf_Die *die, Dwarf_Die *type) {
    Dwarf_Attribute attribute;
    return dwarf_formref_die(dwarf_attr_integrate(die, DW_AT_type, &attribute), type) &&
           dwarf_peel_type(type, type) == 0;
}

uint64_t size_of(Dwarf_Die *type) {
    Dwarf_Word size;
    return dwarf_aggregate_size(type, &size) == 0 ? size : 0;
}

static bool number_of(Dwarf_Die *die, unsigned name, Dwarf_Word *number) {
    Dwarf_Attribute attribute;
    return dwarf_formudata(dwarf_attr(die, name, &attribute), number) == 0;
}

uint64_t dimension_length(Dwarf_Die *dimension) {
    Dwarf_Word number;
    if (number_of(dimension, DW_AT_upper_bound, &number)) return number + 1;
    return number_of(dimension, DW_AT_count, &number) ? number : 0;
}

bool member_start(Dwarf_Die *type, Dwarf_Die *member, uint64_t *start) {
    *start = 0;
    return (dwarf_tag(member) == DW_TAG_member || dwarf_tag(member) == DW_TAG_inheritance) &&
           (number_of(member, DW_AT_data_member_location, start) ||
            dwarf_tag(type) == DW_TAG_union_type);
}

bool is_written_field(const char *name) {
    return name && !g_str_has_prefix(name, "_M_") && !g_str_has_prefix(name, "__");
}

/* The little that is read of DWARF's types, to go between a variable's parts and their offsets. */
#ifndef MX_CLI_SYMBOLS_TYPES_H
#define MX_CLI_SYMBOLS_TYPES_H

#include <elfutils/libdw.h>

/* Without typedefs and qualifiers. */
bool type_of(Dwarf_Die *die, Dwarf_Die *type);

/* These two return 0 if it is not known. */
uint64_t size_of(Dwarf_Die *type);
uint64_t dimension_length(Dwarf_Die *dimension);

/* False for a child of `type` that takes no room in it, such as a method. */
bool member_start(Dwarf_Die *type, Dwarf_Die *member, uint64_t *start);

/* False for NULL, and for such as std::array's _M_elems or the mutex's own __data. */
bool is_written_field(const char *name);

#endif

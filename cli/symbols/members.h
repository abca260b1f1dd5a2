/* From what follows a variable's name, such as ".shards[3].lock", to the locks that it stands for.
 * It is the inverse of module_variable. A subscript that is left out, empty or * means all. */
#ifndef MX_CLI_SYMBOLS_MEMBERS_H
#define MX_CLI_SYMBOLS_MEMBERS_H

#include "cli/model.h"
#include "cli/symbols/module.h"

struct member {
    uint64_t offset;
    enum lock_kind kind;
    const char *path; /* with * for the subscripts that were not given */
};

struct members {
    GArray *locks;   /* of struct member, of all kinds */
    bool is_pointer; /* the path ends at a pointer, or leads through one */
    bool is_opaque;  /* it reaches raw bytes or an undescribed type, which may hide a lock */
    bool is_there;   /* something has that path */
};

/* Stops going through an array once it has more than `most` locks. Free `locks` with
 * g_array_unref. */
struct members members_named(struct arena *arena, Dwarf_Die *variable, const char *path,
                             size_t most);

#endif

/* Names for addresses in the programs and libraries of a recording, from the files as they are on
 * this machine now. Addresses are those of the ELF file. */
#ifndef MX_CLI_SYMBOLS_MODULE_H
#define MX_CLI_SYMBOLS_MODULE_H

#include "cli/arena.h"
#include "shim/format/records.h"

#include <elfutils/libdwfl.h>

struct module {
    struct arena *arena; /* owns every name that is handed out */
    const char *name;    /* the file's base name */
    const char *problem; /* a sentence on why its addresses have no names, or NULL */

    Dwfl *session;
    Dwfl_Module *elf; /* NULL if the file is not to be used */
    Dwarf *dwarf;     /* NULL without debug information */
    Dwarf_Addr dwarf_bias;
    GArray *symbols;       /* in order of address */
    GHashTable *frames;    /* by return address */
    GArray *units;         /* the address ranges of the compilation units */
    GHashTable *functions; /* by unit, the address ranges of its functions */
    GHashTable *variables; /* by address, the offset of its DIE */
};

/* `recorded_unix_ns` tells a rebuilt file that has no build id. Without `look_up`, the file is not
 * touched and addresses stay numbers. */
struct module *module_open(struct arena *arena, const struct mx_rec_module *record,
                           uint64_t recorded_unix_ns, bool look_up);
void module_close(void *module);

/* The symbol that covers the address, or NULL. */
const char *module_symbol(struct module *module, uint64_t address, uint64_t *offset,
                          uint64_t *size);

/* The `struct frame`s of one return address, innermost first: several if calls were inlined. */
const GArray *module_frames(struct module *module, uint64_t return_address);

/* Whether this is where a signal handler returns to. */
bool module_is_signal_frame(struct module *module, uint64_t return_address);

/* The mutex at this address, such as "queue_lock" or "server.shards[3].lock", or NULL. */
const char *module_variable(struct module *module, uint64_t address);

/* Calls `visit` on every DIE below `parent`. */
void visit_dies(Dwarf_Die *parent, void (*visit)(Dwarf_Die *, void *), void *context);

/* No real program nests scopes or types deeper, and a corrupt one must not exhaust the stack. */
enum { MAX_DIE_DEPTH = 200 };

#endif

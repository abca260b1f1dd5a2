/* Names for addresses in the programs and libraries of a recording, from the files that files.h
 * finds. Addresses are those of the ELF file. */
#ifndef MX_CLI_SYMBOLS_MODULE_H
#define MX_CLI_SYMBOLS_MODULE_H

#include "cli/symbols/files.h"

#include <elfutils/libdwfl.h>

struct module {
    struct arena *arena;  /* owns every name that is handed out */
    const char *name;     /* the file's base name */
    const char *raw_name; /* the same, not made printable */
    const char *path;     /* within the root in which it was found */
    struct search search;
    bool lack_is_noted; /* it has no lines, and a note says why */
    bool lacks_dwo;

    struct elf_file debug_file, shared_file;
    Dwarf *shared;         /* what dwz moved out of `dwarf`; may be NULL */
    GHashTable *skeletons; /* the units whose .dwo file has been looked for */
    Dwfl *session;
    Dwfl_Module *elf; /* NULL if the file is not to be used */
    Dwarf *dwarf;     /* NULL without debug information */
    Dwarf_Addr dwarf_bias;
    GArray *symbols;       /* in order of address */
    GHashTable *frames;    /* by return address */
    GArray *units;         /* the address ranges of the compilation units */
    GHashTable *functions; /* by unit, the address ranges of its functions */
    GHashTable *variables; /* by address, its Dwarf_Die */
};

/* If `where` is NULL, no file is touched and addresses stay numbers. Now and later, `notes` gains a
 * sentence for each reason why names are missing; it may be NULL. */
struct module *module_open(struct arena *arena, const struct mx_rec_module *record,
                           const struct whereabouts *where, GPtrArray *notes);
/* For a file that is about to run, and so is the right one whatever its build. */
struct module *module_open_file(struct arena *arena, const char *path, bool debuginfod);
void module_close(void *module);

/* The symbol that covers the address, or NULL. */
const char *module_symbol(struct module *module, uint64_t address, uint64_t *offset,
                          uint64_t *size);

/* Calls `visit` with the symbol, address and size of each static or global variable. */
void module_visit_variables(struct module *module,
                            void (*visit)(const char *, uint64_t, uint64_t, void *), void *context);

/* Whether other modules can bind to the variable at this address. */
bool module_exports(const struct module *module, uint64_t address);
bool module_is_stripped(const struct module *module);

/* The description of the variable that starts here, and the source file that it was compiled in.
 * Either may be NULL. */
Dwarf_Die *module_variable_die(struct module *module, uint64_t address);
const char *module_declaring_file(Dwarf_Die *variable);

/* The `struct frame`s of one return address, innermost first: several if calls were inlined. */
const GArray *module_frames(struct module *module, uint64_t return_address);

/* Whether this is where a signal handler returns to. */
bool module_is_signal_frame(struct module *module, uint64_t return_address);

/* Whether the binary says that this frame has a caller, which a thread's first has not. */
bool module_has_caller(struct module *module, uint64_t return_address);

/* Whether the call that returns here can be seen to go through a function pointer. */
bool module_calls_by_pointer(struct module *module, uint64_t return_address);

/* The mutex at this address, such as "queue_lock" or "server.shards[3].lock", or NULL. */
const char *module_variable(struct module *module, uint64_t address);

/* The DIE that has a unit's contents, which is another under -gsplit-dwarf. False if it is lost. */
bool module_whole_unit(struct module *module, Dwarf_Die *unit, Dwarf_Die *whole);

/* Calls `visit` on every DIE below `parent`. */
void visit_dies(Dwarf_Die *parent, void (*visit)(Dwarf_Die *, void *), void *context);

/* No real program nests scopes or types deeper, and a corrupt one must not exhaust the stack. */
enum { MAX_DIE_DEPTH = 200 };

#endif

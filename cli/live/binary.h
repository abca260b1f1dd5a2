/* A program or library in another address space. Addresses are those of that space. Its file is
 * opened when it is first needed, and separate debug files never are. */
#ifndef MX_CLI_LIVE_BINARY_H
#define MX_CLI_LIVE_BINARY_H

#include "cli/live/space.h"
#include "shim/format/records.h"

#include <elfutils/libdwfl.h>

/* A place in a recording has 16 bits for its module. */
enum { MAX_BINARIES = 8192 };

struct binary {
    struct mx_rec_module record; /* its path is as the process sees it */
    char *source; /* a path that opens the same build here, or NULL; see binary_open */

    struct space *space;
    uint64_t inode, first_mapping_end;
    GArray *headers; /* Elf64_Phdr */
    bool tried;
    Dwfl *session;
    Dwfl_Module *module;
    Elf *elf;
    char *copy;                /* the file as rebuilt from memory, if it is gone */
    GHashTable *rules;         /* by address, its Dwarf_Frame */
    struct branches *branches; /* see aarch64_code.c; may be NULL */
};

/* Returns NULL unless an ELF file begins at this mapping. */
struct binary *binary_new(struct space *space, const struct mapping *mapping);
void binary_free(void *binary);
bool binary_is_file_of(const struct binary *binary, const struct mapping *mapping);

/* Whether it is mxshim's library. `binary` may be NULL. */
bool is_shim(const struct binary *binary);

/* Whether its contents can be had. The functions below call this themselves. */
bool binary_open(struct binary *binary);

/* Each returns NULL or 0 if there is no answer. */
const uint8_t *binary_bytes(struct binary *binary, uint64_t address, uint64_t size);
Dwarf_Frame *binary_unwind_rules(struct binary *binary, uint64_t address);

/* From the unwind tables, which stripping leaves, or else from the symbols. `end` is its end or the
 * start of the next; it may be NULL. */
uint64_t binary_function_start(struct binary *binary, uint64_t address, uint64_t *end);

#endif

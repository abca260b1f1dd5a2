/* Which loaded file an address belongs to. A file keeps its number wherever it is loaded, so a
 * plugin's locks and stacks are entered once however often it is reloaded. */
#ifndef MX_SHIM_IDENTITY_MODULES_H
#define MX_SHIM_IDENTITY_MODULES_H

#include <stdbool.h>
#include <stdint.h>

struct mx_module {
    uint32_t number;          /* in the catalog; 0 if there is no module, or no room for it */
    bool may_unload;          /* so that another may later have the same addresses */
    bool is_shim;             /* this library */
    bool is_vdso;             /* the kernel's, which has no file */
    const void *unwind_index; /* its .eh_frame_hdr, or NULL */
    const char *name;         /* the loader's, empty for the program; NULL if there is no module */
    uintptr_t bias;
};

/* Enters the program as module 1. */
void mx_modules_start(void);

struct mx_module mx_module_at(uintptr_t address);

/* The format's `place` for an address in that module. */
uint64_t mx_place(const struct mx_module *module, uintptr_t address);

#endif

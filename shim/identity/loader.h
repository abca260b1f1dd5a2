/* Asks the dynamic loader which file an address belongs to, without taking its lock: the caller may
 * hold a mutex that a dl_iterate_phdr callback or a constructor is waiting for. */
#ifndef MX_SHIM_IDENTITY_LOADER_H
#define MX_SHIM_IDENTITY_LOADER_H

#include <elf.h>
#include <stdbool.h>
#include <stddef.h>

struct mx_object {
    const char *name; /* empty for the program */
    uintptr_t bias;
    const Elf64_Phdr *segments;
    size_t segment_count;
    bool may_unload;
};

/* For start-up. */
void mx_loader_start(void);

bool mx_loader_find(uintptr_t address, struct mx_object *object);

#endif

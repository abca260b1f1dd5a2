/* What the kernel says about the mapping that holds an address. */
#ifndef MX_SHIM_BASE_REGION_H
#define MX_SHIM_BASE_REGION_H

#include <stdbool.h>
#include <stdint.h>

struct mx_region {
    uint64_t start, end;
    uint64_t offset, device, inode;
    bool is_private;
};

/* If /proc cannot be read, it is only the address's page, with nothing else filled in. */
struct mx_region mx_region_at(uint64_t address);

#endif

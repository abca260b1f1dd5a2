/* Copies volumes into one packed file, which has each image as a volume of its own, with a checksum
 * and no unused space. It allocates nothing, so it also works when memory has run out. */
#ifndef MX_CLI_STORE_PACK_H
#define MX_CLI_STORE_PACK_H

#include "shim/format/file.h"

#include <stdbool.h>

/* Start with only `out`, an empty file, filled in, and `saved_ns` if the run is not over. */
struct packer {
    int out;
    uint64_t saved_ns;
    int error; /* the first errno in writing */
    uint64_t size;
    uint32_t count;
    /* The first header is written again at the end, with the count. */
    struct mx_rec_header first;
    uint32_t first_checksum;
};

/* The first volume must be the launcher's. Returns false if any image had to be left out. */
bool pack_volume(struct packer *packer, int fd);

/* Returns 0 or an errno. */
int pack_finish(struct packer *packer);

#endif

/* Recordings in format version 1, migrated in memory to the records of version 2. */
#ifndef MX_CLI_READ_VERSION1_H
#define MX_CLI_READ_VERSION1_H

#include "cli/read/image.h"
#include "cli/read/volume.h"

enum { V1_HEADER_SIZE = 2048 };

/* Fills in `image`, whose header is valid up to `ended_ns`. Returns NULL, or else a phrase to
 * follow the file's name. */
char *read_version_1(struct volume *volume, struct image *image);

#endif

/* The mapped file, and the space in it. A forked child inherits the mapping, so several processes
 * may allocate here. One of them may have fewer privileges, so no offset or index that is read back
 * from the file is used unchecked. */
#ifndef MX_SHIM_RECORD_VOLUME_H
#define MX_SHIM_RECORD_VOLUME_H

#include "shim/format/file.h"

#include <stdbool.h>
#include <stddef.h>

/* Writes the header to an empty file and maps that, in place of any earlier one. Returns 0 or minus
 * the error, after which the earlier one is still there. */
int mx_volume_create(long file, struct mx_rec_header *header);

/* The header at the start of the volume. */
struct mx_rec_header *mx_volume_host(void);

/* Adds a copy of the header to the inherited volume. NULL if there is no room. */
struct mx_rec_header *mx_volume_add_guest(const struct mx_rec_header *header);

/* Returns an offset, or 0. */
uint64_t mx_volume_allocate(size_t size);

/* NULL if the range is not within the volume. Its bytes must be reserved before they are touched.
 */
char *mx_volume_locate(uint64_t offset, size_t size);

/* Claims disk space, so that a full disk is a refusal here and not SIGBUS later. */
bool mx_volume_reserve(const char *start, const char *end);

#endif

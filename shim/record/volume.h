/* The file that is recorded to, and the space in it. Only the parts that this process uses are
 * mapped, and no descriptor stays open. Several processes may allocate in one volume. One of them
 * may have fewer privileges, so no offset or index that is read back from it is used unchecked.
 *
 * The functions that open a volume or add a guest are for one thread at a time. Each takes a draft
 * of the image's header, and a forked child then lets go of its parent's image. */
#ifndef MX_SHIM_RECORD_VOLUME_H
#define MX_SHIM_RECORD_VOLUME_H

#include "shim/format/file.h"

#include <stdbool.h>
#include <stddef.h>

/* Makes the empty file at `path` a volume with this image as its host, in place of any earlier one.
 * Returns 0 or minus the error, after which the earlier one is still there. */
int mx_volume_create(long file, const char *path, struct mx_rec_header *draft);

enum mx_joining { MX_JOINED, MX_OUT_OF_REACH, MX_OTHER_NAME };

/* Opens a launcher's volume, if that is what `path` is and it stands for this run and this value of
 * MX_RECORD. */
enum mx_joining mx_volume_join(const char *path, uint64_t run, const char *record);

/* Whether a new image had better make a file of its own. Offsets are not used again, so under
 * RLIMIT_FSIZE a launcher's run out, and most are kept for the images that are there to grow. */
bool mx_volume_is_crowded(void);

/* Adds the image to the volume that was joined or inherited. NULL if there is no room. */
struct mx_rec_header *mx_volume_add_guest(const struct mx_rec_header *draft);

/* The header at the start of the volume, or NULL if none is open. */
struct mx_rec_header *mx_volume_host(void);

/* Maps the segment whose offset is at `offset`, first allocating it if that is 0, and stores its
 * address at `start`. Any number of threads may try at once. A segment that `is_shared` outlasts
 * this image. Its bytes must be reserved before they are touched. */
bool mx_volume_map_segment(uint64_t *offset, size_t size, bool is_shared, char **start);

/* Claims disk space or memory, so that a shortage is a refusal here and not SIGBUS later. */
bool mx_volume_reserve(const char *start, const char *end);

#endif

/* Walks the headers of a volume that is being written, the host's first and then the newest
 * guest's. It allocates nothing, and knows only this release's own layout. */
#ifndef MX_CLI_STORE_GUESTS_H
#define MX_CLI_STORE_GUESTS_H

#include "shim/format/file.h"

#include <stdbool.h>

/* Start with only `fd` filled in. */
struct guest_walk {
    int fd;
    uint64_t at; /* the offset of `header` */
    struct mx_rec_header header;
    bool is_broken; /* it stopped at something that is no header, or ran in a circle */
    uint64_t steps, landmark;
};

/* Reads the next header, or returns false. */
bool guests_next(struct guest_walk *walk);

/* Reads the header at that offset, or returns false. */
bool guests_read(int fd, uint64_t at, struct mx_rec_header *header);

/* Writes one field of the header at `at`, and no other: its process's children may be writing too.
 */
#define WRITE_FIELD(fd, at, header, field)               \
    (pwrite(fd, &(header)->field, sizeof(header)->field, \
            (off_t)((at) + offsetof(struct mx_rec_header, field))) == sizeof(header)->field)

/* Guests are only removed by a process that has locked the list for writing, which never waits.
 * `type` is F_RDLCK, F_WRLCK or F_UNLCK. Returns whether it was done. */
bool guests_lock(int fd, short type);

#endif

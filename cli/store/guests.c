#include "cli/store/guests.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

bool guests_read(int fd, uint64_t at, struct mx_rec_header *header) {
    return pread(fd, header, sizeof *header, (off_t)at) == sizeof *header &&
           memcmp(header->magic, MX_REC_MAGIC, sizeof header->magic) == 0 &&
           header->version == MX_REC_VERSION && header->header_size == sizeof *header;
}

/* The landmark moves at each power of two, so a circle of any length comes back to it. */
bool guests_next(struct guest_walk *walk) {
    uint64_t at = walk->steps ? walk->header.next_guest : 0;
    if (walk->steps && !at) return false;
    walk->is_broken = (at && at == walk->landmark) || !guests_read(walk->fd, at, &walk->header);
    if (!(walk->steps & (walk->steps + 1))) walk->landmark = at;
    walk->steps++;
    walk->at = at;
    return !walk->is_broken;
}

/* The lock is the process's, and not the descriptor's, which a forked process would share. */
bool guests_lock(int fd, short type) {
    struct flock lock = {.l_type = type, .l_len = 1};
    return TEMP_FAILURE_RETRY(fcntl(fd, type == F_RDLCK ? F_SETLKW : F_SETLK, &lock)) == 0;
}

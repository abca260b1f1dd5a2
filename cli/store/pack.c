#include "cli/store/pack.h"

#include "cli/read/volume.h"
#include "cli/store/guests.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>
#include <zlib.h>

static void write_at(struct packer *packer, const void *bytes, size_t size, uint64_t at) {
    for (size_t done = 0; done < size && !packer->error;) {
        ssize_t written =
            pwrite(packer->out, (const char *)bytes + done, size - done, (off_t)(at + done));
        if (written > 0)
            done += written;
        else if (errno != EINTR)
            packer->error = errno;
    }
}

/* The image that is being written. */
struct copy {
    struct mx_rec_header header; /* its `volume_size` is how far it has got */
    uint32_t checksum;
};

/* From offset 0, which stands for a segment that was never allocated, it copies zeros. */
static bool append(struct packer *packer, struct copy *copy, int fd, uint64_t from, uint64_t size) {
    static unsigned char buffer[64 << 10];
    for (uint64_t done = 0, piece; done < size && !packer->error; done += piece) {
        piece = MIN(size - done, sizeof buffer);
        if (!from)
            memset(buffer, 0, piece);
        else if (pread(fd, buffer, piece, (off_t)(from + done)) != (ssize_t)piece)
            return false;
        copy->checksum = (uint32_t)crc32(copy->checksum, buffer, (unsigned)piece);
        write_at(packer, buffer, piece, packer->size + copy->header.volume_size);
        copy->header.volume_size += piece;
    }
    return true;
}

static bool append_table(struct packer *packer, struct copy *copy, int fd, int id) {
    struct mx_rec_table from = copy->header.tables[id];
    uint64_t used = from.used, size = from.record_size, first = 0;
    if (used * size > MAX_TABLE_BYTES || (used && (!size || size % 8))) return false;
    copy->header.tables[id] = (struct mx_rec_table){
        from.record_size, from.used, from.used, from.flags, {copy->header.volume_size}};
    for (int segment = 0; segment < MX_REC_SEGMENTS && first < used; segment++) {
        uint64_t end = MIN((uint64_t)from.first_count << segment, used);
        if (!append(packer, copy, fd, from.segments[segment], (end - first) * size)) return false;
        first = end;
    }
    return first == used;
}

static void write_header(struct packer *packer, struct mx_rec_header *header, uint32_t checksum,
                         uint64_t at) {
    header->packing.checksum = 0;
    header->packing.checksum = (uint32_t)crc32(checksum, (const void *)header, sizeof *header);
    write_at(packer, header, sizeof *header, at);
}

static bool pack_image(struct packer *packer, int fd, const struct mx_rec_header *header) {
    struct copy copy = {*header, 0};
    copy.header.volume_size = sizeof *header;
    for (int id = 0; id < MX_REC_TABLE_COUNT; id++)
        if (!append_table(packer, &copy, fd, id)) return false;
    copy.header.flags |= MX_REC_PACKED;
    copy.header.next_guest = copy.header.allocated = 0;
    if (!packer->saved_ns) copy.header.live_fd = 0;
    copy.header.packing =
        (struct mx_rec_packing){.number = ++packer->count, .saved_ns = packer->saved_ns};
    write_header(packer, &copy.header, copy.checksum, packer->size);
    if (packer->count == 1) {
        packer->first = copy.header;
        packer->first_checksum = copy.checksum;
    }
    packer->size += copy.header.volume_size;
    return true;
}

bool pack_volume(struct packer *packer, int fd) {
    struct guest_walk walk = {.fd = fd};
    uint64_t damaged = 0;
    guests_lock(fd, F_RDLCK);
    while (!packer->error && guests_next(&walk)) {
        damaged += !pack_image(packer, fd, &walk.header);
        if (!packer->count) break;
    }
    guests_lock(fd, F_UNLCK);
    damaged += walk.is_broken;
    if (!packer->count && !packer->error) packer->error = EIO;
    packer->first.dropped[MX_REC_DROP_DAMAGED] += damaged;
    return !damaged;
}

int pack_finish(struct packer *packer) {
    packer->first.packing.count = packer->count;
    write_header(packer, &packer->first, packer->first_checksum, 0);
    if (!packer->error && ftruncate(packer->out, (off_t)packer->size) != 0) packer->error = errno;
    return packer->error;
}

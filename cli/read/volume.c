#include "cli/read/volume.h"

#include <errno.h>
#include <stdbool.h>
#include <string.h>
#include <unistd.h>
#include <zlib.h>

struct extent {
    uint64_t from, to;
};

/* Extents that overlap compare as equal. */
static int by_position(const void *left, const void *right, G_GNUC_UNUSED void *unused) {
    const struct extent *a = left, *b = right;
    return (a->from >= b->to) - (b->from >= a->to);
}

struct volume volume_open(int fd, uint64_t offset, uint64_t size, uint64_t *budget) {
    return (struct volume){fd, offset, size, budget,
                           g_tree_new_full(by_position, NULL, g_free, NULL)};
}

void volume_close(struct volume *volume) { g_tree_unref(volume->extents); }

char *volume_read(const struct volume *volume, void *buffer, size_t size, uint64_t at) {
    for (size_t done = 0; done < size;) {
        ssize_t got = pread(volume->fd, (char *)buffer + done, size - done,
                            (off_t)(volume->offset + at + done));
        if (got < 0) return g_strdup_printf("cannot be read: %s", strerror(errno));
        if (got == 0) return g_strdup("is truncated: it shrank while it was read");
        done += got;
    }
    return NULL;
}

static char *add_to_sum(const struct volume *volume, uint64_t from, uint64_t to, uLong *sum) {
    static unsigned char buffer[64 << 10];
    for (uint64_t piece; from < to; from += piece) {
        piece = MIN(to - from, sizeof buffer);
        char *problem = volume_read(volume, buffer, piece, from);
        if (problem) return problem;
        *sum = crc32(*sum, buffer, (unsigned)piece);
    }
    return NULL;
}

char *volume_check_sum(const struct volume *volume, const struct mx_rec_header *header) {
    enum { SUM_AT = offsetof(struct mx_rec_header, packing.checksum), SUM_SIZE = sizeof(uint32_t) };
    if (volume->size > *volume->budget + header->header_size)
        return g_strdup("is too large to load");
    uLong sum = 0;
    char *problem = add_to_sum(volume, header->header_size, volume->size, &sum);
    if (!problem) problem = add_to_sum(volume, 0, SUM_AT, &sum);
    sum = crc32(sum, (const unsigned char[SUM_SIZE]){0}, SUM_SIZE);
    if (!problem) problem = add_to_sum(volume, SUM_AT + SUM_SIZE, header->header_size, &sum);
    if (problem || sum == header->packing.checksum) return problem;
    return g_strdup("is corrupt: its checksum does not match");
}

const char *volume_claim(struct volume *volume, uint64_t at, uint64_t size) {
    if (at > volume->size || size > volume->size - at) return "lies outside the file";
    struct extent extent = {at, at + size};
    if (g_tree_lookup_node(volume->extents, &extent)) return "overlaps another";
    g_tree_insert(volume->extents, g_memdup2(&extent, sizeof extent), NULL);
    return NULL;
}

/* The indexes of the used records in one segment. There are none if it was never allocated. */
static struct extent records_in(const struct mx_rec_table *table, int segment) {
    uint64_t end = (uint64_t)table->first_count << segment, first = segment ? end / 2 : 0;
    if (!table->segments[segment] || first >= table->used) return (struct extent){0, 0};
    return (struct extent){first, MIN(end, table->used)};
}

static const char *claim_segments(struct volume *volume, struct mx_rec_table *table,
                                  size_t known_size) {
    if (table->used > MAX((uint64_t)table->first_count << (MX_REC_SEGMENTS - 1), 1))
        return "holds more records than fit in it";
    uint64_t end = 0;
    for (int segment = 0; segment < MX_REC_SEGMENTS; segment++) {
        struct extent records = records_in(table, segment);
        if (!records.to) continue;
        if (!table->record_size || table->record_size % 8) return "has records of the wrong size";
        const char *fault = volume_claim(volume, table->segments[segment],
                                         (records.to - records.from) * table->record_size);
        if (fault) return fault;
        end = records.to;
    }
    table->used = (uint32_t)end;
    bool too_large = end * MAX(known_size, table->record_size) > MAX_TABLE_BYTES;
    return too_large || end * table->record_size > volume->size ? "is impossibly large" : NULL;
}

char *volume_claim_table(struct volume *volume, struct mx_rec_table *table,
                         struct table_type type) {
    const char *fault = claim_segments(volume, table, type.record_size);
    if (fault) return g_strdup_printf("is corrupt: its table of %s %s", type.name, fault);
    uint64_t size = (uint64_t)table->used * type.record_size;
    if (size > *volume->budget) return g_strdup("is too large to load");
    *volume->budget -= size;
    return NULL;
}

static char *copy_segment(const struct volume *volume, const struct mx_rec_table *table,
                          int segment, size_t known_size, char *copy) {
    struct extent records = records_in(table, segment);
    size_t count = records.to - records.from, size = table->record_size;
    if (!count) return NULL;
    copy += records.from * known_size;
    if (size == known_size)
        return volume_read(volume, copy, count * size, table->segments[segment]);
    g_autofree char *stored = g_malloc0(count * size);
    char *problem = volume_read(volume, stored, count * size, table->segments[segment]);
    for (size_t i = 0; i < count; i++)
        memcpy(copy + i * known_size, stored + i * size, MIN(size, known_size));
    return problem;
}

char *volume_copy_table(const struct volume *volume, const struct mx_rec_table *table,
                        struct table_type type, void **records) {
    *records = g_malloc0_n(table->used, type.record_size);
    char *problem = NULL;
    for (int segment = 0; !problem && segment < MX_REC_SEGMENTS; segment++)
        problem = copy_segment(volume, table, segment, type.record_size, *records);
    return problem;
}

/* A checked copy of what one process image recorded, in the records of the latest format whatever
 * the file's version was. Nothing in a file is trusted: the layout is checked when it is read, and
 * every reference when it is followed. */
#ifndef MX_CLI_READ_IMAGE_H
#define MX_CLI_READ_IMAGE_H

#include "shim/format/file.h"

#include <glib.h>
#include <stdbool.h>

/* So much of a header is the same in every version. */
enum { HEADER_COMMON_SIZE = offsetof(struct mx_rec_header, ended_by_ns) };

struct image {
    struct mx_rec_header header;      /* of its `tables`, only `used` applies to the copy */
    void *tables[MX_REC_TABLE_COUNT]; /* the `used` records of each, in one piece */
    bool migrated;                    /* from version 1, whose losses were worse: see version1.c */
    bool was_launched;                /* it was a guest of a launcher */
    bool lacks_tables;                /* essential ones, which a newer library wrote */
    bool alive;
    uint64_t read_ns;   /* when the copying began */
    uint64_t latest_ns; /* the latest time in any record */
    bool *moving;       /* by thread: its wait or its holds changed while the file was read */
};

/* groups_at(image, index) is that record, or NULL if there is none; indexes are below
 * groups_end(image). Likewise for every table. */
#define IMAGE_ACCESSORS(constant, name, type)                                        \
    static inline uint32_t name##_end(const struct image *image) {                   \
        return image->header.tables[constant].used;                                  \
    }                                                                                \
    static inline const type *name##_at(const struct image *image, uint32_t index) { \
        const type *records = image->tables[constant];                               \
        bool exists = index > 0 && index < name##_end(image) && records[index].live; \
        return exists ? &records[index] : NULL;                                      \
    }
MX_REC_TABLES(IMAGE_ACCESSORS)
#undef IMAGE_ACCESSORS

/* Reads the volume at `*offset` in a file of `file_size` bytes, adds its host and guests to
 * `images`, and moves `*offset` past it. The memory comes out of `*budget`. Returns NULL, or else a
 * phrase to follow the file's name. */
char *images_read(int fd, uint64_t *offset, uint64_t file_size, uint64_t *budget,
                  GPtrArray *images);

/* Reads one guest of a live volume of this version, or returns NULL. */
struct image *image_read_guest(int fd, uint64_t volume_size, uint64_t at);

/* Whether its process locked nothing, and lost no record either. */
bool image_is_blank(const struct image *image);

void image_free(void *image);

#endif

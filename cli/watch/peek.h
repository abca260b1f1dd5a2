/* A recording that is still being written, mapped so that a look at it takes no copy and no system
 * call. The writers may change anything at any time, so every offset is checked when it is used. If
 * the file shrinks or the disk fills up, the missing pages read as zeros. */
#ifndef MX_CLI_WATCH_PEEK_H
#define MX_CLI_WATCH_PEEK_H

#include "shim/format/file.h"

#include <glib.h>
#include <stdbool.h>

struct peeked_volume {
    char *base;
    uint64_t size; /* that is mapped */
    uint64_t file_size;
};

struct peeked_image {
    struct peeked_volume *volume;
    uint64_t at; /* the offset of its header */
    int pid;
    GArray *lengths;      /* by index, the length of each watch that it has been given, */
    uint32_t next_victim; /* and where to look for one to replace */
    struct space *space;  /* for unwinding; NULL until then */
};

/* Returns false if the file cannot be mapped, or is not yet a whole volume. */
bool peek_open(struct peeked_volume *volume, int fd);
void peek_close(struct peeked_volume *volume);

/* Maps what the writers have allocated since. This may move everything. */
void peek_refresh(struct peeked_volume *volume);

/* NULL unless a header can lie there. */
struct mx_rec_header *peek_header(const struct peeked_volume *volume, uint64_t at);

/* peek_threads(image, index) is that record, or NULL if there is none; indexes are below
 * peek_end(image, MX_REC_THREADS). Likewise for every table. */
uint32_t peek_end(const struct peeked_image *image, enum mx_rec_table_id id);
const void *peek_record(const struct peeked_image *image, enum mx_rec_table_id id, uint32_t index,
                        size_t size);
#define PEEK_ACCESSOR(constant, name, type)                                                   \
    static inline const type *peek_##name(const struct peeked_image *image, uint32_t index) { \
        return peek_record(image, constant, index, sizeof(type));                             \
    }
MX_REC_TABLES(PEEK_ACCESSOR)
#undef PEEK_ACCESSOR

/* Writes a watch at `*index`, or to a new place if that is 0. Until it `is_final`, no other takes
 * its place. It is left out if there is no room. This may move everything. */
void peek_store(struct peeked_image *image, uint32_t *index, const struct mx_rec_watch *watch,
                bool is_final);

#endif

/* A recording that is still being written, mapped so that a look at it takes no copy and seldom a
 * system call. The writers may change anything at any time, so every offset is checked when it is
 * used. If the file shrinks or the disk fills up, the missing pages read as zeros. */
#ifndef MX_CLI_STORE_PEEK_H
#define MX_CLI_STORE_PEEK_H

#include "shim/format/file.h"

#include <glib.h>
#include <stdbool.h>

/* A volume may be far larger than the address space, so it is mapped in windows, on demand. */
struct peeked_volume {
    int fd; /* the caller's */
    uint64_t size;
    GHashTable *windows; /* by number */
    struct window *latest;
};

struct peeked_image {
    struct peeked_volume *volume;
    uint64_t at; /* the offset of its header */
    int pid;
    bool is_vouched_for;  /* that pid is known to be the writer, and a process of the run */
    GArray *lengths;      /* by index, the length of each watch that it has been given, */
    uint32_t next_victim; /* and where to look for one to replace */
    struct space *space;  /* for unwinding; NULL until then */
};

struct peeked_volume peek_open(int fd, uint64_t size);
void peek_close(struct peeked_volume *volume);

/* Unmaps the windows that have not been used since the last call. Until then, pointers stay valid.
 */
void peek_tidy(struct peeked_volume *volume);

/* NULL unless a header can lie there, and can be mapped. */
struct mx_rec_header *peek_header(struct peeked_volume *volume, uint64_t at);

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
 * its place. It is left out if there is no room. */
void peek_store(struct peeked_image *image, uint32_t *index, const struct mx_rec_watch *watch,
                bool is_final);

#endif

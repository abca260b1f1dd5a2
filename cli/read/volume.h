/* Checked reading of the headers and tables in one volume of a file. Whatever returns `char *`
 * gives NULL, or else a phrase to follow the file's name, which the caller frees. */
#ifndef MX_CLI_READ_VOLUME_H
#define MX_CLI_READ_VOLUME_H

#include "shim/format/file.h"

#include <glib.h>

/* No table of the library's is larger. A sparse file can claim any size at no cost. */
enum { MAX_TABLE_BYTES = 256 << 20 };

struct volume {
    int fd;
    uint64_t offset, size; /* in the file */
    uint64_t *budget;      /* the bytes that copies may still take */
    GTree *extents;        /* the parts that a header or a table has claimed */
};

/* What the reader knows of a table. */
struct table_type {
    const char *name;
    size_t record_size;
};

struct volume volume_open(int fd, uint64_t offset, uint64_t size, uint64_t *budget);
void volume_close(struct volume *volume);

char *volume_read(const struct volume *volume, void *buffer, size_t size, uint64_t at);

/* Whether a packed volume is as it was written. */
char *volume_check_sum(const struct volume *volume, const struct mx_rec_header *header);

/* No two parts of a volume overlap, so a small file cannot pass for a large one, nor its list of
 * guests run in a circle. Returns NULL, or else what is wrong with the part. */
const char *volume_claim(struct volume *volume, uint64_t at, uint64_t size);

/* Claims a table's segments and the memory for its copy, and lowers `used` to the end of its last
 * segment. */
char *volume_claim_table(struct volume *volume, struct mx_rec_table *table, struct table_type type);

/* Copies a claimed table, with each record cut or zero-extended to the known size. The caller frees
 * `*records`, also after a failure. */
char *volume_copy_table(const struct volume *volume, const struct mx_rec_table *table,
                        struct table_type type, void **records);

#endif

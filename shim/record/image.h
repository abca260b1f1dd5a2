/* This process's part of the recording: its header, and the records in its tables. */
#ifndef MX_SHIM_RECORD_IMAGE_H
#define MX_SHIM_RECORD_IMAGE_H

#include "shim/base/array.h"
#include "shim/base/settings.h"
#include "shim/base/system.h"
#include "shim/format/file.h"

/* One more than the highest record. docs/recording-format.md repeats them. */
enum {
    MX_MAX_THREADS = 1 << 16,
    MX_MAX_USES = 1 << 19,
    MX_MAX_DETAILS = 1 << 16,
    MX_MAX_STRAYS = 32 + 1,
    MX_MAX_EVENTS = 1 << 17,
    MX_MAX_EDGES = 1 << 18,
};

struct mx_image {
    bool is_open, traced;
    bool ordered; /* it is open, and records lock order */
    struct mx_rec_header *header;
    uint64_t (*after_making_room)(uint64_t began_ns); /* which may have taken long */
    struct mx_array tables[MX_REC_TABLE_COUNT]; /* the segments that this process has located */
};

extern MX_HIDDEN struct mx_image mx_image;

/* Returns 0 or minus the error. Under a launcher the image is a guest in its volume, and so is a
 * forked child that can make no file in its parent's. */
int mx_image_open(const struct mx_settings *settings);

/* Counts a loss. */
void mx_image_drop(enum mx_rec_drop what);

/* The same, for a process that may have no image of its own. */
void mx_image_drop_in_host(enum mx_rec_drop what);

/* A record that was taken or reserved earlier, or NULL for record 0. */
static inline void *mx_table_at(enum mx_rec_table_id table, uint32_t number) {
    return number ? mx_array_at(&mx_image.tables[table], number) : NULL;
}

/* The same for a record that another process may have taken, or NULL if it cannot be mapped. */
void *mx_table_locate(enum mx_rec_table_id table, uint32_t number);

/* Records below this may be read, in a table whose records are only ever taken. */
uint32_t mx_table_end(enum mx_rec_table_id table);

/* The number of a zeroed record, or 0. */
uint32_t mx_table_take(enum mx_rec_table_id table);
void mx_table_give_back(enum mx_rec_table_id table, uint32_t number);
uint32_t mx_table_taken(enum mx_rec_table_id table);

/* For a table whose numbers the caller chooses. The records must share a segment. Returns the first
 * of them, or NULL. */
void *mx_table_reserve(enum mx_rec_table_id table, uint32_t first, uint32_t count);

#endif

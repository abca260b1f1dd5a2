/* The holds that an image lists, near and far, by the address of their lock. */
#ifndef MX_CLI_READ_HOLDS_H
#define MX_CLI_READ_HOLDS_H

#include "cli/read/image.h"

struct listed_hold {
    uint32_t thread; /* an index of a live record */
    const struct mx_rec_hold *hold;
    const struct listed_hold *next; /* of the same address */
};

struct hold_index {
    GArray *holds; /* every struct listed_hold, in the image's order */
    GHashTable *by_address;
    const struct mx_rec_hold **awaited; /* by thread: its newest on the lock it asks for, or NULL */
};

/* It points into the image. */
struct hold_index hold_index_new(const struct image *image);
void hold_index_free(struct hold_index *index);

/* The first is the one to believe, since a hold that another thread released can linger in its
 * taker's record. NULL if there is none. */
const struct listed_hold *holds_of(const struct hold_index *index, uint64_t address);

#endif

/* The places of one call stack, gathered from the records that hold them. */
#ifndef MX_CLI_READ_PLACES_H
#define MX_CLI_READ_PLACES_H

#include "cli/read/image.h"

/* No source gives more frames than this. It also ends a damaged chain of records. */
enum { MOST_PLACES = 1024 };

struct places {
    uint32_t count;
    enum mx_rec_ending ending;
    uint64_t list[MOST_PLACES]; /* innermost first */
};

/* Each returns false if there is no such stack, or it is empty. */
bool places_of_stack(const struct image *image, uint32_t index, struct places *places);
bool places_of_watch(const struct image *image, const struct mx_rec_watch *watch,
                     struct places *places);

#endif

/* Keeps a launcher's volume small however many processes come and go. Those that have ended and
 * have least to tell are merged, one sum for each program, and their memory is given back. */
#ifndef MX_CLI_STORE_COMPACT_H
#define MX_CLI_STORE_COMPACT_H

#include "cli/store/live.h"

#include <glib.h>

struct compactor {
    unsigned survivors;    /* images that had ended, and that the last compaction left */
    GHashTable *interests; /* of those, by offset, so that they are not read again */
    GArray *arrivals; /* programs whose images are gone, and whose launches have yet to be found */
};

struct compactor compactor_new(void);
void compactor_free(struct compactor *compactor);

/* Compacts the volume if that is due, given how many of its images have ended. Nothing in this
 * process may touch those images through a mapping any more. While the volume is being read, it
 * waits if it `is_patient`, and else leaves the work for the next call. */
void compact(struct compactor *compactor, const struct live_volume *volume, unsigned ended,
             bool is_patient);

#endif

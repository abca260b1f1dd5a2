/* Where a holder sleeps, in the places of its own recording. */
#ifndef MX_CLI_WATCH_SLEEPER_H
#define MX_CLI_WATCH_SLEEPER_H

#include "cli/store/peek.h"
#include "cli/watch/sample.h"

/* Fills in the record's `frames`, unless the thread has woken since the sample. Frames in a module
 * that the recording does not list are left out. */
void note_sleeper_stack(struct peeked_image *image, const struct thread_sample *sample,
                        struct mx_rec_watch *record);

#endif

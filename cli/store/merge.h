/* Adds up the images of processes that have ended. The sum is an ordinary image, in which one
 * folded thread has made every call, so it keeps all counts, histograms, call sites and longest
 * waits. */
#ifndef MX_CLI_STORE_MERGE_H
#define MX_CLI_STORE_MERGE_H

#include "cli/read/image.h"

#define NEVER_MERGE UINT64_MAX

/* How much the image has to tell, as the length of its longest wait or of the longest hold that may
 * have kept another process waiting. NEVER_MERGE if a sum would lose a finding. */
uint64_t merge_interest(const struct image *image);

struct merger;

struct merger *merger_new(void);
void merger_free(struct merger *merger);

/* The image may itself be a sum. */
void merger_add(struct merger *merger, const struct image *image);

/* Valid until the next change. Its header's tables give only `used` and `record_size`. */
const struct image *merger_sum(struct merger *merger);

#endif

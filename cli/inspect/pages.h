/* Who else has a page of shared memory. Inside a container, /proc lists only some of the machine's
 * processes, but the kernel's count of a page's mappings takes in all of them. */
#ifndef MX_CLI_INSPECT_PAGES_H
#define MX_CLI_INSPECT_PAGES_H

#include "cli/live/space.h"

/* How many times the page at that address is mapped, on the whole machine; 0 if that is not known.
 * Without CAP_SYS_ADMIN, any number over 1 is SEVERAL_TIMES. */
unsigned times_page_is_mapped(const struct space *space, uint64_t address);
enum { SEVERAL_TIMES = INT32_MAX };

/* How many of those are this process's, whose `mappings` they are. The page is the one at `address`
 * of `original`, which may be another process's. */
unsigned mappings_with_page(int pid, int tid, const GArray *mappings,
                            const struct mapping *original, uint64_t address);

#endif

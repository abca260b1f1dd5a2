/* Adds one record's totals to another's. The library does this for threads that have exited, and
 * the command for processes. References to other records are left as they are. */
#ifndef MX_SHIM_FORMAT_SUMS_H
#define MX_SHIM_FORMAT_SUMS_H

#include "shim/format/records.h"

/* For a counter that stops at UINT32_MAX. */
static inline void mx_add_up_to_most(uint32_t *counter, uint32_t count) {
    *counter = count > UINT32_MAX - *counter ? UINT32_MAX : *counter + count;
}

void mx_add_use(struct mx_rec_use *into, const struct mx_rec_use *from);
void mx_add_details(struct mx_rec_details *into, const struct mx_rec_details *from);
void mx_add_site(struct mx_rec_site *into, const struct mx_rec_site *from);

#endif

/* A writer that only tries, or keeps timing out, can be kept from an rwlock for long without one
 * long wait. So its failures in a row are timed as a whole. */
#ifndef MX_SHIM_RECORD_SHUTOUTS_H
#define MX_SHIM_RECORD_SHUTOUTS_H

#include "shim/format/records.h"

/* For a failed attempt on a lock of any kind. `wait` is NULL if it was a try. The thread is
 * enrolled and busy. */
void mx_note_failure(struct mx_rec_use *use, uint64_t address, const struct mx_rec_wait *wait);

#endif

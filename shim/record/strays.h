/* Where a finished wait for a lock goes when it has no other place. The longest are kept whole, and
 * the header says how long the others were at most. Any thread may call this, even from a signal
 * handler. */
#ifndef MX_SHIM_RECORD_STRAYS_H
#define MX_SHIM_RECORD_STRAYS_H

#include "shim/format/records.h"

#include <stdbool.h>

/* Once for each image. */
void mx_strays_start(void);

/* `counted` says that a use has it in its totals. */
void mx_stray_add(const struct mx_rec_wait *wait, bool counted);

#endif

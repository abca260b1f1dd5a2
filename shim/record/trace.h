/* The timeline of MX_TRACE=1. */
#ifndef MX_SHIM_RECORD_TRACE_H
#define MX_SHIM_RECORD_TRACE_H

#include "shim/format/records.h"

#include <stdbool.h>

/* Once for each image. */
bool mx_trace_start(void);

/* The sequence number of the next event. */
uint64_t mx_trace_position(void);

/* False for a hold that is too brief to matter. */
bool mx_trace_wants_hold(uint64_t ns, bool has_waiters);
void mx_trace_hold(const struct mx_rec_hold *hold, uint32_t tid, uint64_t now_ns);

/* `began_at` is the position when the wait began. */
void mx_trace_wait(const struct mx_rec_wait *wait, uint64_t began_at);

#endif

/* Keeps the recorder's own time out of the program's waits. Making room for records can sleep in
 * the kernel, and a thread that does so while it holds a lock keeps that lock's waiters waiting.
 * Such delays are noted, and each waiter takes them off its wait. */
#ifndef MX_SHIM_RECORD_OVERHEAD_H
#define MX_SHIM_RECORD_OVERHEAD_H

#include "shim/format/records.h"

/* After work for the recorder that may have been slow. It may lie within other such work. Returns
 * the time now. */
uint64_t mx_overhead_since(uint64_t began_ns);

/* Shortens a finished wait of the calling thread by the part that was the recorder's doing. That
 * part is then not counted against the locks that this thread holds, either. */
void mx_overhead_deduct(struct mx_rec_wait *wait);

#endif

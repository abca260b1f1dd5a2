/* The threads that a report may name as a victim or a culprit. Only the command judges, so this
 * takes, for each lock, the leader by each measure that a verdict goes by. If those are too many,
 * the ones that stand for the least time give way. One thread at a time may use it. */
#ifndef MX_SHIM_RECORD_SUSPECTS_H
#define MX_SHIM_RECORD_SUSPECTS_H

#include "shim/format/records.h"

#include <stdbool.h>

/* Finds them anew, by reading about as many records as the second function says. */
void mx_suspects_find(void);
uint32_t mx_suspects_cost(void);

/* To be asked once about each thread. */
bool mx_is_suspect(const struct mx_rec_thread *thread);

#endif

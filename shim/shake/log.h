/* Writes shim/format/shake_log.h. Without a log, pauses go unnoted. */
#ifndef MX_SHIM_SHAKE_LOG_H
#define MX_SHIM_SHAKE_LOG_H

#include "shim/shake/strategy.h"

/* `path` may be NULL. A process that cannot open the file is shaken all the same. */
void mx_shake_log_start(const char *path);

/* Notes a pause that begins now. A length that is not known yet is 0, and can be added later. */
void mx_shake_log_pause(const struct mx_shake_moment *moment, uint32_t stack, uint64_t length_ns);
void mx_shake_log_length(const struct mx_shake_moment *moment, uint64_t length_ns);

/* Grants a long wait at an edge, unless such waits have had more than `most_ns` already. All the
 * processes of a run share that time. Without a log, each has its own. */
bool mx_shake_log_meeting(uint64_t now_ns, uint64_t length_ns, uint64_t most_ns);

#endif

/* Notes each program that is started, so that a reader can tell if one ran without the library.
 * These may be called in a child of fork or vfork that has no image. */
#ifndef MX_SHIM_RECORD_LAUNCHES_H
#define MX_SHIM_RECORD_LAUNCHES_H

#include "shim/format/records.h"

/* Before an exec. The result is for mx_launch_failed, and may be NULL. */
struct mx_rec_launch *mx_launch_here(const char *program);
void mx_launch_failed(struct mx_rec_launch *launch);

/* After a spawn that began at `at_ns`. */
void mx_launch_spawned(const char *program, uint32_t pid, uint64_t at_ns);

#endif

/* Which of the programs that were started went on to record. */
#ifndef MX_CLI_READ_LAUNCHES_H
#define MX_CLI_READ_LAUNCHES_H

#include "shim/format/file.h"

#include <glib.h>
#include <stdbool.h>

/* An image that began with an exec. */
struct arrival {
    uint32_t pid;
    bool is_matched; /* with a launch */
    uint64_t began_ns;
    uint64_t noted_ns; /* for the caller */
};

/* `launches` point to struct mx_rec_launch. Pids are reused, so an arrival accounts only for the
 * last launch with its pid before it. Returns for each launch whether one did; free that with
 * g_free. */
bool *launches_match(const GPtrArray *launches, GArray *arrivals);

#endif

/* Format version 1, where it differs from version 2. It is frozen.
 *
 * Its rules, modules, stacks, sites and passers are those of version 2, and its groups lack only
 * `kind`. So are its holds and events, whose `mode` was the top bit of a small index. */
#ifndef MX_CLI_READ_VERSION1_LAYOUT_H
#define MX_CLI_READ_VERSION1_LAYOUT_H

#include "shim/format/records.h"

enum v1_table_id {
    V1_RULES,
    V1_MODULES,
    V1_STACKS,
    V1_GROUPS,
    V1_THREADS,
    V1_USES,
    V1_WAITS,
    V1_SITES,
    V1_EVENTS,
    V1_TABLE_COUNT,
};

/* The counters before these are in the order of version 2. */
enum { V1_DROP_BRIEF = 11, V1_DROP_CHILD, V1_DROP_COUNT, V1_DROP_SLOTS = 16 };

struct v1_table {
    uint64_t offset;
    uint32_t record_size, capacity, used, spare;
};

struct v1_header {
    char as_in_version_2[120];
    uint64_t fischer_violations, events_written;
    uint64_t dropped[V1_DROP_SLOTS];
    struct v1_table tables[12];
    char library_version[32];
    char algo[16];
    char command[1024];
    uint64_t spare[53];
};

/* Each hold wrote itself here when it ended, so an unfinished wait lacks the present hold. */
struct v1_wait {
    uint64_t address, began_ns;
    uint64_t latest_ns; /* its end; while unfinished, the last time anyone touched it */
    uint64_t passes, held_ns, blame_ns;
    uint32_t blame_tid, blame_stack, owner_tid, outcome;
    struct mx_rec_passer passers[12];
    uint32_t tid, stack, group, timed;
};

struct v1_thread {
    uint32_t live, tid;
    char name[16];
    uint64_t began_ns;
    uint32_t flags, hold_count;
    struct mx_rec_hold holds[16];
    uint64_t spare[3];
    struct v1_wait wait;
    uint64_t spare_end[6];
};

struct v1_use {
    uint32_t live, group, thread, waits;
    uint64_t acquisitions, contended, failed_trylocks, timeouts;
    uint32_t stack, spare[3];
};

struct v1_waits {
    uint32_t live, spare;
    uint64_t count, total_ns, total_passes, max_passes, total_held_ns;
    struct v1_wait longest;
    struct mx_rec_passer passers[16];
    uint32_t buckets[128];
};

_Static_assert(sizeof(struct v1_header) == 2048 && sizeof(struct v1_thread) == 768 &&
                   sizeof(struct v1_use) == 64 && sizeof(struct v1_waits) == 1088,
               "version 1 is frozen");

#endif

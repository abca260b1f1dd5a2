/* Recordings in format version 2, which differ from version 3 in their headers alone. */
#ifndef MX_CLI_READ_VERSION2_H
#define MX_CLI_READ_VERSION2_H

#include "shim/format/file.h"

enum { V2_DROP_SLOTS = 16, V2_TABLES = 18, V2_TABLE_SLOTS = 20 };

struct v2_header {
    char as_in_every_version[120];
    uint64_t next_guest, allocated;
    uint64_t fischer_violations, events_written, unlisted_ns, unlisted_open, shake_seed;
    uint64_t dropped[V2_DROP_SLOTS];
    char library_version[32];
    char algo[16];
    uint64_t ended_by_ns;
    char rw_algo[16], spin_algo[16];
    uint64_t spells_lost_ns;
    uint32_t forked_by_tid, most_seats;
    uint64_t door_waits;
    struct mx_rec_table tables[V2_TABLE_SLOTS];
    char command[1024];
};

_Static_assert(sizeof(struct v2_header) == 4640, "version 2 is frozen");

/* The result keeps the old `version` and `header_size`. */
struct mx_rec_header header_from_version_2(const struct v2_header *old);

#endif

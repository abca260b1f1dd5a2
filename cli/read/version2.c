#include "cli/read/version2.h"

#include <string.h>

struct mx_rec_header header_from_version_2(const struct v2_header *old) {
    struct mx_rec_header header = {
        .ended_by_ns = old->ended_by_ns,
        .next_guest = old->next_guest,
        .fischer_violations = old->fischer_violations,
        .events_written = old->events_written,
        .unlisted_ns = old->unlisted_ns,
        .unlisted_open = old->unlisted_open,
        .shake_seed = old->shake_seed,
        .spells_lost_ns = old->spells_lost_ns,
        .forked_by_tid = old->forked_by_tid,
        .most_seats = old->most_seats,
        .door_waits = old->door_waits,
    };
    memcpy(&header, old->as_in_every_version, sizeof old->as_in_every_version);
    memcpy(header.dropped, old->dropped, sizeof old->dropped);
    memcpy(header.library_version, old->library_version, sizeof old->library_version);
    memcpy(header.algo, old->algo, sizeof old->algo);
    memcpy(header.rw_algo, old->rw_algo, sizeof old->rw_algo);
    memcpy(header.spin_algo, old->spin_algo, sizeof old->spin_algo);
    memcpy(header.command, old->command, sizeof old->command);
    memcpy(header.tables, old->tables, V2_TABLES * sizeof *old->tables);
    return header;
}

/* What the rooms tell a report. These are only statistics, so every access is relaxed. */
#ifndef MX_ALGOS_SUPPORT_ROOM_FIGURES_H
#define MX_ALGOS_SUPPORT_ROOM_FIGURES_H

#include "algos/support/atomics.h"

#include <stdint.h>

struct mx_room_figures {
    _Atomic uint32_t *most_seats; /* the largest n of any room */
    _Atomic uint64_t *door_waits; /* acquisitions that queued at a door */
};

/* Both are NULL unless the process is being recorded. */
extern struct mx_room_figures mx_room_figures;

static inline void mx_count_seats(uint32_t seats) {
    if (mx_room_figures.most_seats) mx_raise(mx_room_figures.most_seats, seats, relaxed);
}

static inline void mx_count_door_wait(void) {
    if (mx_room_figures.door_waits) mx_fetch_add(mx_room_figures.door_waits, 1, relaxed);
}

#endif

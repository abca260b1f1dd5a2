/* The state of the `bounded` lock: two words and a line of waiters.
 *
 * `flag` is the lock itself. Anyone may set HELD, and only the holder writes the rest.
 *   HELD       someone has the lock, or it is GRANTED
 *   COUNTING   `turns` started from 0 when the head was first passed
 *   WAKE_HEAD  the head may be asleep, unaware that it is the head; this hold's unlock wakes it
 *   turns      unlocks so far
 *
 * `head` describes the first in line, and changes only by sequentially consistent exchanges.
 *   GUARD      the line is being edited; locking and unlocking go on meanwhile
 *   QUEUED     the line has a head. The fields below are zero otherwise.
 *   GRANTED    HELD was left set for the head. Whoever clears this bit has the lock.
 *   LAPSED     the head has left a grant unclaimed, and gets no other until it clears this bit
 *   since      when it became the head, or was granted the lock */
#ifndef MX_ALGOS_BOUNDED_WORD_H
#define MX_ALGOS_BOUNDED_WORD_H

#include "algos/support/options.h"
#include "algos/support/os.h"

enum { HELD = 1, COUNTING = 2, WAKE_HEAD = 4, ONE_TURN = 8 };
enum { GUARD = 1, QUEUED = 2, GRANTED = 4, LAPSED = 8, ONE_TICK = 16, TICK_NS = 4096 };

struct mx_bounded_words {
    _Atomic uint32_t flag, head;
};

_Static_assert(MX_MOST_BYPASS < UINT32_MAX / ONE_TURN, "the count must reach any limit");
_Static_assert(MX_MOST_PATIENCE_US *UINT64_C(1000) / TICK_NS < UINT32_MAX / ONE_TICK,
               "an age must reach any patience");

/* Reading the clock costs more than a turn, so a busy lock does it only once in this many. */
enum { CLOCK_STRIDE = 16 };

/* A grant lapses at this age: many time slices, yet too short to look like a hang. */
enum { LAPSE_MS = 100 };

static inline uint32_t turns_of(uint32_t flag) { return flag / ONE_TURN; }

static inline uint32_t since_now(void) { return (uint32_t)(mx_now_ns() / TICK_NS) * ONE_TICK; }

static inline bool has_aged(uint32_t head, uint64_t us) {
    return (since_now() - (head - head % ONE_TICK)) / ONE_TICK >= us * 1000 / TICK_NS;
}

static inline bool is_stale(uint32_t head) { return has_aged(head, LAPSE_MS * UINT64_C(1000)); }

static inline bool is_due(uint32_t head, uint32_t passes) {
    if (passes >= mx_options.bypass) return true;
    if (passes > CLOCK_STRIDE && passes % CLOCK_STRIDE != 0) return false;
    return has_aged(head, mx_options.patience_us);
}

#endif

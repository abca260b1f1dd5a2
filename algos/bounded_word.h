/* The word of the `bounded` lock, and what it says about the head of the line. From the lowest bit:
 *   MX_GUARD   the line is being edited; locking and unlocking go on meanwhile
 *   HELD       someone has the lock, or it is GRANTED
 *   QUEUED     the line has a head. The fields below describe it, and are zero otherwise.
 *   GRANTED    the lock is reserved for the head; cleared by the head, or when the grant lapses
 *   LAPSED     the head has left a grant unclaimed; cleared by the head. No grant is made
 * meanwhile. WAKE_HEAD  the head may be asleep, unaware that it is the head; the next unlock wakes
 * it LONG_LINE  the line was long when it became the head bypasses   unlocks since then. The first
 * ends a hold that had already begun. since      the clock then, in microseconds modulo 2^32
 * Changes to it are sequentially consistent, as mx_wait asks; that includes acquire and release. */
#ifndef MX_ALGOS_BOUNDED_WORD_H
#define MX_ALGOS_BOUNDED_WORD_H

#include "algos/support/guard.h"

enum { HELD = 2, QUEUED = 4, GRANTED = 8, LAPSED = 16, WAKE_HEAD = 32, LONG_LINE = 64 };
enum { ONE_BYPASS = 256, SINCE_SHIFT = 32 };

_Static_assert(MX_MOST_BYPASS < UINT32_MAX / ONE_BYPASS, "the count must not reach the clock");

/* Reading the clock costs more than an unlock, so a busy lock does it only once in this many. */
enum { CLOCK_STRIDE = 16 };

/* A grant lapses at an age of LAPSE_MS: many time slices, yet too short to look like a hang. The
 * word has no space for a second time, so a grant cuts the age back to AGE_AT_GRANT_MS at most. */
enum { LAPSE_MS = 100, AGE_AT_GRANT_MS = 10 };

static inline uint32_t now_us(void) { return (uint32_t)(mx_now_ns() / 1000); }
static inline uint32_t bypasses(uint64_t word) { return (uint32_t)word / ONE_BYPASS; }
static inline uint32_t age_us(uint64_t word) { return now_us() - (uint32_t)(word >> SINCE_SHIFT); }
static inline uint64_t new_head(void) { return QUEUED | (uint64_t)now_us() << SINCE_SHIFT; }
static inline bool head_may_enter(uint64_t word) { return !(word & HELD) || (word & GRANTED); }

static inline bool grant_is_due(uint64_t word) {
    uint32_t count = bypasses(word);
    if (count >= mx_options.bypass) return true;
    if (count > CLOCK_STRIDE && count % CLOCK_STRIDE != 0) return false;
    return age_us(word) >= mx_options.patience_us;
}

static inline uint64_t granted(uint64_t word) {
    uint32_t age = age_us(word), most = AGE_AT_GRANT_MS * 1000;
    if (age > most) word += (uint64_t)(age - most) << SINCE_SHIFT;
    return word | HELD | GRANTED;
}

/* The lock is free. The count is at its limit, so the head is due a grant as soon as it is back. */
static inline uint64_t lapsed(uint64_t word) {
    return (word & MX_GUARD) | new_head() | LAPSED | (uint64_t)mx_options.bypass * ONE_BYPASS;
}

static inline uint64_t unlocked(uint64_t word) {
    word &= ~(uint64_t)WAKE_HEAD;
    if (!(word & QUEUED) || (word & LAPSED)) return word - HELD;
    return grant_is_due(word) ? granted(word) : word - HELD + ONE_BYPASS;
}

#endif

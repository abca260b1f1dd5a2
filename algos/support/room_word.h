/* The word of a lock that borrows rooms. It is zero, or from its lowest bit:
 *   users    how many threads hold or want the lock; Linux has fewer than 2^22
 *   earlier  how many of those are members of closed rooms
 *   block    the open room, whose members are the other users, and which newcomers join
 * While it is not zero, some thread holds the lock or is sure to get it, so trylock can trust it.
 *
 * It changes only by read-modify-write, so each change acquires what all earlier ones released: the
 * last critical section, and a new room's contents. */
#ifndef MX_ALGOS_SUPPORT_ROOM_WORD_H
#define MX_ALGOS_SUPPORT_ROOM_WORD_H

#include "algos/support/pool.h"

enum { EARLIER_SHIFT = 22, BLOCK_SHIFT = 64 - MX_BLOCK_BITS };
enum { MOST_EARLIER = (1 << (BLOCK_SHIFT - EARLIER_SHIFT)) - 1 };

#define ONE_USER UINT64_C(1)
#define ONE_EARLIER (ONE_USER << EARLIER_SHIFT)

static inline int users(uint64_t word) { return (int)(word % ONE_EARLIER); }
static inline int earlier(uint64_t word) { return (int)(word >> EARLIER_SHIFT & MOST_EARLIER); }
static inline mx_block block_of(uint64_t word) { return (mx_block)(word >> BLOCK_SHIFT); }

/* One user is a member of `block`, and the others of closed rooms. */
static inline uint64_t word_for(mx_block block, int others) {
    return ((uint64_t)block << BLOCK_SHIFT) + ONE_USER + others * (ONE_USER + ONE_EARLIER);
}

/* Takes away a member of `block`, which is not the last user. */
static inline uint64_t without_member(uint64_t word, mx_block block) {
    return word - ONE_USER - (block_of(word) == block ? 0 : ONE_EARLIER);
}

#endif

/* Taking over the state that another process left in a lock: the parent of a forked child, or an
 * earlier run that kept the lock in a file. A stamp is a word that says which process some state
 * belongs to. The first thread to find it stale rebuilds the state, and others wait:
 *
 *     if (mx_begin_adoption(&stamp, mine)) {
 *         rebuild the state;
 *         mx_end_adoption(&stamp, mine);
 *     } */
#ifndef MX_SHIM_BASE_STAMP_H
#define MX_SHIM_BASE_STAMP_H

#include <stdbool.h>
#include <stdint.h>

/* False once another thread has done the work. `mine` is below 2^31. */
bool mx_begin_adoption(_Atomic uint32_t *stamp, uint32_t mine);
void mx_end_adoption(_Atomic uint32_t *stamp, uint32_t mine);

/* The same for state that a forked child keeps, so that any stamp from `oldest` to `mine` is good.
 * The caller may end with any of those. */
bool mx_begin_adoption_since(_Atomic uint32_t *stamp, uint32_t oldest, uint32_t mine);

/* For state that needs no rebuilding, as found after `seen` was read from the stamp with acquire.
 * It takes one step, so a signal handler cannot find its own thread half way. False if the caller
 * must use the functions above after all. */
bool mx_adopt_as_it_is(_Atomic uint32_t *stamp, uint32_t seen, uint32_t mine);

#endif

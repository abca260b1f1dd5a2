/* Bringing inherited state up to date in a forked child. A stamp is a word that says which process
 * some state belongs to. The first thread to find it stale rebuilds the state, and others wait:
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

/* For state that needs no rebuilding, as found after `seen` was read from the stamp with acquire.
 * It takes one step, so a signal handler cannot find its own thread half way. False if the caller
 * must use the two functions above after all. */
bool mx_adopt_as_it_is(_Atomic uint32_t *stamp, uint32_t seen, uint32_t mine);

#endif

/* Finds the frame pointer of a function that needs it for unwinding, when no callee has saved it.
 */
#ifndef MX_CLI_LIVE_FRAME_POINTER_H
#define MX_CLI_LIVE_FRAME_POINTER_H

#include "cli/live/unwind.h"

/* `rules` are those of the frame, whose stack pointer is known. */
bool find_frame_pointer(struct space *space, const struct live_frame *frame, Dwarf_Frame *rules,
                        uint64_t *pointer);

#endif

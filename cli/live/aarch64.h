/* What the unwind tables leave unsaid on aarch64. On any other machine, each of these fails. */
#ifndef MX_CLI_LIVE_AARCH64_H
#define MX_CLI_LIVE_AARCH64_H

#include "cli/live/unwind.h"

/* A function that calls no other keeps its return address in a register, and the kernel does not
 * show that register of a sleeping thread. This works it out for such a frame, if it can. */
bool find_link_register(const struct live_frame *frame, uint64_t cfa, uint64_t *link);

/* The registers that a signal interrupted, if the frame is where its handler returns to. */
bool step_out_of_signal(struct space *space, const struct live_frame *frame,
                        struct registers *caller);

#endif

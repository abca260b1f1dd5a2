/* Writes the note that shim/format/wait_note.h describes. Only another process reads it, which is
 * why it is volatile. */
#ifndef MX_SHIM_POSIX_WAIT_NOTE_H
#define MX_SHIM_POSIX_WAIT_NOTE_H

#include "shim/base/process.h"
#include "shim/format/wait_note.h"

#include <stdbool.h>

static inline void mx_open_note(volatile struct mx_wait_note *note, const void *lock,
                                enum mx_wait_aim aim, bool timed) {
    static _Thread_local uint32_t waits;
    note->lock = (uintptr_t)lock;
    note->serial = ++waits;
    note->aim = aim;
    note->timed = timed;
    note->seal = mx_wait_seal((uintptr_t)note, (uint32_t)mx_self.tid);
}

static inline void mx_close_note(volatile struct mx_wait_note *note) { note->seal = 0; }

#endif

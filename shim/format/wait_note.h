/* How a thread that waits for a swapped lock says which one, to `mxshim inspect`.
 *
 * Such a thread sleeps on a futex word that is not in the lock, so the kernel cannot tell. It keeps
 * a note in its stack frame while it waits, and the command searches the library's frames for it,
 * in a live process or a core. A new layout needs a new seal. */
#ifndef MX_SHIM_FORMAT_WAIT_NOTE_H
#define MX_SHIM_FORMAT_WAIT_NOTE_H

#include <stdint.h>

enum mx_wait_aim { MX_AIM_MUTEX, MX_AIM_READ, MX_AIM_WRITE };

struct mx_wait_note {
    uint64_t seal;   /* mx_wait_seal of the note's own address; 0 once the wait is over */
    uint64_t lock;   /* the address of the pthread_mutex_t or pthread_rwlock_t */
    uint32_t serial; /* tells one wait of this thread from the next */
    uint16_t aim, timed;
};

static inline uint64_t mx_wait_seal(uint64_t address) {
    return address ^ UINT64_C(0x317469617778ED6D);
}

#endif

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
    uint64_t seal;   /* mx_wait_seal of its address and thread; 0 once the wait is over */
    uint64_t lock;   /* the address of the pthread_mutex_t or pthread_rwlock_t */
    uint32_t serial; /* tells one wait of this thread from the next */
    uint16_t aim, timed;
};

/* A wait that a fork or a cancellation cut off leaves its note, on a stack that glibc gives to a
 * later thread. The tid keeps it from being taken for that thread's. */
static inline uint64_t mx_wait_seal(uint64_t address, uint32_t tid) {
    return address ^ (uint64_t)tid << 32 ^ UINT64_C(0x317469617778ED6D);
}

#endif

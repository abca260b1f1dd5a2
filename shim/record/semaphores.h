/* A semaphore is a lock where a thread waits on it and then posts it. Elsewhere it stands for work,
 * and waiting for it is not starving. Each wait is judged by how the semaphore has been posted. */
#ifndef MX_SHIM_RECORD_SEMAPHORES_H
#define MX_SHIM_RECORD_SEMAPHORES_H

#include "shim/record/waits.h"

/* For the mode of its calls. */
uint32_t mx_semaphore_mode(uint32_t group);

/* After its initialisation. */
void mx_semaphore_made(uint64_t address, uint32_t group);

/* In place of mx_record_acquired. */
void mx_semaphore_taken(const struct mx_lock_call *call);

/* The mode for mx_wait_begin, and the `record` of its mx_open_wait. */
uint32_t mx_semaphore_wait_mode(const struct mx_lock_call *call);
void mx_semaphore_waited(const struct mx_open_wait *open, struct mx_rec_wait *wait);

/* Before a post. */
void mx_semaphore_posting(const struct mx_lock_call *call);

#endif

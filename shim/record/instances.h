/* Tells apart the locks that have been at one address, for lock order. A lock gets a number when it
 * is first held together with another, and keeps it until it is destroyed or another takes its
 * place. No number is given twice. */
#ifndef MX_SHIM_RECORD_INSTANCES_H
#define MX_SHIM_RECORD_INSTANCES_H

#include <stdbool.h>
#include <stdint.h>

/* Once for each image. */
bool mx_instances_start(void);

/* The number of a lock that is in use. If there is no room, another lock loses its own. */
uint64_t mx_instance_of(uint64_t address, uint32_t group);

/* 0 if the lock there has no number. */
uint64_t mx_instance_at(uint64_t address);

/* Does nothing if that is not, or no longer, the lock's number. */
void mx_instance_end(uint64_t address, uint64_t instance);

bool mx_some_instance_has_ended(void);

#endif

/* Turns call stacks into catalog entries, and stacks and addresses into lock IDs. */
#ifndef MX_SHIM_IDENTITY_NAMES_H
#define MX_SHIM_IDENTITY_NAMES_H

#include "shim/identity/catalog.h"
#include "shim/identity/modules.h"
#include "shim/identity/unwind.h"

/* These return a stack's number, or 0 if there is no room for it. */
uint32_t mx_stack_number(const struct mx_caller *caller, enum mx_reach reach);
uint32_t mx_outer_stack_number(const struct mx_caller *caller);
uint32_t mx_stack_with_fingerprint(const struct mx_caller *caller, enum mx_reach reach,
                                   struct mx_fingerprint *fingerprint, uint16_t *distances);

void mx_write_static_id(char id[MX_REC_ID_SIZE], const struct mx_module *module, uintptr_t address);
void mx_write_heap_id(char id[MX_REC_ID_SIZE], const uint64_t *places, uint32_t depth);

#endif

/* What a reader needs in order to treat a process-shared lock as one lock across the run: where its
 * memory comes from, and when each process held it. */
#ifndef MX_SHIM_RECORD_SHARING_H
#define MX_SHIM_RECORD_SHARING_H

#include "shim/format/records.h"

/* Makes sure that `mappings` covers the address, for a hold or wait that begins at that time. */
void mx_note_mapping(uint64_t address, uint64_t now_ns);

/* A lock there is being initialised or destroyed, as happens when memory is mapped afresh. */
void mx_note_renewal(uint64_t address);

/* For a timed hold that is ending; one on a private lock is ignored. The thread is enrolled and
 * busy. */
void mx_spell_add(const struct mx_rec_hold *hold);

#endif

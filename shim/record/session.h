/* The start and the end of observing a process: recording it, applying rules to it, or both. */
#ifndef MX_SHIM_RECORD_SESSION_H
#define MX_SHIM_RECORD_SESSION_H

#include "shim/base/settings.h"

/* For start-up, in this order; `settings` must stay. The first returns false if there is too little
 * memory. If the second does, `error` says why. */
bool mx_session_prepare(const struct mx_settings *settings);
bool mx_session_start(struct mx_text *error);

/* For the first call in a forked child, while no other thread can be inside the library. */
void mx_session_start_child(void);

/* For the library's constructor and destructor. */
void mx_session_announce(void);
void mx_session_end(void);

#endif

/* Whether a recording that lies in many files has lost any. A forked process's file and its
 * parent's each point to the other, and every run has a first process. */
#ifndef MX_CLI_READ_MISSING_H
#define MX_CLI_READ_MISSING_H

#include "cli/read/recording.h"

/* At least so many files are missing. One that still has its own name, beside a file that the user
 * named, was left out on purpose and does not count. */
uint64_t recording_missing_files(const struct recording *recording);

#endif

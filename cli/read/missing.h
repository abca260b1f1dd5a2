/* Whether a recording that lies in many files has lost any. A forked process's file and its
 * parent's each point to the other, and every run has a first process. */
#ifndef MX_CLI_READ_MISSING_H
#define MX_CLI_READ_MISSING_H

#include "cli/read/recording.h"

/* At least so many files are missing. Whoever names a file with its process's pid in the name has
 * left those beside it out on purpose, so they do not count. */
uint64_t recording_missing_files(const struct recording *recording);

#endif

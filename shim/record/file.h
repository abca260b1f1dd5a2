/* Chooses the recording's name and creates it, as docs/recordings.md describes. One thread at
 * a time. */
#ifndef MX_SHIM_RECORD_FILE_H
#define MX_SHIM_RECORD_FILE_H

#include "shim/format/file.h"

#include <stdbool.h>

/* Takes MX_RECORD and MX_RECORD_TREE, which may be NULL. Returns false if this process is the first
 * of its run. */
bool mx_file_join_run(const char *pattern, const char *tree);

/* Puts the run into the environment, so that programs started from here belong to it. */
void mx_file_export_run(void);

/* Opens the volume of the launcher that MX_RECORD_TREE names, if there is one within reach. */
bool mx_file_join_launcher(void);

/* Fills in which process and run this is, over what the parent filled in if it was forked. */
void mx_file_identify(struct mx_rec_header *header);

/* Returns the descriptor of a new, empty file, or minus the error. ELOOP means a symbolic link was
 * in the way, and ENOTSUP something else that is not a regular file. */
long mx_file_create(struct mx_rec_header *identity);

/* For that descriptor, once the header is written. Until then no other process replaces the file.
 */
void mx_file_close(long file);

/* The name that mx_file_create last tried. */
const char *mx_file_path(void);

#endif

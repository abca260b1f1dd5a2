/* What the kernel says about other processes, and the clock that recordings use. */
#ifndef MX_CLI_PROCFS_H
#define MX_CLI_PROCFS_H

#include "shim/format/file.h"

#include <glib.h>
#include <stdbool.h>

uint64_t now_ns(void);

/* Whether the process that wrote this header still runs, on this machine. */
bool writer_is_alive(const struct mx_rec_header *header);

/* Whether that process is a child of this one, or of one of those, and so on. */
bool is_descendant(int pid);

/* The pids of this process's children, as a set of GINT_TO_POINTER values. */
GHashTable *own_children(void);

#endif

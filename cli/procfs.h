/* What the kernel says about other processes, and the clock that recordings use. */
#ifndef MX_CLI_PROCFS_H
#define MX_CLI_PROCFS_H

#include "shim/format/file.h"

#include <glib.h>
#include <stdbool.h>

uint64_t now_ns(void);

/* Reads the start of a small file, such as those of /proc, as a string. */
__attribute__((format(printf, 3, 4))) bool read_small_file(char *text, size_t size,
                                                           const char *path_format, ...);

/* Whether the process that wrote this header still runs, on this machine. */
bool writer_is_alive(const struct mx_rec_header *header);

/* Whether its pid means the same here as there. If not, the next two cannot tell, and say no. */
bool writer_is_near(const struct mx_rec_header *header);

/* For a process that ran since the machine started. The first is quick, and certain; it says no for
 * a zombie, and once the pid has been reused. */
bool writer_has_vanished(const struct mx_rec_header *header);
bool writer_is_dead(const struct mx_rec_header *header);

/* Fills in what those functions look at, as that process would. */
void identify_writer(struct mx_rec_header *header, int pid);

/* Whether that process is a child of this one, or of one of those, and so on. */
bool is_descendant(int pid);

/* The pids of this process's children, as a set of GINT_TO_POINTER values. */
GHashTable *own_children(void);

#endif

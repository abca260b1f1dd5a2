/* A process in a container records the pid that it has there, which is not the one seen here. */
#ifndef MX_CLI_NAMESPACES_H
#define MX_CLI_NAMESPACES_H

#include "shim/format/file.h"

#include <stdbool.h>

/* The pid here of the process that wrote this header, if it runs in a nested pid namespace; else 0.
 */
int pid_outside_namespace(const struct mx_rec_header *header);

/* Whether this is the machine's first pid namespace, of which all others are part. */
bool sees_every_process(void);

/* Whether the writer's pid is known to be of another namespace than this one. */
bool is_in_other_namespace(const struct mx_rec_header *header);

#endif

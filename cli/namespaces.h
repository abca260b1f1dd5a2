/* A process in a container records the pid that it has there, which is not the one seen here. */
#ifndef MX_CLI_NAMESPACES_H
#define MX_CLI_NAMESPACES_H

#include "shim/format/file.h"

/* The pid here of the process that wrote this header, if it runs in a nested pid namespace; else 0.
 */
int pid_outside_namespace(const struct mx_rec_header *header);

#endif

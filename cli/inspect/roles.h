/* Which of the pthread functions a frame is in, without debug symbols. */
#ifndef MX_CLI_INSPECT_ROLES_H
#define MX_CLI_INSPECT_ROLES_H

#include "cli/live/unwind.h"

enum role {
    ROLE_NONE,
    ROLE_LOCK, /* of a mutex */
    ROLE_UNLOCK,
    ROLE_READ,
    ROLE_WRITE,
    ROLE_JOIN,
    ROLE_CONDVAR,
    ROLE_SEMAPHORE,
    ROLE_BARRIER,
    ROLE_ONCE,
    ROLE_SPINLOCK,
    ROLE_LIBC_LOCK,
};

/* `roles` remembers what has been found out about each binary. */
GHashTable *roles_new(void);
enum role role_of(GHashTable *roles, const struct live_frame *frame);

/* False for a static program that is stripped. */
bool has_roles(GHashTable *roles, const struct space *space);

#endif

/* A process that is killed cannot write down when, and one that calls exit may stay inside it for
 * any time. Yet its unfinished waits lasted until it was really gone. This follows the processes of
 * a run from outside, and writes their ends into their headers. */
#ifndef MX_CLI_STORE_ENDS_H
#define MX_CLI_STORE_ENDS_H

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

struct ends {
    GHashTable *sightings; /* by the `began_ns` and pid of an image, when it was last seen alive */
    GHashTable *reaped;    /* by pid, since the last look */
};

struct ends ends_new(void);
void ends_free(struct ends *ends);

/* Makes the end of a child of this process exact. */
void ends_note_reaped(struct ends *ends, int pid, bool exited);

struct head_count {
    unsigned alive, ended; /* one in another PID namespace, say, may be neither */
};

/* Looks at each process of one volume. `all_are_gone` says what may not be visible from here. */
struct head_count ends_look_at(struct ends *ends, int fd, bool all_are_gone);

/* After a look at every volume. */
void ends_finish_look(struct ends *ends);

#endif

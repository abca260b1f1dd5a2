/* The images of a run whose processes live, each mapped for looking at. */
#ifndef MX_CLI_WATCH_ROSTER_H
#define MX_CLI_WATCH_ROSTER_H

#include "cli/watch/allowance.h"
#include "cli/watch/peek.h"

struct roster {
    char *name, *folder;
    uint64_t run;
    GPtrArray *images; /* struct peeked_image */
    GHashTable *files; /* by path */
    /* Told of an image before it goes. */
    void (*on_leaving)(void *listener, const struct peeked_image *image);
    void *listener;

    struct timespec folder_changed;
    uint64_t search_until_ns, sweep_at_ns;
    struct allowance searches, sweeps;
};

/* `name` is the recording's. Fill in `on_leaving` afterwards. */
void roster_begin(struct roster *roster, const char *name, uint64_t run);

/* Takes in new files and guests, and now and then lets go of processes that have ended. */
void roster_update(struct roster *roster, uint64_t now_ns);

void roster_end(struct roster *roster);

#endif

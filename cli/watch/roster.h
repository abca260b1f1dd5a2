/* The images of a run whose processes live, each mapped for looking at. */
#ifndef MX_CLI_WATCH_ROSTER_H
#define MX_CLI_WATCH_ROSTER_H

#include "cli/store/live.h"
#include "cli/store/peek.h"
#include "cli/watch/allowance.h"

struct roster {
    char *name, *folder;
    uint64_t run;
    GPtrArray *images;      /* struct peeked_image */
    struct file *launchers; /* the volume that nearly all of them are in */
    GHashTable *files;      /* the others, by path */
    /* Told of an image before it goes. */
    void (*on_leaving)(void *listener, const struct peeked_image *image);
    void *listener;

    struct timespec folder_changed;
    uint64_t search_until_ns, sweep_at_ns;
    struct allowance searches, sweeps;
};

/* `name` is the recording's. Fill in `on_leaving` afterwards. */
void roster_begin(struct roster *roster, const char *name, const struct live_volume *volume);

/* Takes in new guests and files. Pointers into the volumes do not outlast it. */
void roster_update(struct roster *roster, uint64_t now_ns);

/* Lets go of the processes whose ends have been noted. */
void roster_drop_ended(struct roster *roster);

/* A guest may have fewer rights than this command, so a header must not be able to point it at a
 * process outside the run. Ask this before looking at one; that is too costly to do for all. */
bool roster_vouch_for(struct peeked_image *image);

void roster_end(struct roster *roster);

#endif

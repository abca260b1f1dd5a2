/* Watches the holders that keep threads waiting in a recorded run, from outside, and adds what they
 * do to the recording. It never stops a thread, and keeps its own cost to a share of one CPU. */
#ifndef MX_CLI_WATCH_WATCHER_H
#define MX_CLI_WATCH_WATCHER_H

#include "cli/store/live.h"

/* `name` is the recording's. */
struct watcher *watcher_new(const char *name, const struct live_volume *volume);

/* Looks, if it is time to. Returns when it next will be. */
uint64_t watcher_look(struct watcher *watcher);

/* Lets go of the processes whose ends have been noted, so that they may be merged. */
void watcher_drop_ended(struct watcher *watcher);

void watcher_free(struct watcher *watcher);

#endif

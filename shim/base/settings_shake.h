/* MX_SHAKE=SEED[,meet=LIST][,within=MS][,only=LIST]. `mxshim shake` writes the parts after the
 * seed. A list is items with slashes between them, and an item is HEX or HEX.THREAD. */
#ifndef MX_SHIM_BASE_SETTINGS_SHAKE_H
#define MX_SHIM_BASE_SETTINGS_SHAKE_H

#include "shim/base/hash.h"
#include "shim/base/text.h"

#include <string.h>

/* The lists point into the value, and are NULL if they were not given. */
struct mx_shake_settings {
    bool is_on;
    uint64_t seed;
    const char *meet;   /* calls at which threads wait for one another, by mx_shake_call_name */
    uint64_t within_ms; /* and for how long at most */
    const char *only;   /* the points at which to pause, if not at all of them */
};

/* Once a process has been paused for so many times `within_ms`, its meetings are brief. */
enum { MX_SHAKE_LONG_MEETINGS = 6 };

/* An empty value turns shaking off. */
bool mx_shake_settings_parse(const char *value, struct mx_shake_settings *settings,
                             struct mx_text *error);

/* Takes one item off a list. `thread` is UINT32_MAX if the item names none. False at the end. */
bool mx_shake_list_next(const char **list, uint32_t *number, uint32_t *thread);

/* `address` is a return address as a report gives it: "app+0x11d9". */
static inline uint32_t mx_shake_call_name(const char *address) {
    return mx_mix_bytes(0, address, strlen(address));
}

#endif

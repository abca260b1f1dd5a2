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
    const char *meet;   /* the points at which threads wait for one another, */
    uint64_t within_ms; /* and for how long at most */
    const char *only;   /* the points at which to pause, if not at all of them */
};

/* Once a run has been paused for so many times `within_ms`, its meetings are brief. */
enum { MX_SHAKE_LONG_MEETINGS = 6, MX_SHAKE_LONGEST_WITHIN_MS = 3600000 };

/* An empty value turns shaking off. */
bool mx_shake_settings_parse(const char *value, struct mx_shake_settings *settings,
                             struct mx_text *error);

/* Takes one item off a list. `thread` is UINT32_MAX if the item names none. False at the end. */
bool mx_shake_list_next(const char **list, uint32_t *number, uint32_t *thread);

/* A call stack's point comes from its frames, innermost first. `module` is a file's base name. It
 * is NULL for code outside any file, whose address would not hold in the next run. */
static inline uint64_t mx_shake_add_frame(uint64_t hash, const char *module, uint64_t offset) {
    return module ? mx_mix(mx_mix_bytes(hash, module, strlen(module)), offset) : mx_mix(hash, 0);
}

/* Never 0. The two low bits are left for the phase. */
static inline uint32_t mx_shake_point(uint64_t hash) { return (uint32_t)hash << 3 | 4; }

#endif

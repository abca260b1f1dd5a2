/* From a lock's name, as a report prints it or a programmer types it, to its IDs. */
#ifndef MX_CLI_SYMBOLS_LOOKUP_H
#define MX_CLI_SYMBOLS_LOOKUP_H

#include "cli/model.h"
#include "cli/symbols/module.h"

struct wanted {
    const char *name;   /* "store::cache.shards[3].guard" */
    const char *source; /* the source file or the binary that must define it, or NULL */
    bool takes_mutex, takes_rwlock;
    size_t most; /* locks */
};

/* At most one of the first two is set. All belong to the arena. */
struct lookup {
    const char *ids;     /* "app+0x4040/app+0x4080" */
    const char *fault;   /* sentences on why the variable that has this name will not do */
    const char *similar; /* if none has it, a name that may have been meant; or NULL */
    bool has_locks;      /* so any fault is one of choosing among them */
};

/* `modules` are a program and its libraries, in the loader's order. */
struct lookup look_up_lock(struct arena *arena, const GPtrArray *modules,
                           const struct wanted *wanted);

#endif

#include "cli/algorithms.h"

#include <string.h>

#define ROW(identifier, name, fairness, idea, guarantee) {name, fairness, idea, guarantee},
const struct algorithm algorithms[] = {{"glibc", MX_MAY_STARVE,
                                        "the system's own lock; nothing is swapped",
                                        "deadlock-free; may starve"},
                                       MX_ALGORITHMS(ROW)};
#undef ROW

const size_t algorithm_count = sizeof algorithms / sizeof *algorithms;

const struct algorithm *algorithm_named(const char *name) {
    for (size_t i = 0; i < algorithm_count; i++)
        if (strcmp(algorithms[i].name, name) == 0) return &algorithms[i];
    return NULL;
}

bool algorithm_is_fifo(const char *name) {
    const struct algorithm *algorithm = algorithm_named(name);
    return algorithm && algorithm->fairness == MX_FIFO;
}

bool algorithm_sets_waiters_aside(const char *name) {
    return strcmp(name, "malthusian") == 0 || strcmp(name, "cna") == 0;
}

/* Under `time-fair` a waiter is passed only until the others have had as much time. */
bool algorithm_limits_waits(const struct algorithm *algorithm) {
    if (!algorithm || algorithm_sets_waiters_aside(algorithm->name)) return false;
    return algorithm->fairness >= MX_BOUNDED_BYPASS || strcmp(algorithm->name, "time-fair") == 0;
}

/* The algorithms that MX_ALGO can name: `glibc`, then the rows of algos/table.h. */
#ifndef MX_CLI_ALGORITHMS_H
#define MX_CLI_ALGORITHMS_H

#include "algos/table.h"

#include <stdbool.h>
#include <stddef.h>

struct algorithm {
    const char *name;
    enum mx_fairness fairness;
    const char *idea, *guarantee;
};

extern const struct algorithm algorithms[];
extern const size_t algorithm_count;

/* NULL unless the name is spelt as in the table. */
const struct algorithm *algorithm_named(const char *name);

bool algorithm_is_fifo(const char *name);

/* Whether it lets a waiter be passed thousands of times, however long that takes. */
bool algorithm_sets_waiters_aside(const char *name);

/* Whether its limit on passes is tight enough to prevent starvation. False for NULL. */
bool algorithm_limits_waits(const struct algorithm *algorithm);

#endif

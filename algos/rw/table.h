/* The one list of reader-writer algorithms. It feeds MX_ALGO, `mxshim list`, the tests and the
 * model check. `glibc` is not a row: it means that nothing is swapped. */
#ifndef MX_ALGOS_RW_TABLE_H
#define MX_ALGOS_RW_TABLE_H

/* X(identifier, name in MX_ALGO and of the file, the idea, the guarantee) */
/* clang-format off */
#define MX_RW_ALGORITHMS(X) \
    X(phase_fair,    "phase-fair",    "readers and writers take turns",      "a reader waits for one writer") \
    X(task_fair,     "task-fair",     "one line; adjacent readers share",    "first come, first served") \
    X(prefer_writer, "prefer-writer", "readers enter when no writer waits",  "writers first, in order")
/* clang-format on */

#endif

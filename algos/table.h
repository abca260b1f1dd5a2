/* The one list of algorithms. It feeds MX_ALGO, `mxshim list`, the tests, the model check and the
 * benchmark. `glibc` is not a row: it means that nothing is swapped. */
#ifndef MX_ALGOS_TABLE_H
#define MX_ALGOS_TABLE_H

/* What a waiter can count on, weakest first. */
enum mx_fairness {
    MX_MAY_STARVE,      /* someone always gets in, but perhaps never this waiter */
    MX_STARVATION_FREE, /* it gets in, after any number of others */
    MX_BOUNDED_BYPASS,  /* it gets in after a bounded number of others */
    MX_FIFO,            /* it gets in before anyone who asked later */
};

/* X(identifier, name in MX_ALGO and of the file, fairness, the idea, the guarantee) */
/* clang-format off */
#define MX_ALGORITHMS(X) \
    X(bounded,      "bounded",      MX_BOUNDED_BYPASS,  "barging, until the first in line is due","bounded bypass") \
    X(tas,          "tas",          MX_MAY_STARVE,      "test-and-set on one flag",               "deadlock-free; may starve") \
    X(ttas,         "ttas",         MX_MAY_STARVE,      "test-and-test-and-set with backoff",     "deadlock-free; may starve") \
    X(swap,         "swap",         MX_MAY_STARVE,      "one token, taken by atomic exchange",    "deadlock-free; may starve") \
    X(tas_fair,     "tas-fair",     MX_BOUNDED_BYPASS,  "test-and-set with cyclic hand-off",      "passed at most n-1 times") \
    X(ticket,       "ticket",       MX_FIFO,            "a (first, last) pair of counters",       "first come, first served") \
    X(mcs,          "mcs",          MX_FIFO,            "a linked queue of waiters",              "first come, first served") \
    X(clh,          "clh",          MX_FIFO,            "each waiter watches the one ahead",      "first come, first served") \
    X(malthusian,   "malthusian",   MX_BOUNDED_BYPASS,  "a queue that sets its surplus aside",    "bounded bypass") \
    X(cna,          "cna",          MX_BOUNDED_BYPASS,  "a queue that prefers one NUMA node",     "bounded bypass") \
    X(time_fair,    "time-fair",    MX_STARVATION_FREE, "equal time inside, not equal turns",     "starvation-free; equal held time") \
    X(bakery,       "bakery",       MX_FIFO,            "Lamport's bakery",                       "first come, first served") \
    X(bakery_label, "bakery-label", MX_FIFO,            "the bakery with ever-growing labels",    "first come, first served") \
    X(bakery_bw,    "bakery-bw",    MX_FIFO,            "the bakery with bounded labels",         "first come, first served") \
    X(filter,       "filter",       MX_STARVATION_FREE, "n-1 levels, one victim at each",         "starvation-free; overtaking unbounded") \
    X(peterson,     "peterson",     MX_STARVATION_FREE, "a tournament of two-thread locks",       "starvation-free; overtaking unbounded") \
    X(lamport_fast, "lamport-fast", MX_MAY_STARVE,      "a splitter: constant work when alone",   "deadlock-free; may starve") \
    X(fischer,      "fischer",      MX_MAY_STARVE,      "write, wait out a delay, read back",     "deadlock-free; may starve")
/* clang-format on */

#endif

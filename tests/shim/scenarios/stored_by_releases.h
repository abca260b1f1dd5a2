/* The words that the released versions b783ac1 and bb57297 left in idle locks after some
 * contention. They are the same on both targets. Each row is from b783ac1 unless it says otherwise.
 */
#ifndef MX_TESTS_SHIM_SCENARIOS_STORED_BY_RELEASES_H
#define MX_TESTS_SHIM_SCENARIOS_STORED_BY_RELEASES_H

#include <stdint.h>

/* Of the normal type. The algorithms that are missing left only zeroes. */
static const uint32_t released_mutexes[][10] = {
    {0, 0, 0, 0, 0, 0, 0x1e8},                                   /* bounded */
    {0, 0, 0, 0, 0, 0, 0x7d0c, 0x7d0c},                          /* ticket, in both versions */
    {0, 0, 0, 0, 0, 0, 0, 0, 5},                                 /* clh */
    {0, 0, 0, 0, 0, 0, 0x28fe4310, 0x104e},                      /* time-fair */
    {0, 0, 0, 0, 0, 1, 0xf98},                                   /* bounded, in a forked child */
    {0, 0, 0, 0, 0, 1, 0, 0, 1},                                 /* clh, in a forked child */
    {0, 0, 0, 0, 0x1a400, 0, 0, 0, 5},                           /* clh, with a rule */
    {0, 0, 0, 0, 0x21c00, 0, 0x7d0c, 0x7d0c},                    /* ticket, with a rule, recorded */
    {0, 0, 0, 0, 0x20400, 0, 0, 0x1cc4, 0xd82fbaa3, 0x10680050}, /* glibc, recorded */
    {0, 0, 0, 0, 0, 1},                       /* bb57297: bounded, in a forked child */
    {0, 0, 0, 0, 0x10400},                    /* bb57297: glibc, recorded */
    {0, 0, 0, 0, 0x11c00, 0, 0x7d0c, 0x7d0c}, /* bb57297: ticket, with a rule, recorded */
};

static const uint32_t released_rwlocks[][12] = {
    {1, 0, 1},                            /* glibc, in both versions */
    {1, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0x41}, /* glibc, recorded */
    {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0x23}, /* task-fair, with a rule */
    {0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 1}, /* phase-fair, in a child, unlocked by another thread */
};

static const uint32_t released_condvars[][4] = {
    {2, 0, 0, 0x80000000},
    {2, 0, 1, 0x80000000}, /* in a forked child */
    {0, 1},                /* bb57297, in a forked child */
};

enum { RELEASED_SPINLOCK = 0x6d780000 };

#endif

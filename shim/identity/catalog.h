/* The modules, stacks and groups met so far, numbered from 1. They are in private memory, since
 * rules need them without a recording, and a forked child inherits locks that refer to them. An
 * entry never changes once it is published. */
#ifndef MX_SHIM_IDENTITY_CATALOG_H
#define MX_SHIM_IDENTITY_CATALOG_H

#include "shim/base/array.h"
#include "shim/base/system.h"
#include "shim/format/records.h"

enum mx_catalog_table { MX_MODULES, MX_STACKS, MX_GROUPS, MX_CATALOG_TABLES };

/* One more than the highest number. docs/recording-format.md repeats them. */
enum { MX_MAX_MODULES = 1 << 13, MX_MAX_STACKS = 1 << 16, MX_MAX_GROUPS = 1 << 17 };

/* Entries have the form in which a recording holds them. */
struct mx_group {
    struct mx_rec_group description;
    uint32_t algo; /* its index among those of its kind */
};

bool mx_catalog_start(void);

/* The number of the entry that was published with this hash, or 0. */
uint32_t mx_catalog_find(uint64_t hash);

/* The number of a blank entry below `limit` for the caller to fill in, or 0. */
uint32_t mx_catalog_claim(enum mx_catalog_table table, uint32_t limit);

/* Returns the number to use from now on, which differs if another thread published the same. */
uint32_t mx_catalog_publish(uint32_t number, uint64_t hash);

/* How many numbers have been claimed, and how many claims have been refused. */
uint32_t mx_catalog_count(enum mx_catalog_table table);
uint64_t mx_catalog_refusals(enum mx_catalog_table table);

/* NULL for a number that was never claimed. Module 0 is blank. */
struct mx_rec_module *mx_catalog_module(uint32_t number);
struct mx_rec_stack *mx_catalog_stack(uint32_t number);
struct mx_group *mx_catalog_group(uint32_t number);

#endif

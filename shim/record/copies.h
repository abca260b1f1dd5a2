/* Copies entries of the catalog into the recording when they are first referred to, so that a
 * forked child's image holds only what the child uses. */
#ifndef MX_SHIM_RECORD_COPIES_H
#define MX_SHIM_RECORD_COPIES_H

#include "shim/base/settings.h"
#include "shim/format/records.h"

/* Once for each image; `settings` must stay. */
bool mx_copies_start(const struct mx_settings *settings);

/* These take a number in the catalog, which is also its number in the recording. */
void mx_copy_stack(uint32_t stack);
struct mx_rec_group *mx_copy_group(uint32_t group); /* the copy, or NULL */

/* Notes that one more lock has joined the group, and any rule that it matched. */
void mx_count_instance(uint32_t group);

#endif

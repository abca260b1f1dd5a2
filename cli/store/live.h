/* The volume that the processes of a launched run record to. It is a sealed file in memory, so
 * nothing can truncate it under them, or take it away. They open it through /proc. */
#ifndef MX_CLI_STORE_LIVE_H
#define MX_CLI_STORE_LIVE_H

#include "shim/format/file.h"

#include <stdbool.h>

struct live_volume {
    int fd;
    struct mx_rec_header *host; /* mapped */
    uint64_t size;
};

/* `record` is the run's MX_RECORD. Returns 0 or an errno. */
int live_create(struct live_volume *volume, uint64_t run, const char *record);
void live_close(struct live_volume *volume);

/* Returns the offset of fresh space, or 0. */
uint64_t live_allocate(struct mx_rec_header *host, uint64_t size, uint64_t limit);

/* Gives the memory of an allocation back. Its offset is not used again. */
void live_release(const struct live_volume *volume, uint64_t at, uint64_t size);

/* Tells the writers how much more memory they may claim, so that the program keeps most of it. */
void live_ration(const struct live_volume *volume);

/* Whether any process has it mapped. One that is in the middle of an exec does not. */
bool live_is_in_use(const struct live_volume *volume);

#endif

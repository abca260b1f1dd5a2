/* The address space of another process, alive or dumped: its memory, what is mapped where, and the
 * programs and libraries in it. Nothing here writes to the process or stops it. */
#ifndef MX_CLI_LIVE_SPACE_H
#define MX_CLI_LIVE_SPACE_H

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

struct mapping {
    uint64_t start, end, offset;
    uint64_t device, inode; /* 0 in a core */
    bool executable;
    bool shared; /* in a core: it has a file, and so may have been */
    char *path;  /* as the process sees it; may be empty, or such as "[vdso]" */
};

/* A stretch of memory that a core holds. */
struct segment {
    uint64_t start, size;
    const uint8_t *bytes;
};

struct space {
    int pid, tid;        /* whose entry in /proc is used; 0 for a core */
    int memory;          /* that entry's `mem`, or -1 */
    GArray *segments;    /* of a core */
    GArray *mappings;    /* in order of address */
    GPtrArray *binaries; /* likewise */
    GHashTable *pages;   /* copies, by address */
    bool maps_are_fresh; /* they were read since the last space_forget */
    const char *sysroot; /* where a core's files are looked for first; may be NULL */
};

/* `tid` is any living thread of the process. Returns NULL, with errno set, if it cannot be read.
 * The result serves until the process calls exec. */
struct space *space_of_process(int pid, int tid);

/* Takes over both arrays. Make the second with mappings_new. */
struct space *space_of_core(GArray *segments, GArray *mappings);

void space_free(struct space *space);

/* Memory is copied a page at a time, and the copies serve until space_forget. */
bool space_read(struct space *space, uint64_t address, void *bytes, size_t size);
void space_forget(struct space *space);

/* These return NULL where there is none. A binary lasts as long as the space, and a mapping until
 * the next call of either. */
const struct mapping *space_mapping_at(struct space *space, uint64_t address);
struct binary *space_binary_at(struct space *space, uint64_t address);

GArray *mappings_new(void);

/* From the text of /proc/PID/maps. Lines that make no sense are left out. */
GArray *mappings_parse(const char *text);

/* Returns NULL if they cannot be read. */
GArray *mappings_of(int pid, int tid);

#endif

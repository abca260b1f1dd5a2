/* The images of a whole process tree.
 *
 * While it runs they lie in NAME and in NAME.PID[.N] beside it. `mxshim run` then packs them into
 * NAME alone, one after another. */
#ifndef MX_CLI_READ_RECORDING_H
#define MX_CLI_READ_RECORDING_H

#include "cli/read/image.h"

#include <glib.h>

struct recording {
    GPtrArray *images;   /* each once, however many copies were read */
    GPtrArray *problems; /* about files of the tree that had to be left out */
    GHashTable *seen;
    uint64_t budget;
};

struct recording *recording_new(void);
void recording_free(struct recording *recording);

/* Each adds to the recording, and returns NULL or else a message to free. */
char *recording_add_fd(struct recording *recording, int fd, const char *name);
char *recording_add_file_and_siblings(struct recording *recording, const char *path);

/* Adds whatever files `run` has left under this name. */
void recording_add_run(struct recording *recording, const char *name, uint64_t run);

/* Replaces those files by one. Returns NULL or else a message to free. */
char *recording_pack(const struct recording *recording, const char *name, uint64_t run);

/* The paths of `name` and its siblings, whichever run they belong to. */
GPtrArray *recording_paths(const char *name);

/* Opens one of those and reads its header. Returns -1 unless it belongs to `run`, and then
 * errno is ENOENT if it is known not to. In version 1, the header is valid up to `ended_ns`. */
int recording_open_member(const char *path, int access, uint64_t run, struct mx_rec_header *header);

#endif

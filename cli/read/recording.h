/* The images of a whole process tree.
 *
 * With a hand-set MX_RECORD they lie in NAME and in its siblings, NAME.PID[.N]. Under `mxshim run`
 * they are packed into NAME, which leads to the live volume for as long as the run lasts. */
#ifndef MX_CLI_READ_RECORDING_H
#define MX_CLI_READ_RECORDING_H

#include "cli/read/image.h"

#include <glib.h>

struct recording {
    GPtrArray *images;   /* each once, however many copies were read */
    GPtrArray *problems; /* about files of the tree that had to be left out */
    GPtrArray *paths;    /* that the user named */
    GHashTable *seen;
    uint64_t budget;
};

struct recording *recording_new(void);
void recording_free(struct recording *recording);

/* Each adds to the recording, and returns NULL or else a message to free. */
char *recording_add_fd(struct recording *recording, int fd, const char *name);
char *recording_add_file_and_siblings(struct recording *recording, const char *path);

/* Adds whatever files `run` has left beside this name. */
void recording_add_siblings(struct recording *recording, const char *name, uint64_t run);

/* The paths that may be siblings of `name`, whichever run they belong to. */
GPtrArray *recording_siblings(const char *name);

/* Opens one of those and reads its header, as far as all versions agree. Returns -1 unless it
 * belongs to `run`, and then errno is ENOENT if it is known not to. */
int recording_open_member(const char *path, int access, uint64_t run, struct mx_rec_header *header);

#endif

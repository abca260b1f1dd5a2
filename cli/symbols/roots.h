/* The file trees in which a process's files are looked for: a --sysroot, the root of the process
 * itself, and this machine's. */
#ifndef MX_CLI_SYMBOLS_ROOTS_H
#define MX_CLI_SYMBOLS_ROOTS_H

#include <stdint.h>

/* What `path` leads to for a process whose root is the folder `root`, as an absolute path that has
 * no links and is to be appended to `root`. This machine's root is "". Returns NULL and sets errno
 * if it leads nowhere. Free with g_free. */
char *root_resolve(const char *root, const char *path);

/* With the working folder in front, if it is relative. Free with g_free. */
char *absolute_path(const char *path);

/* Returns -1 and sets errno on failure. That is EISDIR for all that is not a regular file, since
 * opening a pipe or a device may block or have effects. */
int open_regular_file(const char *path);

/* Opens the file named `base_name` that a process has mapped at `address`, even if it has been
 * deleted or replaced. For a library the kernel demands CAP_SYS_ADMIN or CAP_CHECKPOINT_RESTORE.
 * Returns -1 on failure. */
int open_mapped_file(int pid, uint64_t address, const char *base_name);

#endif

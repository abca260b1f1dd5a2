/* Finds the files that describe one recorded binary: itself, its separate debug file, and the file
 * that dwz made it share with others. Each is checked to be of the recorded build. */
#ifndef MX_CLI_SYMBOLS_FILES_H
#define MX_CLI_SYMBOLS_FILES_H

#include "cli/arena.h"
#include "shim/format/records.h"

#include <elfutils/libdw.h>

/* Where to look besides this machine's own files. All zero means nowhere. */
struct whereabouts {
    const char *sysroot; /* may be NULL */
    int pid;             /* of the process if it is alive, or 0 */
    bool debuginfod;
    uint64_t recorded_unix_ns; /* tells a rebuilt file that has no build id */
};

struct search {
    struct arena *arena;
    struct whereabouts where;
    const char *roots[4]; /* as root_resolve takes them, best first, and then NULL */
    GPtrArray *notes;     /* gains sentences on what is missing; may be NULL */
    const char *shown;    /* the binary's path, printable */
};

struct elf_file {
    int fd; /* -1 if none was found */
    Elf *elf;
    const char *path; /* within its root; what it refers to is looked for relative to this */
};

struct search search_begin(struct arena *arena, const char *path, struct whereabouts where,
                           GPtrArray *notes);

/* Adds a note that begins with the binary's path. */
void search_note(const struct search *search, const char *format, ...) G_GNUC_PRINTF(2, 3);

/* `*fault` says why there is none, in words that follow the path. */
struct elf_file find_binary(const struct search *search, const struct mx_rec_module *record,
                            const char **fault);

/* `binary` need not have been found. */
struct elf_file find_debug_file(const struct search *search, const struct mx_rec_module *record,
                                const struct elf_file *binary);

/* `name` and `build_id` are from the .gnu_debugaltlink of the file at `referrer`. */
struct elf_file find_shared_debug_file(const struct search *search, const char *referrer,
                                       const char *name, const void *build_id, size_t size);

/* On failure errno says why, and is ENOEXEC if the file is not ELF. */
struct elf_file elf_file_open(const struct search *search, const char *root, const char *path);
void elf_file_close(struct elf_file *file);

/* Returns the descriptor, and closes the rest. */
int elf_file_take_fd(struct elf_file *file);

bool elf_file_has_dwarf(const struct elf_file *file);

#endif

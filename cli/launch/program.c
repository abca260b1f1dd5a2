#include "cli/launch/program.h"

#include "cli/launch/linked.h"
#include "cli/libc.h"
#include "cli/symbols/roots.h"

#include <elf.h>
#include <errno.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#define IGNORES_PRELOAD ", so the loader ignores LD_PRELOAD"

/* The kernel's limits. */
enum { FIRST_LINE_BYTES = 256, MOST_INTERPRETERS = 5 };

/* This command's own header, which the linker provides. */
extern const Elf64_Ehdr __ehdr_start;

#define REASON(...) lasting(g_strdup_printf(__VA_ARGS__))

static const char *lasting(char *text) {
    const char *copy = g_intern_string(text);
    g_free(text);
    return copy;
}

static bool read_start(const char *path, void *bytes, size_t size) {
    int fd = open_regular_file(path);
    if (fd < 0) return false;
    bool has_bytes = read(fd, bytes, size) > 0;
    close(fd);
    return has_bytes;
}

/* What follows #!, as the kernel reads it, or NULL if the file is no script. Free with g_free. */
static char *interpreter_of(const char *path) {
    char line[FIRST_LINE_BYTES + 1] = "";
    if (!read_start(path, line, FIRST_LINE_BYTES) || !g_str_has_prefix(line, "#!")) return NULL;
    const char *word = line + 2 + strspn(line + 2, " \t");
    size_t length = strcspn(word, " \t\n");
    return length ? g_strndup(word, length) : NULL;
}

/* Asks `judge` about the binary that the kernel would run for this name. */
static const char *judge_binary(const char *name, const char *(*judge)(const char *path)) {
    g_autofree char *path = g_find_program_in_path(name);
    if (!path) return NULL;
    int depth = 0;
    for (char *next; depth < MOST_INTERPRETERS && (next = interpreter_of(path)); depth++) {
        g_free(path);
        path = next;
    }
    const char *reason = judge(path);
    return reason && depth ? REASON("is run by %s, which %s", path, reason) : reason;
}

static const char *privilege_obstacle(const char *path) {
    struct stat status;
    struct statvfs mount;
    if (stat(path, &status) != 0 || prctl(PR_GET_NO_NEW_PRIVS, 0, 0, 0, 0) == 1 ||
        (statvfs(path, &mount) == 0 && mount.f_flag & ST_NOSUID))
        return NULL;
    if (status.st_mode & S_ISUID && status.st_uid != getuid()) return "is setuid" IGNORES_PRELOAD;
    if (status.st_mode & S_ISGID && status.st_gid != getgid()) return "is setgid" IGNORES_PRELOAD;
    if (getuid() != 0 && getxattr(path, "security.capability", NULL, 0) > 0)
        return "has file capabilities" IGNORES_PRELOAD;
    return NULL;
}

/* A loader has none of its own, and can be run as a command that loads another program. */
static const char *misfit(const char *path) {
    g_autofree char *loader = loader_of(path);
    const char *libc = foreign_libc_of(loader ? loader : path);
    if (!libc) return NULL;
    return REASON("is built for %s, and mxshim works only with glibc; use a build for glibc", libc);
}

static const char *linking_obstacle(const char *path) {
    Elf64_Ehdr file = {0};
    if (!read_start(path, &file, sizeof file) || memcmp(file.e_ident, ELFMAG, SELFMAG) != 0)
        return NULL;
    if (file.e_ident[EI_CLASS] != ELFCLASS64)
        return "is a 32-bit program, which the library does not fit";
    if (file.e_machine != __ehdr_start.e_machine)
        return "is built for another kind of processor, which the library does not fit";
    g_autofree char *loader = loader_of(path), *name = g_path_get_basename(path);
    if (loader || g_pattern_match_simple("ld-linux*.so*", name) || g_str_equal(name, "ld.so"))
        return NULL;
    return "is statically linked, so nothing can be preloaded into it";
}

static const char *obstacle(const char *path) {
    if (misfit(path)) return NULL;
    const char *reason = privilege_obstacle(path);
    return reason ? reason : linking_obstacle(path);
}

static const char *missing_part(const char *path) {
    if (access(path, F_OK) != 0) return "does not exist";
    g_autofree char *loader = loader_of(path);
    if (!loader || access(loader, F_OK) == 0) return NULL;
    return REASON("needs the loader %s, which does not exist", loader);
}

const char *program_obstacle(const char *name) { return judge_binary(name, obstacle); }

const char *program_misfit(const char *name) { return judge_binary(name, misfit); }

const char *program_exec_fault(const char *name, int error) {
    if (error == ENOENT) return judge_binary(name, missing_part);
    return strchr(name, '/') && g_file_test(name, G_FILE_TEST_IS_DIR) ? "is a folder" : NULL;
}

bool program_is_script(const char *name) {
    g_autofree char *path = g_find_program_in_path(name);
    g_autofree char *interpreter = path ? interpreter_of(path) : NULL;
    return interpreter != NULL;
}

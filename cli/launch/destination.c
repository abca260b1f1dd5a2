#include "cli/launch/destination.h"

#include "cli/message.h"
#include "cli/procfs.h"
#include "cli/read/recording.h"

#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static bool same_file(const struct stat *a, const struct stat *b) {
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

static bool names_file(const char *path, const struct stat *file) {
    struct stat status;
    return path && stat(path, &status) == 0 && same_file(&status, file);
}

/* As FILE or as --option=FILE. */
static bool is_among(char *const *words, const struct stat *file) {
    for (; *words; words++) {
        const char *equals = strchr(*words, '=');
        if (names_file(*words, file) || (equals && names_file(equals + 1, file))) return true;
    }
    return false;
}

static bool is_standard_stream(const struct stat *file) {
    struct stat status;
    for (int fd = 0; fd <= STDERR_FILENO; fd++)
        if (fstat(fd, &status) == 0 && same_file(&status, file)) return true;
    return false;
}

static bool is_live(const char *path) {
    struct recording *recording = recording_new();
    g_free(recording_add_file_and_siblings(recording, path));
    bool live = false;
    for (guint i = 0; i < recording->images->len; i++)
        live = live || ((const struct image *)recording->images->pdata[i])->alive;
    recording_free(recording);
    return live;
}

/* A process that has just been killed, to be started again, takes a moment to go. */
static bool stays_live(const char *path) {
    enum { PATIENCE_NS = 500000000, PAUSE_US = 20000 };
    for (uint64_t until_ns = now_ns() + PATIENCE_NS; is_live(path); usleep(PAUSE_US))
        if (now_ns() >= until_ns) return true;
    return false;
}

static const char *objection_to_contents(const char *path, const struct stat *file,
                                         enum content content, char *const *operands) {
    char start[sizeof MX_REC_MAGIC] = "";
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0 || read(fd, start, sizeof start - 1) < 0) {
        if (fd >= 0) close(fd);
        return "it cannot be read, so it may be in use";
    }
    close(fd);
    if (strcmp(start, MX_REC_MAGIC) == 0) {
        if (content != CONTENT_RECORDING) return "it is a recording";
        return stays_live(path) ? "it is the recording of a process that still runs" : NULL;
    }
    g_autofree char *program = g_find_program_in_path(operands[0]);
    if (names_file(program, file)) return "it is the program itself";
    if (is_among(operands, file)) return "it is also an argument";
    bool is_script = g_str_has_prefix(start, "#!");
    return is_script || g_str_has_prefix(start, ELFMAG) ? "it is a program or a library" : NULL;
}

static const char *objection_to(const char *path, enum content content, char *const *operands) {
    struct stat file;
    if (lstat(path, &file) != 0) return errno == ENOENT && *path ? NULL : strerror(errno);
    if (S_ISLNK(file.st_mode)) return "it is a symbolic link";
    if (S_ISDIR(file.st_mode)) return "it is a directory";
    if (!S_ISREG(file.st_mode)) return "it is not a regular file";
    if (is_standard_stream(&file)) return "it is also standard input, output or error";
    if (access(path, W_OK) != 0) return strerror(errno);
    return objection_to_contents(path, &file, content, operands);
}

/* A lock on the folder, at an offset that stands for the name, needs no file and ends with this
 * process. Folders take only shared locks, so each claimant sets its own and then looks for others.
 * A file system without locks goes unprotected. */
static bool claim_name(const char *path) {
    g_autofree char *folder = g_path_get_dirname(path);
    g_autofree char *name = g_path_get_basename(path);
    int fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    struct flock ours = {.l_type = F_RDLCK, .l_start = g_str_hash(name), .l_len = 1}, other = ours;
    other.l_type = F_WRLCK;
    return fd < 0 || fcntl(fd, F_OFD_SETLK, &ours) != 0 || fcntl(fd, F_OFD_GETLK, &other) != 0 ||
           other.l_type == F_UNLCK;
}

char *destination_draft_name(const char *path) {
    g_autofree char *folder = g_path_get_dirname(path);
    g_autofree char *name = g_strdup_printf(".mxshim-%08x%08x", g_random_int(), g_random_int());
    return g_build_filename(folder, name, NULL);
}

static const char *objection_to_folder(const char *path) {
    g_autofree char *draft = destination_draft_name(path);
    int fd = open(draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (fd < 0) return strerror(errno);
    close(fd);
    unlink(draft);
    return NULL;
}

void destination_claim(const char *path, enum content content, char *const *operands) {
    bool is_ours = claim_name(path);
    const char *objection = objection_to(path, content, operands);
    if (!objection && !is_ours) objection = "another mxshim is writing it";
    if (!objection) objection = objection_to_folder(path);
    if (objection)
        die("cannot %s %s: %s", content == CONTENT_RECORDING ? "record to" : "write", path,
            objection);
}

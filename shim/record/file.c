#include "shim/record/file.h"

#include "algos/support/atomics.h"
#include "shim/base/hash.h"
#include "shim/base/system.h"
#include "shim/record/volume.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

enum { RUN_DIGITS = 16, MOST_NAMES = 10000, PRIVATE = S_IRUSR | S_IWUSR };

/* Static, because the first call may come on a very small stack. */
static char pattern[PATH_MAX + 1], path[PATH_MAX], old_path[PATH_MAX];
static char tree_variable[sizeof MX_REC_TREE_VARIABLE "=:" + RUN_DIGITS + PATH_MAX];
static const char *directory, *launchers_volume;
static uint64_t run;
static bool began_run;

static bool parse_run(const char *tree) {
    for (unsigned i = 0; i < RUN_DIGITS; i++) {
        const char *digits = "0123456789abcdef", *digit = tree[i] ? strchr(digits, tree[i]) : NULL;
        if (!digit) return false;
        run = run << 4 | (digit - digits);
    }
    return tree[RUN_DIGITS] == ':';
}

bool mx_file_join_run(const char *record, const char *tree) {
    struct mx_text text = mx_text_in(pattern, sizeof pattern);
    mx_text_add(&text, record);

    bool inherited = tree && parse_run(tree);
    began_run = !inherited;
    if (!inherited)
        run = mx_mix(mx_mix(0, mx_now_ns()), MX_SYSCALL(SYS_getpid, 0)) >> 16 |
              (uint64_t)MX_REC_UNLAUNCHED_RUN << 48;
    text = mx_text_in(tree_variable, sizeof tree_variable);
    mx_text_add(&text, MX_REC_TREE_VARIABLE "=");
    mx_text_add_hex(&text, run, RUN_DIGITS);
    mx_text_add(&text, ":");
    directory = tree_variable + text.length;
    if (inherited)
        mx_text_add(&text, tree + RUN_DIGITS + 1);
    else
        mx_add_working_directory(&text);
    if (inherited && strncmp(directory, "/proc/", strlen("/proc/")) == 0 &&
        strstr(directory, "/fd/")) {
        launchers_volume = directory;
        directory = "/";
    }
    return inherited;
}

bool mx_file_join_launcher(void) {
    mx_text_copy(path, sizeof path, pattern); /* for a message */
    if (!launchers_volume) return false;
    enum mx_joining result = mx_volume_join(launchers_volume, run, pattern);
    if (result == MX_OTHER_NAME) launchers_volume = NULL;
    return result == MX_JOINED;
}

/* Some programs find the auxiliary vector by walking past the end of main's envp. The kernel puts
 * the bytes of AT_RANDOM just above it. Returns 0 if the environment has been moved already. */
static size_t size_of_vector_at(char *const *start) {
    size_t distance = getauxval(AT_RANDOM) - (uintptr_t)start;
    return distance <= MX_SMALL_PAGE ? distance : 0;
}

/* Not through setenv: shells define their own, which must not run before their main. The last entry
 * stays last, because a program that sets its title takes it for the end of the room it has. */
void mx_file_export_run(void) {
    size_t count = 0;
    while (environ && environ[count]) count++;
    size_t vector_size = environ ? size_of_vector_at(environ + count + 1) : 0;
    char **larger = mx_fresh_pages(NULL, (count + 2) * sizeof *larger + vector_size);
    if (!larger) return;
    size_t kept = 0;
    for (size_t i = 0; i < count; i++)
        if (strncmp(environ[i], tree_variable, sizeof MX_REC_TREE_VARIABLE) != 0)
            larger[kept++] = environ[i];
    size_t position = kept ? kept - 1 : 0;
    larger[kept] = larger[position];
    larger[position] = tree_variable;
    if (vector_size) memcpy(larger + kept + 2, environ + count + 1, vector_size);
    mx_store(&environ, larger, release);
}

/* When a process started, from its stat file, or 0 if it is gone or a zombie. */
static uint64_t start_ticks(const char *stat_path) {
    enum { STATE_FIELD = 3, THREADS_FIELD = 20, START_FIELD = 22 };
    static char line[1024];
    line[mx_read_file(stat_path, line, sizeof line - 1)] = '\0';
    const char *at = strrchr(line, ')');
    uint64_t threads = 0, ticks = 0;
    bool leader_ended = false;
    for (unsigned field = STATE_FIELD - 1; at && *++at;) {
        if (*at == ' ')
            field++;
        else if (field == STATE_FIELD)
            leader_ended = *at == 'Z';
        else if (field == THREADS_FIELD)
            threads = threads * 10 + (*at - '0');
        else if (field == START_FIELD)
            ticks = ticks * 10 + (*at - '0');
    }
    return leader_ended && threads <= 1 ? 0 : ticks;
}

static bool is_alive(const struct mx_rec_header *other, const struct mx_rec_header *self) {
    char stat_path[32];
    struct mx_text text = mx_text_in(stat_path, sizeof stat_path);
    mx_text_add(&text, "/proc/");
    mx_text_add_number(&text, other->pid);
    mx_text_add(&text, "/stat");
    return memcmp(other->boot_id, self->boot_id, sizeof self->boot_id) == 0 && other->start_ticks &&
           other->start_ticks == start_ticks(stat_path);
}

void mx_file_identify(struct mx_rec_header *header) {
    enum { BOOT_ID_LENGTH = 36 };
    uint32_t forked_by = header->pid;
    header->run = run;
    header->pid = MX_SYSCALL(SYS_getpid, 0);
    header->parent_pid = MX_SYSCALL(SYS_getppid, 0);
    if (!began_run && mx_rec_is_unlaunched(run) && !(header->flags & MX_REC_FORKED))
        header->flags |= MX_REC_DESCENDANT;
    header->start_ticks = start_ticks("/proc/self/stat");
    struct stat namespace = {0};
    MX_SYSCALL(SYS_newfstatat, AT_FDCWD, "/proc/self/ns/pid", &namespace, 0);
    /* A child that has changed its root keeps what its parent read. */
    if (namespace.st_ino || header->parent_pid != forked_by)
        header->pid_namespace = namespace.st_ino;
    mx_read_file("/proc/sys/kernel/random/boot_id", header->boot_id, BOOT_ID_LENGTH);
    memset(header->command, 0, sizeof header->command);
    if (!mx_read_file("/proc/self/cmdline", header->command, sizeof header->command - 1)) {
        mx_text_copy(header->command, sizeof header->command, (const char *)getauxval(AT_EXECFN));
    }
}

static bool is_blank(const struct mx_rec_header *image) {
    return image->version == MX_REC_VERSION && !image->tables[MX_REC_THREADS].used &&
           !image->next_guest && !image->forked_files &&
           !(image->flags & (MX_REC_SPAWNED | MX_REC_LAUNCHER | MX_REC_PACKED));
}

static bool is_living_sibling(const char *suffix, uint64_t of_run,
                              const struct mx_rec_header *self) {
    static struct mx_rec_header sibling;
    struct mx_text name = mx_text_in(old_path, sizeof old_path);
    mx_text_add(&name, path);
    mx_text_add(&name, suffix);
    size_t size = offsetof(struct mx_rec_header, ended_by_ns);
    return suffix[0] == '.' && !suffix[strspn(suffix, ".0123456789")] &&
           mx_read_file(old_path, &sibling, size) == size && sibling.run == of_run &&
           !(sibling.flags & MX_REC_EXITED) && is_alive(&sibling, self);
}

/* A daemon's first process has exited, but its file stands for those that serve. */
static bool has_living_sibling(uint64_t of_run, const struct mx_rec_header *self) {
    static _Alignas(struct dirent64) char entries[2048];
    const char *slash = strrchr(path, '/'), *base = slash ? slash + 1 : path;
    size_t base_length = strlen(base);
    memcpy(old_path, path, base - path);
    old_path[base - path] = '\0';
    long folder = MX_SYSCALL(SYS_openat, AT_FDCWD, slash ? old_path : ".",
                             O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder < 0) return false;
    bool found = false;
    for (long size;
         !found && (size = MX_SYSCALL(SYS_getdents64, folder, entries, sizeof entries)) > 0;)
        for (long at = 0; !found && at < size;) {
            const struct dirent64 *entry = (const void *)&entries[at];
            found = strncmp(entry->d_name, base, base_length) == 0 &&
                    is_living_sibling(entry->d_name + base_length, of_run, self);
            at += entry->d_reclen;
        }
    MX_SYSCALL(SYS_close, folder);
    return found;
}

/* What to do with a file that has the name we want. */
enum fate { LEAVE, REMOVE, TAKE_OVER, SET_ASIDE };

static struct mx_rec_header other; /* of that file */

static enum fate fate_of_existing(const struct mx_rec_header *self, bool keep_foreign) {
    size_t in_every_version = offsetof(struct mx_rec_header, ended_by_ns);
    if (mx_read_file(path, &other, sizeof other) < in_every_version ||
        memcmp(other.magic, self->magic, sizeof other.magic) != 0)
        return keep_foreign ? LEAVE : REMOVE;
    bool before_our_exec = other.pid == self->pid && other.start_ticks == self->start_ticks;
    if (before_our_exec && is_blank(&other)) return other.run == self->run ? TAKE_OVER : REMOVE;
    if (keep_foreign || other.run == self->run || is_alive(&other, self)) return LEAVE;
    bool had_children = other.forked_files || other.flags & MX_REC_SPAWNED;
    if (had_children && has_living_sibling(other.run, self)) return LEAVE;
    /* A helper that ran between a crash and the restart must not push the crash's file out. */
    return is_blank(&other) && other.flags & MX_REC_EXITED ? REMOVE : SET_ASIDE;
}

/* Whoever judges a file, or has yet to write its header, holds its lock. Nobody waits for one: the
 * loser takes another name. A file system without locks goes unprotected. */
static bool claim(long file) {
    struct stat status = {0};
    if (MX_SYSCALL(SYS_flock, file, LOCK_EX | LOCK_NB) == -EWOULDBLOCK) return false;
    struct stat named = {0};
    return MX_SYSCALL(SYS_fstat, file, &status) == 0 &&
           MX_SYSCALL(SYS_newfstatat, AT_FDCWD, path, &named, AT_SYMLINK_NOFOLLOW) == 0 &&
           named.st_dev == status.st_dev && named.st_ino == status.st_ino;
}

/* Closing alone would not unlock a file that is mapped. */
void mx_file_close(long file) {
    MX_SYSCALL(SYS_flock, file, LOCK_UN);
    MX_SYSCALL(SYS_close, file);
}

static bool set_aside(void) {
    struct mx_text name = mx_text_in(old_path, sizeof old_path);
    mx_text_add(&name, path);
    mx_text_add(&name, MX_REC_OLD_SUFFIX);
    return !name.cut && MX_SYSCALL(SYS_renameat, AT_FDCWD, path, AT_FDCWD, old_path) == 0;
}

/* The image that follows an exec stands in for the blank one in the tree of processes. */
static void take_over(struct mx_rec_header *self) {
    self->forked_from = other.forked_from;
    if (!(other.flags & (MX_REC_FORKED | MX_REC_DESCENDANT))) self->flags &= ~MX_REC_DESCENDANT;
}

static long remove_existing(struct mx_rec_header *self, bool keep_foreign) {
    /* First without disturbing its maker. */
    if (fate_of_existing(self, keep_foreign) == LEAVE) return -EEXIST;
    long old =
        MX_SYSCALL(SYS_openat, AT_FDCWD, path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    if (old == -ENOENT) return 0;
    if (old == -EMFILE || old == -ENFILE || old == -ENOMEM) return old;
    enum fate fate = old < 0      ? SET_ASIDE
                     : claim(old) ? fate_of_existing(self, keep_foreign)
                                  : LEAVE;
    long result = fate == LEAVE ? -EEXIST : 0;
    if (!result && !(fate == SET_ASIDE && set_aside()))
        result = MX_SYSCALL(SYS_unlinkat, AT_FDCWD, path, 0);
    if (!result && fate == TAKE_OVER) take_over(self);
    if (old >= 0) mx_file_close(old);
    return result == -ENOENT ? 0 : result;
}

/* An old file is renamed or unlinked, never truncated: a reader may have it mapped, or it may be a
 * hard link. O_EXCL refuses a symbolic link, whenever that was planted. */
static long create_or_replace(struct mx_rec_header *self, bool keep_foreign) {
    struct stat status;
    if (MX_SYSCALL(SYS_newfstatat, AT_FDCWD, path, &status, AT_SYMLINK_NOFOLLOW) == 0) {
        if (S_ISLNK(status.st_mode)) return -ELOOP;
        if (!S_ISREG(status.st_mode)) return S_ISDIR(status.st_mode) ? -EISDIR : -ENOTSUP;
        long removed = remove_existing(self, keep_foreign);
        if (removed < 0) return removed;
    }
    long file =
        MX_SYSCALL(SYS_openat, AT_FDCWD, path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, PRIVATE);
    if (file < 0 || claim(file)) return file;
    mx_file_close(file);
    return -EEXIST;
}

/* Returns whether the name holds the process id. */
static bool expand_pattern(struct mx_text *name, uint32_t pid) {
    bool has_pid = false;
    if (pattern[0] != '/' && directory[0]) {
        mx_text_add(name, directory);
        mx_text_add(name, "/");
    }
    for (const char *at = pattern; *at; at++) {
        if (at[0] == '%' && at[1] == 'p') {
            mx_text_add_number(name, pid);
            has_pid = true;
            at++;
        } else {
            mx_text_add_byte(name, *at);
            at += at[0] == '%' && at[1] == '%';
        }
    }
    return has_pid;
}

long mx_file_create(struct mx_rec_header *identity) {
    for (unsigned attempt = 0; attempt < MOST_NAMES; attempt++) {
        struct mx_text name = mx_text_in(path, sizeof path);
        bool has_pid = expand_pattern(&name, identity->pid);
        /* By now the bare name may belong to a later run, which a straggler must not replace. A
         * launcher that has a volume saves it under that name. */
        bool is_bare = attempt == 0 && !has_pid;
        if (is_bare && (identity->flags & MX_REC_FORKED || launchers_volume)) continue;
        if (attempt >= 1) {
            mx_text_add(&name, ".");
            mx_text_add_number(&name, identity->pid);
        }
        if (attempt >= 2) {
            mx_text_add(&name, ".");
            mx_text_add_number(&name, attempt - 1);
        }
        long file = name.cut ? -ENAMETOOLONG : create_or_replace(identity, is_bare && !began_run);
        if (file >= 0) MX_SYSCALL(SYS_fchmod, file, PRIVATE); /* whatever the umask took away */
        if (file != -EEXIST) return file;
    }
    return -EEXIST;
}

const char *mx_file_path(void) { return path; }

#include "cli/symbols/files.h"

#include "cli/symbols/debuginfod.h"
#include "cli/symbols/roots.h"
#include "cli/text.h"

#include <elfutils/libdwelf.h>
#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#define DEBUG_FOLDER "/usr/lib/debug"

static const struct elf_file none = {.fd = -1};

struct search search_begin(struct arena *arena, const char *path, struct whereabouts where,
                           GPtrArray *notes) {
    elf_version(EV_CURRENT);
    struct search search = {.arena = arena,
                            .where = where,
                            .notes = notes,
                            .shown = arena_keep(arena, text_printable(path, SIZE_MAX))};
    const char **root = search.roots;
    if (where.sysroot) *root++ = where.sysroot;
    if (where.pid) *root++ = arena_printf(arena, "/proc/%d/root", where.pid);
    *root = "";
    return search;
}

void search_note(const struct search *search, const char *format, ...) {
    if (!search->notes) return;
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *words = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    g_autofree char *printable = text_printable(words, SIZE_MAX);
    g_ptr_array_add(search->notes,
                    (void *)arena_printf(search->arena, "%s %s", search->shown, printable));
}

int elf_file_take_fd(struct elf_file *file) {
    int fd = file->fd;
    elf_end(file->elf);
    *file = (struct elf_file){.fd = -1, .path = file->path};
    return fd;
}

void elf_file_close(struct elf_file *file) {
    int fd = elf_file_take_fd(file);
    if (fd >= 0) close(fd);
}

static struct elf_file from_fd(int fd, const char *path) {
    if (fd < 0) return none;
    struct elf_file file = {fd, elf_begin(fd, ELF_C_READ_MMAP, NULL), path};
    if (elf_kind(file.elf) == ELF_K_ELF) return file;
    elf_file_close(&file);
    errno = ENOEXEC;
    return none;
}

struct elf_file elf_file_open(const struct search *search, const char *root, const char *path) {
    g_autofree char *absolute = *root ? g_strdup(path) : absolute_path(path);
    char *resolved = root_resolve(root, absolute);
    if (!resolved) return none;
    g_autofree char *whole = g_strconcat(root, arena_keep(search->arena, resolved), NULL);
    return from_fd(open_regular_file(whole), resolved);
}

bool elf_file_has_dwarf(const struct elf_file *file) {
    size_t names;
    if (!file->elf || elf_getshdrstrndx(file->elf, &names) != 0) return false;
    for (Elf_Scn *section = NULL; (section = elf_nextscn(file->elf, section));) {
        GElf_Shdr header;
        if (!gelf_getshdr(section, &header) || header.sh_type == SHT_NOBITS) continue;
        const char *name = elf_strptr(file->elf, names, header.sh_name);
        if (g_strcmp0(name, ".debug_info") == 0 || g_strcmp0(name, ".zdebug_info") == 0)
            return true;
    }
    return false;
}

static bool has_build_id(const struct elf_file *file, const void *wanted, size_t size) {
    const void *id;
    return file->elf && dwelf_elf_gnu_build_id(file->elf, &id) == (ssize_t)size &&
           memcmp(id, wanted, size) == 0;
}

static size_t build_id_size(const struct mx_rec_module *record) {
    return MIN(record->build_id_size, sizeof record->build_id);
}

static bool has_recorded_extent(Elf *elf, const struct mx_rec_module *record) {
    uint64_t end = 0;
    GElf_Phdr segment;
    for (int i = 0; gelf_getphdr(elf, i, &segment); i++)
        if (segment.p_type == PT_LOAD) end = MAX(end, segment.p_vaddr + segment.p_memsz);
    return end == record->end - record->bias;
}

/* Returns why the file is not the recorded one, or NULL. */
static const char *check_build(const struct search *search, const struct mx_rec_module *record,
                               const struct elf_file *file, const char *root) {
    const void *id;
    ssize_t size = dwelf_elf_gnu_build_id(file->elf, &id);
    /* An id that is too long for the record is not recorded. */
    if (record->build_id_size || (size > 0 && (size_t)size <= sizeof record->build_id))
        return has_build_id(file, record->build_id, build_id_size(record))
                   ? NULL
                   : "was rebuilt since the recording (its build id differs)";
    struct stat status;
    bool is_older = fstat(file->fd, &status) == 0 &&
                    (uint64_t)status.st_mtim.tv_sec * 1000000000 + status.st_mtim.tv_nsec <=
                        search->where.recorded_unix_ns;
    bool is_copy = root == search->where.sysroot;
    if (!is_copy) return is_older ? NULL : "was rebuilt since the recording (it is newer)";
    /* Copying a file may change its time. */
    if (!has_recorded_extent(file->elf, record))
        return "was rebuilt since the recording (its size differs)";
    if (!is_older)
        search_note(search, "has no build id and is newer than the recording. If it was rebuilt, "
                            "and not just copied, its names are wrong.");
    return NULL;
}

static const char *why_unreadable(const struct search *search, int error) {
    if (error == EISDIR) return "is not a regular file";
    if (error == ENOEXEC) return "is no longer an ELF file";
    return arena_printf(search->arena, "cannot be read (%s)", strerror(error));
}

struct elf_file find_binary(const struct search *search, const struct mx_rec_module *record,
                            const char **fault) {
    char *path = arena_keep(search->arena, g_strndup(record->path, sizeof record->path));
    /* /proc adds this to the name of a file that has been deleted or replaced. */
    if (g_str_has_suffix(path, " (deleted)")) *strrchr(path, ' ') = '\0';
    *fault = NULL;
    if (search->where.pid) {
        g_autofree char *name = g_path_get_basename(path);
        struct elf_file file =
            from_fd(open_mapped_file(search->where.pid, record->start, name), path);
        if (file.elf && !check_build(search, record, &file, "")) return file;
        elf_file_close(&file);
    }
    for (const char *const *root = search->roots; *root; root++) {
        struct elf_file file = elf_file_open(search, *root, path);
        int error = errno;
        const char *why =
            file.elf ? check_build(search, record, &file, *root) : why_unreadable(search, error);
        if (!why) return file;
        elf_file_close(&file);
        if (!*fault) *fault = why;
        /* Only a build id can show that a file in another tree is the same. */
        bool is_closed = *root != search->where.sysroot && error == EACCES;
        if (!record->build_id_size && !is_closed) break;
    }
    return none;
}

/* What tells the right debug file: its build id or, if `size` is 0, its checksum. */
struct mark {
    const unsigned char *build_id;
    size_t size;
    GElf_Word checksum;
};

static bool bears(const struct elf_file *file, const struct mark *mark) {
    if (mark->size) return has_build_id(file, mark->build_id, mark->size);
    size_t size;
    const char *bytes = file->elf ? elf_rawfile(file->elf, &size) : NULL;
    return bytes && crc32_z(0, (const Bytef *)bytes, size) == mark->checksum;
}

static GPtrArray *paths_by_build_id(const struct mark *mark) {
    GPtrArray *paths = g_ptr_array_new_with_free_func(g_free);
    if (!mark->size) return paths;
    GString *path = g_string_new(DEBUG_FOLDER "/.build-id/");
    for (size_t i = 0; i < mark->size; i++)
        g_string_append_printf(path, i ? "%02x" : "%02x/", mark->build_id[i]);
    g_ptr_array_add(paths, g_string_free(g_string_append(path, ".debug"), FALSE));
    return paths;
}

static struct elf_file fetch(const struct search *search, const struct mark *mark) {
    int fd = debuginfod_fetch(mark->build_id, mark->size);
    struct elf_file file = from_fd(fd, "/");
    if (bears(&file, mark)) return file;
    elf_file_close(&file);
    search_note(search, "got no symbols from debuginfod: %s.",
                fd >= 0         ? "the server sent a file of another build"
                : fd == -ENOENT ? "no server has them"
                : fd == -ETIME  ? "the server took too long"
                                : strerror(-fd));
    return none;
}

/* A file that has only symbols is taken if there is none with debug information. */
static struct elf_file find_marked(const struct search *search, const GPtrArray *paths,
                                   const struct mark *mark, bool may_lack_dwarf) {
    struct elf_file second_best = none;
    for (const char *const *root = search->roots; *root; root++) {
        for (guint i = 0; i < paths->len; i++) {
            struct elf_file file = elf_file_open(search, *root, paths->pdata[i]);
            bool is_right = bears(&file, mark);
            if (is_right && (may_lack_dwarf || elf_file_has_dwarf(&file))) {
                elf_file_close(&second_best);
                return file;
            }
            if (is_right && !second_best.elf)
                second_best = file;
            else
                elf_file_close(&file);
        }
    }
    struct elf_file fetched = search->where.debuginfod && mark->size ? fetch(search, mark) : none;
    if (!fetched.elf) return second_best;
    elf_file_close(&second_best);
    return fetched;
}

static void add_linked_paths(GPtrArray *paths, const char *binary, const char *link) {
    g_autofree char *folder = g_path_get_dirname(binary), *base = g_path_get_basename(binary);
    g_autofree char *name = link ? g_strdup(link) : g_strconcat(base, ".debug", NULL);
    if (strcmp(name, base) != 0) g_ptr_array_add(paths, g_build_filename(folder, name, NULL));
    g_ptr_array_add(paths, g_build_filename(folder, ".debug", name, NULL));
    /* For /usr/bin/app: in usr/bin, in bin, and in the debug folder itself. */
    for (const char *tail = folder; tail; tail = *tail ? strchr(tail + 1, '/') : NULL)
        g_ptr_array_add(paths, g_build_filename(DEBUG_FOLDER, tail, name, NULL));
    g_ptr_array_add(paths, g_build_filename(DEBUG_FOLDER, name, NULL));
}

struct elf_file find_debug_file(const struct search *search, const struct mx_rec_module *record,
                                const struct elf_file *binary) {
    struct mark mark = {.build_id = record->build_id, .size = build_id_size(record)};
    const char *link = binary->elf ? dwelf_elf_gnu_debuglink(binary->elf, &mark.checksum) : NULL;
    if (!mark.size && !link) return none;
    g_autoptr(GPtrArray) paths = paths_by_build_id(&mark);
    g_autofree char *path = g_strndup(record->path, sizeof record->path);
    add_linked_paths(paths, path, link);
    if (binary->elf && strcmp(binary->path, path) != 0) add_linked_paths(paths, binary->path, link);
    return find_marked(search, paths, &mark, false);
}

struct elf_file find_shared_debug_file(const struct search *search, const char *referrer,
                                       const char *name, const void *build_id, size_t size) {
    struct mark mark = {.build_id = build_id, .size = size};
    g_autoptr(GPtrArray) paths = paths_by_build_id(&mark);
    g_autofree char *folder = g_path_get_dirname(referrer);
    g_ptr_array_add(paths, g_build_filename(*name == '/' ? "/" : folder, name, NULL));
    return find_marked(search, paths, &mark, true);
}

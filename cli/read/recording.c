#include "cli/read/recording.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MAX_RECORDING_BYTES = 1 << 30 };

static guint hash_image(const void *key) {
    const struct mx_rec_header *header = &((const struct image *)key)->header;
    return (guint)header->began_ns ^ header->pid;
}

static gboolean same_image(const void *left, const void *right) {
    const struct mx_rec_header *a = &((const struct image *)left)->header;
    const struct mx_rec_header *b = &((const struct image *)right)->header;
    return a->run == b->run && a->pid == b->pid && a->began_ns == b->began_ns;
}

struct recording *recording_new(void) {
    struct recording *recording = g_new(struct recording, 1);
    *recording = (struct recording){
        .images = g_ptr_array_new_with_free_func(image_free),
        .problems = g_ptr_array_new_with_free_func(g_free),
        .seen = g_hash_table_new(hash_image, same_image),
        .budget = MAX_RECORDING_BYTES,
    };
    return recording;
}

void recording_free(struct recording *recording) {
    g_hash_table_unref(recording->seen);
    g_ptr_array_unref(recording->images);
    g_ptr_array_unref(recording->problems);
    g_free(recording);
}

char *recording_add_fd(struct recording *recording, int fd, const char *name) {
    struct stat status;
    if (fstat(fd, &status) != 0)
        return g_strdup_printf("cannot read %s: %s", name, strerror(errno));
    if (S_ISDIR(status.st_mode)) return g_strdup_printf("%s is a directory, not a recording", name);
    if (!S_ISREG(status.st_mode)) return g_strdup_printf("%s is not a regular file", name);
    g_autoptr(GPtrArray) images = g_ptr_array_new();
    g_autofree char *problem = NULL;
    uint64_t offset = 0, size = status.st_size;
    do {
        problem = images_read(fd, &offset, size, &recording->budget, images);
    } while (!problem && offset < size);
    for (guint i = 0; i < images->len; i++) {
        if (g_hash_table_contains(recording->seen, images->pdata[i])) {
            image_free(images->pdata[i]);
        } else {
            g_hash_table_add(recording->seen, images->pdata[i]);
            g_ptr_array_add(recording->images, images->pdata[i]);
        }
    }
    return problem ? g_strdup_printf("%s %s", name, problem) : NULL;
}

GPtrArray *recording_paths(const char *name) {
    GPtrArray *paths = g_ptr_array_new_with_free_func(g_free);
    g_autofree char *folder = g_path_get_dirname(name);
    g_autofree char *base = g_path_get_basename(name);
    g_ptr_array_add(paths, g_strdup(name));
    g_autoptr(GDir) entries = g_dir_open(folder, 0, NULL);
    for (const char *entry; entries && (entry = g_dir_read_name(entries));) {
        if (!g_str_has_prefix(entry, base)) continue;
        const char *suffix = entry + strlen(base);
        if (suffix[0] == '.' && suffix[strspn(suffix, ".0123456789")] == '\0')
            g_ptr_array_add(paths, g_strconcat(name, suffix, NULL));
    }
    return paths;
}

int recording_open_member(const char *path, int access, uint64_t run,
                          struct mx_rec_header *header) {
    int fd = open(path, access | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0) return -1;
    *header = (struct mx_rec_header){0};
    if (pread(fd, header, sizeof *header, 0) > 0 && header->run == run &&
        memcmp(header->magic, MX_REC_MAGIC, sizeof header->magic) == 0)
        return fd;
    close(fd);
    errno = ENOENT;
    return -1;
}

static void add_members(struct recording *recording, const char *name, uint64_t run,
                        bool siblings_only) {
    g_autoptr(GPtrArray) paths = recording_paths(name);
    g_autofree char *folder = g_path_get_dirname(name);
    if (access(folder, R_OK) != 0 && errno != ENOENT)
        g_ptr_array_add(
            recording->problems,
            g_strdup_printf("%s may hold more files of the run, but cannot be listed: %s", folder,
                            strerror(errno)));
    for (guint i = siblings_only ? 1 : 0; i < paths->len; i++) {
        struct mx_rec_header header;
        int fd = recording_open_member(paths->pdata[i], O_RDONLY, run, &header);
        if (fd < 0 && errno != ENOENT && errno != ELOOP && errno != ENXIO)
            g_ptr_array_add(recording->problems,
                            g_strdup_printf("%s may belong to the run, but cannot be opened: %s",
                                            (const char *)paths->pdata[i], strerror(errno)));
        if (fd < 0) continue;
        char *problem = recording_add_fd(recording, fd, paths->pdata[i]);
        if (problem) g_ptr_array_add(recording->problems, problem);
        close(fd);
    }
}

void recording_add_run(struct recording *recording, const char *name, uint64_t run) {
    add_members(recording, name, run, false);
}

char *recording_add_file_and_siblings(struct recording *recording, const char *path) {
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0) return g_strdup_printf("cannot open %s: %s", path, strerror(errno));
    guint first = recording->images->len;
    char *problem = recording_add_fd(recording, fd, path);
    close(fd);
    if (!problem && first < recording->images->len) {
        const struct image *image = recording->images->pdata[first];
        add_members(recording, path, image->header.run, true);
    }
    return problem;
}

static bool write_packed(const struct recording *recording, int fd) {
    FILE *out = fdopen(fd, "w");
    if (!out) return false;
    for (guint i = 0; i < recording->images->len; i++)
        image_write_packed(recording->images->pdata[i], out);
    bool written = !ferror(out);
    return fclose(out) == 0 && written;
}

char *recording_pack(const struct recording *recording, const char *name, uint64_t run) {
    g_autofree char *folder = g_path_get_dirname(name);
    g_autofree char *draft = g_build_filename(folder, ".mxshim-XXXXXX", NULL);
    int fd = g_mkstemp_full(draft, O_WRONLY | O_CLOEXEC, 0600);
    if (fd < 0 || !write_packed(recording, fd) || rename(draft, name) != 0) {
        char *problem =
            g_strdup_printf("cannot pack the recording into %s: %s", name, strerror(errno));
        if (fd >= 0) unlink(draft);
        return problem;
    }
    g_autoptr(GPtrArray) paths = recording_paths(name);
    for (guint i = 1; i < paths->len; i++) {
        struct mx_rec_header header;
        fd = recording_open_member(paths->pdata[i], O_RDONLY, run, &header);
        if (fd < 0) continue;
        close(fd);
        unlink(paths->pdata[i]);
    }
    return NULL;
}

#include "cli/read/recording.h"

#include "cli/namespaces.h"
#include "cli/procfs.h"
#include "cli/store/guests.h"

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
        .paths = g_ptr_array_new_with_free_func(g_free),
        .seen = g_hash_table_new(hash_image, same_image),
        .budget = MAX_RECORDING_BYTES,
    };
    return recording;
}

void recording_free(struct recording *recording) {
    g_hash_table_unref(recording->seen);
    g_ptr_array_unref(recording->images);
    g_ptr_array_unref(recording->problems);
    g_ptr_array_unref(recording->paths);
    g_free(recording);
}

/* Volumes that were packed together are numbered, so a cut between two of them shows. */
static char *check_sequence(const GPtrArray *images) {
    uint32_t expected = 0, count = 0; /* `expected` is 0 between two sequences */
    for (guint i = 0; i < images->len; i++) {
        const struct mx_rec_packing *packing = &((struct image *)images->pdata[i])->header.packing;
        if (!expected && !packing->number) continue;
        if (packing->number != MAX(expected, 1))
            return g_strdup("is corrupt: a part of it is missing");
        if (!expected) count = packing->count;
        expected = packing->number < count ? packing->number + 1 : 0;
    }
    if (!expected) return NULL;
    return g_strdup_printf("is truncated: it ends after %u of its %u parts", expected - 1, count);
}

/* A launcher is no process of the run, so one that is gets what it has to tell. */
static void inherit_from(struct image *launcher, struct image *heir) {
    struct mx_rec_header *from = &launcher->header;
    from->dropped[MX_REC_DROP_UNSAVED] += from->packing.saved_ns != 0;
    for (int slot = 0; slot < MX_REC_DROP_SLOTS; slot++)
        heir->header.dropped[slot] += from->dropped[slot];
    if (launches_end(heir)) return;
    g_free(heir->tables[MX_REC_LAUNCHES]);
    heir->tables[MX_REC_LAUNCHES] = g_steal_pointer(&launcher->tables[MX_REC_LAUNCHES]);
    heir->header.tables[MX_REC_LAUNCHES] = from->tables[MX_REC_LAUNCHES];
}

/* The launcher's guests are the images up to `end`. Holds that were merged away are missing for
 * all. */
static void dissolve_launcher(struct image **launcher, struct image **end) {
    uint64_t spells_lost_ns = 0;
    for (struct image **guest = launcher + 1; guest < end; guest++)
        if ((*guest)->header.merged_processes)
            spells_lost_ns = MAX(spells_lost_ns, (*guest)->header.spells_lost_ns);
    for (struct image **guest = launcher + 1; guest < end; guest++) {
        struct mx_rec_header *header = &(*guest)->header;
        (*guest)->was_launched = !header->tables[MX_REC_LAUNCHES].used;
        header->flags |= (*launcher)->header.flags & MX_REC_WATCHED;
        header->spells_lost_ns = MAX(header->spells_lost_ns, spells_lost_ns);
    }
    if (launcher + 1 < end) inherit_from(*launcher, launcher[1]);
    g_clear_pointer(launcher, image_free);
}

static void take_images(struct recording *recording, GPtrArray *images) {
    struct image **all = (struct image **)images->pdata;
    for (guint i = images->len, end = i; i-- > 0;) {
        if (!(all[i]->header.flags & MX_REC_LAUNCHER)) continue;
        dissolve_launcher(&all[i], &all[end]);
        end = i;
    }
    for (guint i = 0; i < images->len; i++) {
        if (!all[i]) continue;
        if (g_hash_table_contains(recording->seen, all[i])) {
            image_free(all[i]);
        } else {
            g_hash_table_add(recording->seen, all[i]);
            g_ptr_array_add(recording->images, all[i]);
        }
    }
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
    if (!problem) problem = check_sequence(images);
    take_images(recording, images);
    return problem ? g_strdup_printf("%s %s", name, problem) : NULL;
}

/* A file that a later run has displaced has a suffix, which its siblings may lack, or the reverse.
 */
static char *without_old_suffix(const char *name) {
    bool is_old = g_str_has_suffix(name, MX_REC_OLD_SUFFIX);
    return g_strndup(name, strlen(name) - (is_old ? strlen(MX_REC_OLD_SUFFIX) : 0));
}

GPtrArray *recording_siblings(const char *name) {
    GPtrArray *paths = g_ptr_array_new_with_free_func(g_free);
    g_autofree char *stem = without_old_suffix(name);
    g_autofree char *folder = g_path_get_dirname(stem), *base = g_path_get_basename(stem);
    g_autoptr(GDir) entries = g_dir_open(folder, 0, NULL);
    for (const char *entry; entries && (entry = g_dir_read_name(entries));) {
        if (!g_str_has_prefix(entry, base)) continue;
        const char *suffix = entry + strlen(base);
        g_autofree char *numbers = without_old_suffix(suffix);
        const char *rest = g_str_has_prefix(numbers, MX_REC_OLD_SUFFIX ".")
                               ? numbers + strlen(MX_REC_OLD_SUFFIX)
                               : numbers;
        if (rest[0] == '.' && rest[strspn(rest, ".0123456789")] == '\0')
            g_ptr_array_add(paths, g_strconcat(stem, suffix, NULL));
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

static void add_member(struct recording *recording, const char *path, uint64_t run) {
    struct mx_rec_header header;
    int fd = recording_open_member(path, O_RDONLY, run, &header);
    if (fd < 0 && errno != ENOENT && errno != ELOOP && errno != ENXIO)
        g_ptr_array_add(recording->problems,
                        g_strdup_printf("%s may belong to the run, but cannot be opened: %s", path,
                                        strerror(errno)));
    if (fd < 0) return;
    char *problem = recording_add_fd(recording, fd, path);
    if (problem) g_ptr_array_add(recording->problems, problem);
    close(fd);
}

/* A process that still runs may have forked since the folder was listed, and its child must not be
 * taken for missing. So the folder is listed twice, and the latecomers' own children are let off.
 */
void recording_add_siblings(struct recording *recording, const char *name, uint64_t run) {
    g_autofree char *folder = g_path_get_dirname(name);
    if (access(folder, R_OK) != 0 && errno != ENOENT)
        g_ptr_array_add(
            recording->problems,
            g_strdup_printf("%s may hold more files of the run, but cannot be listed: %s", folder,
                            strerror(errno)));
    g_autoptr(GPtrArray) first = recording_siblings(name);
    g_autoptr(GHashTable) done = g_hash_table_new(g_str_hash, g_str_equal);
    for (guint i = 0; i < first->len; i++) {
        guint known = recording->images->len + recording->problems->len;
        add_member(recording, first->pdata[i], run);
        if (recording->images->len + recording->problems->len > known)
            g_hash_table_add(done, first->pdata[i]);
    }
    guint in_time = recording->images->len;
    g_autoptr(GPtrArray) second = recording_siblings(name);
    for (guint i = 0; i < second->len; i++)
        if (!g_hash_table_contains(done, second->pdata[i]))
            add_member(recording, second->pdata[i], run);
    for (guint i = in_time; i < recording->images->len; i++)
        ((struct image *)recording->images->pdata[i])->header.forked_files = 0;
}

/* The volume that the file is a copy of, if its run goes on and is within reach; or -1. */
static int open_live_volume(const struct mx_rec_header *copy) {
    if (!(copy->flags & MX_REC_LAUNCHER) || !copy->live_fd) return -1;
    int pid = writer_is_alive(copy) ? (int)copy->pid : pid_outside_namespace(copy);
    g_autofree char *path = g_strdup_printf("/proc/%d/fd/%u", pid, copy->live_fd);
    struct stat status;
    if (!pid || stat(path, &status) != 0 || !S_ISREG(status.st_mode)) return -1;
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    struct mx_rec_header header;
    if (fd < 0 ||
        (guests_read(fd, 0, &header) && header.run == copy->run && guests_lock(fd, F_RDLCK)))
        return fd;
    close(fd);
    return -1;
}

char *recording_add_file_and_siblings(struct recording *recording, const char *path) {
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0) return g_strdup_printf("cannot open %s: %s", path, strerror(errno));
    struct mx_rec_header header = {0};
    int live = guests_read(fd, 0, &header) ? open_live_volume(&header) : -1;
    guint known = recording->images->len;
    char *problem = recording_add_fd(recording, live >= 0 ? live : fd, path);
    if (live >= 0) close(live);
    close(fd);
    g_ptr_array_add(recording->paths, g_strdup(path));
    if (!problem && (known < recording->images->len || !known))
        recording_add_siblings(recording, path, header.run);
    return problem;
}

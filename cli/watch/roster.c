#include "cli/watch/roster.h"

#include "algos/support/atomics.h"
#include "cli/live/space.h"
#include "cli/procfs.h"
#include "cli/read/recording.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    /* A folder's time is coarse, and a new file gets its header only afterwards. */
    SEARCH_FOR_NS = 20000000,
    SWEEP_EVERY_NS = 250000000,
    MOST_IMAGES = 8192,
};

struct file {
    struct peeked_volume volume; /* first; `base` is NULL while it is not mapped */
    ino_t inode;
    uint64_t newest_guest;
    unsigned images;
};

static void free_file(void *pointer) {
    struct file *file = pointer;
    if (file->volume.base) peek_close(&file->volume);
    g_free(file);
}

static void free_image(void *pointer) {
    struct peeked_image *image = pointer;
    ((struct file *)image->volume)->images--;
    if (image->lengths) g_array_unref(image->lengths);
    if (image->space) space_free(image->space);
    g_free(image);
}

void roster_begin(struct roster *roster, const char *name, uint64_t run) {
    *roster = (struct roster){
        .name = g_strdup(name),
        .folder = g_path_get_dirname(name),
        .run = run,
        .images = g_ptr_array_new_with_free_func(free_image),
        .files = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, free_file),
        .searches = {.one_in = 200, .burst_ns = 10000000},
        .sweeps = {.one_in = 500, .burst_ns = 2000000},
    };
}

/* A guest may have fewer rights than this command, so a header must not be able to point it at a
 * process outside the run. */
static void add_image(struct roster *roster, struct file *file, uint64_t at) {
    struct mx_rec_header *shared = peek_header(&file->volume, at), header = *shared;
    if (header.run != roster->run || header.version != MX_REC_VERSION ||
        roster->images->len >= MOST_IMAGES)
        return;
    bool is_visible = writer_is_alive(&header) && is_descendant((int)header.pid);
    mx_fetch_or(&shared->flags, is_visible ? MX_REC_WATCHED : MX_REC_HIDDEN, relaxed);
    if (!is_visible) return;
    struct peeked_image image = {.volume = &file->volume, .at = at, .pid = (int)header.pid};
    g_ptr_array_add(roster->images, g_memdup2(&image, sizeof image));
    file->images++;
}

/* The list has the newest first. A damaged one may loop. */
static void add_guests(struct roster *roster, struct file *file) {
    uint64_t newest = mx_load(&peek_header(&file->volume, 0)->next_guest, acquire), at = newest;
    peek_refresh(&file->volume);
    const struct mx_rec_header *guest;
    for (int count = 0; at && at != file->newest_guest && count < MOST_IMAGES &&
                        (guest = peek_header(&file->volume, at));
         count++, at = guest->next_guest)
        add_image(roster, file, at);
    file->newest_guest = newest;
}

static void remove_images(struct roster *roster,
                          bool (*leaves)(const struct peeked_image *, void *), void *argument) {
    for (guint i = roster->images->len; i-- > 0;) {
        if (!leaves(roster->images->pdata[i], argument)) continue;
        roster->on_leaving(roster->listener, roster->images->pdata[i]);
        g_ptr_array_remove_index_fast(roster->images, i);
    }
}

static bool is_in_file(const struct peeked_image *image, void *file) {
    return !file || image->volume == &((struct file *)file)->volume;
}

/* The session notes the end of a process that was killed. One that has called exit may run on. */
static bool has_ended(const struct peeked_image *image, G_GNUC_UNUSED void *unused) {
    const struct mx_rec_header *header = peek_header(image->volume, image->at);
    return (header->ended_ns || header->ended_by_ns) && !writer_is_alive(header);
}

/* An exec can put a new file under an old name. */
static void add_file(struct roster *roster, const char *path) {
    struct file *known = g_hash_table_lookup(roster->files, path);
    struct stat status;
    if (known && (lstat(path, &status) != 0 || status.st_ino == known->inode)) return;
    struct mx_rec_header header;
    int fd = recording_open_member(path, O_RDWR, roster->run, &header);
    if (fd < 0) return;
    struct file *file = g_new0(struct file, 1);
    if (fstat(fd, &status) == 0 && peek_open(&file->volume, fd)) {
        file->inode = status.st_ino;
        if (known) remove_images(roster, is_in_file, known);
        g_hash_table_insert(roster->files, g_strdup(path), file);
        add_image(roster, file, 0);
    } else {
        g_free(file);
    }
    close(fd);
}

static void search(struct roster *roster, uint64_t now_ns) {
    struct stat status;
    if (stat(roster->folder, &status) == 0 &&
        memcmp(&status.st_mtim, &roster->folder_changed, sizeof status.st_mtim) != 0) {
        roster->folder_changed = status.st_mtim;
        roster->search_until_ns = now_ns + SEARCH_FOR_NS;
    }
    if (!roster->search_until_ns || now_ns < allowance_resumes_ns(&roster->searches)) return;
    if (now_ns >= roster->search_until_ns) roster->search_until_ns = 0;
    uint64_t began_ns = own_cpu_ns();
    g_autoptr(GPtrArray) paths = recording_paths(roster->name);
    for (guint i = 0; i < paths->len; i++) add_file(roster, paths->pdata[i]);
    allowance_spend(&roster->searches, own_cpu_ns() - began_ns, now_ns);
}

/* A file whose processes have all ended is unmapped, but it can still gain a guest: the child of a
 * daemon, say, which had not locked anything yet. */
static void sweep_files(struct roster *roster, uint64_t now_ns) {
    if (now_ns < allowance_resumes_ns(&roster->sweeps)) return;
    uint64_t began_ns = own_cpu_ns();
    GHashTableIter files;
    g_hash_table_iter_init(&files, roster->files);
    for (void *path, *value; g_hash_table_iter_next(&files, &path, &value);) {
        struct file *file = value;
        struct mx_rec_header header;
        int fd = file->volume.base ? -1 : recording_open_member(path, O_RDWR, roster->run, &header);
        if (fd >= 0 && header.next_guest != file->newest_guest) peek_open(&file->volume, fd);
        if (fd >= 0) close(fd);
        if (file->volume.base) add_guests(roster, file);
        if (file->volume.base && !file->images) peek_close(&file->volume);
    }
    allowance_spend(&roster->sweeps, own_cpu_ns() - began_ns, now_ns);
}

void roster_update(struct roster *roster, uint64_t now_ns) {
    if (now_ns >= roster->sweep_at_ns) {
        roster->sweep_at_ns = now_ns + SWEEP_EVERY_NS;
        remove_images(roster, has_ended, NULL);
        sweep_files(roster, now_ns);
    }
    search(roster, now_ns);
    for (guint i = 0; i < roster->images->len; i++) {
        const struct peeked_image *image = roster->images->pdata[i];
        add_guests(roster, (struct file *)image->volume);
    }
}

void roster_end(struct roster *roster) {
    remove_images(roster, is_in_file, NULL);
    g_ptr_array_unref(roster->images);
    g_hash_table_unref(roster->files);
    g_free(roster->folder);
    g_free(roster->name);
}

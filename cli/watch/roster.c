#include "cli/watch/roster.h"

#include "algos/support/atomics.h"
#include "cli/live/space.h"
#include "cli/procfs.h"
#include "cli/read/recording.h"
#include "cli/store/guests.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    /* A folder's time is coarse, and a new file gets its header only afterwards. */
    SEARCH_FOR_NS = 20000000,
    SWEEP_EVERY_NS = 250000000,
    MOST_IMAGES = 16384,
};

struct file {
    struct peeked_volume volume; /* first; `windows` is NULL while it is closed */
    ino_t inode;
    uint64_t newest_guest;
    GHashTable *listed; /* the offsets of its images in the roster */
};

static struct file *new_file(void) {
    struct file *file = g_new0(struct file, 1);
    file->listed = g_hash_table_new(NULL, NULL);
    return file;
}

static void close_file(struct file *file) {
    if (!file->volume.windows) return;
    peek_close(&file->volume);
    close(file->volume.fd);
    file->volume.windows = NULL;
}

static void free_file(void *pointer) {
    struct file *file = pointer;
    close_file(file);
    g_hash_table_unref(file->listed);
    g_free(file);
}

static void free_image(void *pointer) {
    struct peeked_image *image = pointer;
    g_hash_table_remove(((struct file *)image->volume)->listed, GSIZE_TO_POINTER(image->at));
    if (image->lengths) g_array_unref(image->lengths);
    if (image->space) space_free(image->space);
    g_free(image);
}

void roster_begin(struct roster *roster, const char *name, const struct live_volume *volume) {
    *roster = (struct roster){
        .name = g_strdup(name),
        .folder = g_path_get_dirname(name),
        .run = volume->host->run,
        .images = g_ptr_array_new_with_free_func(free_image),
        .launchers = new_file(),
        .files = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, free_file),
        .searches = {.one_in = 200, .burst_ns = 10000000},
        .sweeps = {.one_in = 500, .burst_ns = 2000000},
    };
    roster->launchers->volume = peek_open(fcntl(volume->fd, F_DUPFD_CLOEXEC, 0), volume->size);
    mx_fetch_or(&volume->host->flags, MX_REC_WATCHED, relaxed); /* which holds for every guest */
}

static void mark(struct peeked_volume *volume, uint64_t at, uint32_t flag) {
    struct mx_rec_header *header = peek_header(volume, at);
    if (header) mx_fetch_or(&header->flags, flag, relaxed);
}

bool roster_vouch_for(struct peeked_image *image) {
    const struct mx_rec_header *shared = peek_header(image->volume, image->at);
    if (image->is_vouched_for || !shared || shared->flags & MX_REC_HIDDEN)
        return image->is_vouched_for;
    struct mx_rec_header header = *shared;
    header.pid = (uint32_t)image->pid;
    image->is_vouched_for = writer_is_alive(&header) && is_descendant(image->pid);
    if (!image->is_vouched_for) mark(image->volume, image->at, MX_REC_HIDDEN);
    return image->is_vouched_for;
}

/* Most of a run's processes may be gone before they are found, and must cost next to nothing. */
static void add_image(struct roster *roster, struct file *file, uint64_t at,
                      const struct mx_rec_header *header) {
    if (header->run != roster->run || header->flags & (MX_REC_END_SEEN | MX_REC_PACKED)) return;
    if (file != roster->launchers) mark(&file->volume, at, MX_REC_WATCHED);
    if (writer_has_vanished(header) || roster->images->len >= MOST_IMAGES ||
        !g_hash_table_add(file->listed, GSIZE_TO_POINTER(at)))
        return;
    struct peeked_image image = {.volume = &file->volume, .at = at, .pid = (int)header->pid};
    g_ptr_array_add(roster->images, g_memdup2(&image, sizeof image));
}

/* The list has the newest first. If the one that was newest has been merged, it is walked in full.
 */
static void add_guests(struct roster *roster, struct file *file) {
    const struct mx_rec_header *host = peek_header(&file->volume, 0);
    struct guest_walk walk = {.fd = file->volume.fd};
    if (!host || mx_load(&host->next_guest, relaxed) == file->newest_guest || !guests_next(&walk))
        return;
    uint64_t newest = walk.header.next_guest;
    while (walk.header.next_guest != file->newest_guest && guests_next(&walk))
        add_image(roster, file, walk.at, &walk.header);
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

static bool has_ended(const struct peeked_image *image, G_GNUC_UNUSED void *unused) {
    const struct mx_rec_header *header = peek_header(image->volume, image->at);
    return !header || header->flags & MX_REC_END_SEEN;
}

void roster_drop_ended(struct roster *roster) { remove_images(roster, has_ended, NULL); }

/* False unless it is a whole volume of the run. */
static bool open_file(struct roster *roster, struct file *file, const char *path,
                      struct mx_rec_header *header) {
    int fd = recording_open_member(path, O_RDWR, roster->run, header);
    if (fd < 0) return false;
    struct stat status;
    if (!guests_read(fd, 0, header) || fstat(fd, &status) != 0 ||
        status.st_size < MX_REC_SMALLEST_VOLUME || (file->inode && file->inode != status.st_ino)) {
        close(fd);
        return false;
    }
    file->volume = peek_open(fd, (uint64_t)status.st_size);
    file->inode = status.st_ino;
    return true;
}

static void close_if_idle(struct file *file) {
    if (!g_hash_table_size(file->listed)) close_file(file);
}

/* An exec can put a new file under an old name. */
static void add_file(struct roster *roster, const char *path) {
    struct file *known = g_hash_table_lookup(roster->files, path);
    struct stat status;
    if (known && (lstat(path, &status) != 0 || status.st_ino == known->inode)) return;
    struct mx_rec_header header;
    struct file *file = new_file();
    if (!open_file(roster, file, path, &header)) {
        free_file(file);
        return;
    }
    if (known) remove_images(roster, is_in_file, known);
    g_hash_table_insert(roster->files, g_strdup(path), file);
    add_image(roster, file, 0, &header);
    close_if_idle(file);
}

/* For the files of processes that could not reach the launcher's volume. */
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
    g_autoptr(GPtrArray) paths = recording_siblings(roster->name);
    for (guint i = 0; i < paths->len; i++) add_file(roster, paths->pdata[i]);
    allowance_spend(&roster->searches, own_cpu_ns() - began_ns, now_ns);
}

/* A file whose processes have all ended is closed, but it can still gain a guest: the child of a
 * daemon, say, which had not locked anything yet. */
static void sweep_files(struct roster *roster, uint64_t now_ns) {
    if (now_ns < allowance_resumes_ns(&roster->sweeps)) return;
    uint64_t began_ns = own_cpu_ns();
    GHashTableIter files;
    g_hash_table_iter_init(&files, roster->files);
    for (void *path, *value; g_hash_table_iter_next(&files, &path, &value);) {
        struct file *file = value;
        struct mx_rec_header header;
        if (!file->volume.windows && !open_file(roster, file, path, &header)) continue;
        add_guests(roster, file);
        peek_tidy(&file->volume);
        close_if_idle(file);
    }
    allowance_spend(&roster->sweeps, own_cpu_ns() - began_ns, now_ns);
}

void roster_update(struct roster *roster, uint64_t now_ns) {
    if (now_ns >= roster->sweep_at_ns) {
        roster->sweep_at_ns = now_ns + SWEEP_EVERY_NS;
        peek_tidy(&roster->launchers->volume);
        sweep_files(roster, now_ns);
    }
    search(roster, now_ns);
    add_guests(roster, roster->launchers);
    for (guint i = 0; g_hash_table_size(roster->files) && i < roster->images->len; i++) {
        const struct peeked_image *image = roster->images->pdata[i];
        add_guests(roster, (struct file *)image->volume);
    }
}

void roster_end(struct roster *roster) {
    remove_images(roster, is_in_file, NULL);
    g_ptr_array_unref(roster->images);
    free_file(roster->launchers);
    g_hash_table_unref(roster->files);
    g_free(roster->folder);
    g_free(roster->name);
}

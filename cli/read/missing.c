#include "cli/read/missing.h"

#include "cli/store/guests.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

/* Images are known by when they began, and runs by their number. */
struct census {
    GHashTable *images;
    GHashTable *children; /* an image -> how many files name it as their parent */
    GHashTable *runs_with_first;
};

#define KEY(number) GSIZE_TO_POINTER(number)

static uint64_t children_of(const struct census *census, uint64_t began_ns) {
    return GPOINTER_TO_SIZE(g_hash_table_lookup(census->children, KEY(began_ns)));
}

static void count(struct census *census, const struct mx_rec_header *header) {
    if (!g_hash_table_add(census->images, KEY(header->began_ns))) return;
    if (header->forked_from)
        g_hash_table_insert(census->children, KEY(header->forked_from),
                            KEY(children_of(census, header->forked_from) + 1));
    if (!(header->flags & (MX_REC_FORKED | MX_REC_DESCENDANT)))
        g_hash_table_add(census->runs_with_first, KEY(header->run));
}

static uint64_t count_missing(const struct census *census, const GPtrArray *images) {
    g_autoptr(GHashTable) ancestors = g_hash_table_new(NULL, NULL);
    uint64_t children = 0;
    bool lacks_first = false;
    for (guint i = 0; i < images->len; i++) {
        const struct mx_rec_header *header = &((struct image *)images->pdata[i])->header;
        children +=
            header->forked_files - MIN(header->forked_files, children_of(census, header->began_ns));
        if (header->forked_from && !g_hash_table_contains(census->images, KEY(header->forked_from)))
            g_hash_table_add(ancestors, KEY(header->forked_from));
        lacks_first |= header->flags & MX_REC_DESCENDANT &&
                       !g_hash_table_contains(census->runs_with_first, KEY(header->run));
    }
    return children + MAX(g_hash_table_size(ancestors), (guint)lacks_first);
}

/* What the names of one run's files have in common, whether or not MX_RECORD had %p. */
static char *family_of(const char *name) {
    GString *family = g_string_new(NULL);
    size_t length = strlen(name);
    if (g_str_has_suffix(name, MX_REC_OLD_SUFFIX)) length -= strlen(MX_REC_OLD_SUFFIX);
    for (size_t i = 0; i < length; i++)
        if (!g_ascii_isdigit(name[i]) && name[i] != '.') g_string_append_c(family, name[i]);
    return g_string_free(family, FALSE);
}

static bool read_header(const char *path, struct mx_rec_header *header) {
    if (!g_file_test(path, G_FILE_TEST_IS_REGULAR)) return false;
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    bool was_read = fd >= 0 && guests_read(fd, 0, header);
    if (fd >= 0) close(fd);
    return was_read;
}

static void count_family(struct census *census, const char *folder, const char *family) {
    g_autoptr(GDir) entries = g_dir_open(folder, 0, NULL);
    for (const char *entry; entries && (entry = g_dir_read_name(entries));) {
        g_autofree char *its_family = family_of(entry),
                        *path = g_build_filename(folder, entry, NULL);
        struct mx_rec_header header;
        if (strcmp(its_family, family) == 0 && read_header(path, &header)) count(census, &header);
    }
}

/* The name of a run's first file stands for the whole run, even once it has been rotated. */
static bool names_one_process(const char *path, const char *name) {
    struct mx_rec_header header;
    if (!read_header(path, &header)) return false;
    g_autofree char *pattern = g_strdup_printf("(^|[^0-9])%u($|[^0-9])", header.pid);
    return g_regex_match_simple(pattern, name, G_REGEX_RAW, 0);
}

static void count_unnamed(struct census *census, const GPtrArray *paths) {
    g_autoptr(GHashTable) done = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    for (guint i = 0; i < paths->len; i++) {
        g_autofree char *folder = g_path_get_dirname(paths->pdata[i]);
        g_autofree char *name = g_path_get_basename(paths->pdata[i]), *family = family_of(name);
        if (names_one_process(paths->pdata[i], name) &&
            g_hash_table_add(done, g_strconcat(folder, "/", family, NULL)))
            count_family(census, folder, family);
    }
}

uint64_t recording_missing_files(const struct recording *recording) {
    g_autoptr(GHashTable) images = g_hash_table_new(NULL, NULL);
    g_autoptr(GHashTable) children = g_hash_table_new(NULL, NULL);
    g_autoptr(GHashTable) runs_with_first = g_hash_table_new(NULL, NULL);
    struct census census = {images, children, runs_with_first};
    for (guint i = 0; i < recording->images->len; i++)
        count(&census, &((struct image *)recording->images->pdata[i])->header);
    if (!count_missing(&census, recording->images)) return 0;
    count_unnamed(&census, recording->paths);
    return count_missing(&census, recording->images);
}

#include "cli/launch/session.h"

#include "cli/launch/destination.h"
#include "cli/launch/settings.h"
#include "cli/message.h"
#include "cli/procfs.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

/* A file whose writers are gone can still gain a guest: a child that had not locked anything yet.
 */
enum { RECHECK_EVERY_NS = 1000000000 };

struct sighting {
    uint64_t alive_ns;
    bool is_end, exited;
};

static struct session *open_session;

static char *absolute(const char *path) {
    g_autofree char *here = g_get_current_dir();
    return g_path_is_absolute(path) ? g_strdup(path) : g_build_filename(here, path, NULL);
}

static void remove_folder(const char *path) {
    _Alignas(struct dirent64) char entries[4096];
    int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0) return;
    for (ssize_t size; (size = getdents64(fd, entries, sizeof entries)) > 0;) {
        for (ssize_t at = 0; at < size;) {
            const struct dirent64 *entry = (const void *)&entries[at];
            unlinkat(fd, entry->d_name, 0);
            at += entry->d_reclen;
        }
    }
    close(fd);
    rmdir(path);
}

/* Allocates nothing, since it also runs when memory has run out. */
static void tidy_files(const struct session *session, enum session_ending ending) {
    if (session->folder && ending != SESSION_KEEP) remove_folder(session->folder);
    if (!session->older) return;
    if (ending == SESSION_UNDO && access(session->name, F_OK) != 0)
        rename(session->older, session->name);
    else
        unlink(session->older);
}

static void undo_open_session(void) {
    if (open_session) tidy_files(open_session, SESSION_UNDO);
}

struct session *session_begin(const char *output) {
    static bool registered;
    if (!registered) registered = atexit(undo_open_session) == 0;
    struct session *session = g_new(struct session, 1);
    *session = (struct session){
        .run = (uint64_t)g_random_int() << 32 | g_random_int() | 1,
        .sightings = g_hash_table_new_full(NULL, NULL, NULL, g_free),
        .finished = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
    };
    if (!output) {
        g_autofree char *pattern = g_build_filename(g_get_tmp_dir(), "mxshim-XXXXXX", NULL);
        session->folder = absolute(pattern);
        if (!g_mkdtemp(session->folder))
            die("cannot make a folder in %s: %s; set TMPDIR", g_get_tmp_dir(), strerror(errno));
    }
    open_session = session;
    session->name = output ? absolute(output) : g_build_filename(session->folder, "run.mx", NULL);
    return session;
}

void session_set_older_aside(struct session *session) {
    g_autofree char *aside = destination_draft_name(session->name);
    if (rename(session->name, aside) == 0)
        session->older = g_steal_pointer(&aside);
    else if (errno != ENOENT)
        die("cannot replace %s: %s", session->name, strerror(errno));
}

char **session_environment(const struct session *session, const char *preload, const char *algo,
                           bool trace) {
    g_autofree char *tree = g_strdup_printf("%016" PRIx64 ":/", session->run);
    char **environment =
        environment_add_recording(environment_with_shim(preload, algo), session->name, trace);
    return g_environ_setenv(environment, MX_REC_TREE_VARIABLE, tree, TRUE);
}

static struct sighting *note_alive(struct session *session, int pid, uint64_t alive_ns) {
    struct sighting *sighting = g_new(struct sighting, 1);
    *sighting = (struct sighting){.alive_ns = alive_ns};
    g_hash_table_insert(session->sightings, GINT_TO_POINTER(pid), sighting);
    return sighting;
}

void session_saw_end(struct session *session, int pid, bool exited) {
    struct sighting *sighting = note_alive(session, pid, now_ns());
    sighting->is_end = true;
    sighting->exited = exited;
}

#define WRITE_FIELD(fd, at, header, field)               \
    (pwrite(fd, &(header)->field, sizeof(header)->field, \
            (off_t)((at) + offsetof(struct mx_rec_header, field))) == sizeof(header)->field)

/* Forked children may still be writing to the rest of the header. */
static void mark_end(int fd, uint64_t at, struct mx_rec_header *header,
                     const struct sighting *sighting) {
    if (header->ended_ns) return;
    if (!sighting) { /* it came and went between two looks */
        if (header->ended_by_ns || header->version < MX_REC_VERSION) return;
        header->ended_by_ns = now_ns();
        if (!WRITE_FIELD(fd, at, header, ended_by_ns))
            say("cannot note when process %u ended: %s", header->pid, strerror(errno));
        return;
    }
    /* A zombie may be reaped long after it was found dead. */
    header->ended_ns = header->ended_by_ns ? header->ended_by_ns : sighting->alive_ns;
    if (!sighting->is_end) header->ended_by_ns = now_ns();
    if (sighting->exited) header->flags |= MX_REC_EXITED;
    bool has_room = header->version == MX_REC_VERSION;
    if ((has_room && !WRITE_FIELD(fd, at, header, ended_by_ns)) ||
        !WRITE_FIELD(fd, at, header, flags) || !WRITE_FIELD(fd, at, header, ended_ns))
        say("cannot note when process %u ended: %s", header->pid, strerror(errno));
}

static bool read_header(int fd, uint64_t at, uint64_t run, struct mx_rec_header *header) {
    return pread(fd, header, sizeof *header, (off_t)at) == sizeof *header && header->run == run &&
           memcmp(header->magic, MX_REC_MAGIC, sizeof header->magic) == 0;
}

/* `header` was read at offset `at`, and is brought up to date. Returns whether its process lives.
 */
static bool watch_image(struct session *session, int fd, uint64_t at,
                        struct mx_rec_header *header) {
    uint64_t asked_ns = now_ns();
    if (!header->ended_ns && writer_is_alive(header)) {
        note_alive(session, (int)header->pid, asked_ns);
        return true;
    }
    if (!header->ended_ns && read_header(fd, at, session->run, header)) /* now it is final */
        mark_end(fd, at, header,
                 g_hash_table_lookup(session->sightings, GUINT_TO_POINTER(header->pid)));
    return false;
}

/* Returns whether the host or any of its guests lives. */
static bool watch_volume(struct session *session, int fd, struct mx_rec_header *header) {
    g_autoptr(GHashTable) visited = g_hash_table_new(NULL, NULL); /* a damaged list may loop */
    bool alive = watch_image(session, fd, 0, header);
    while (header->version == MX_REC_VERSION && header->next_guest) {
        uint64_t at = header->next_guest;
        if (!g_hash_table_add(visited, GSIZE_TO_POINTER(at)) ||
            !read_header(fd, at, session->run, header))
            break;
        if (watch_image(session, fd, at, header)) alive = true;
    }
    return alive;
}

void session_watch(struct session *session) {
    if (now_ns() >= session->recheck_at) {
        g_hash_table_remove_all(session->finished);
        session->recheck_at = now_ns() + RECHECK_EVERY_NS;
    }
    g_autoptr(GPtrArray) paths = recording_paths(session->name);
    for (guint i = 0; i < paths->len; i++) {
        if (g_hash_table_contains(session->finished, paths->pdata[i])) continue;
        struct mx_rec_header header;
        int fd = recording_open_member(paths->pdata[i], O_RDWR, session->run, &header);
        if (fd < 0) continue;
        if (session->older && unlink(session->older) == 0) g_clear_pointer(&session->older, g_free);
        if (!watch_volume(session, fd, &header))
            g_hash_table_add(session->finished, g_strdup(paths->pdata[i]));
        close(fd);
    }
}

struct recording *session_read(struct session *session) {
    session->recheck_at = 0;
    session_watch(session);
    struct recording *recording = recording_new();
    recording_add_run(recording, session->name, session->run);
    return recording;
}

bool session_pack(const struct session *session, const struct recording *recording) {
    if (destination_is_live(session->name)) {
        say("cannot pack the recording into %s: a process is recording there", session->name);
        return false;
    }
    g_autofree char *problem = recording_pack(recording, session->name, session->run);
    if (problem) say("%s", problem);
    return !problem;
}

void session_end(struct session *session, enum session_ending ending) {
    open_session = NULL;
    tidy_files(session, ending);
    g_hash_table_unref(session->sightings);
    g_hash_table_unref(session->finished);
    g_free(session->older);
    g_free(session->folder);
    g_free(session->name);
    g_free(session);
}

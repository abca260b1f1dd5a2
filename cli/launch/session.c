#include "cli/launch/session.h"

#include "algos/support/atomics.h"
#include "cli/launch/destination.h"
#include "cli/launch/settings.h"
#include "cli/message.h"
#include "cli/procfs.h"
#include "cli/store/guests.h"
#include "cli/store/pack.h"
#include "cli/text.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

/* A file whose writers are gone can still gain a guest: a child that had not locked anything yet.
 */
enum { RECHECK_EVERY_NS = 1000000000 };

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

static void stop_saver(struct session *session) {
    if (!session->saver) return;
    kill(session->saver, SIGKILL);
    waitpid(session->saver, NULL, 0);
    session->saver = 0;
    unlink(session->savers_draft);
}

static void let_older_go(struct session *session) {
    if (!session->older) return;
    if (!session->old_name || rename(session->older, session->old_name) != 0)
        unlink(session->older);
    g_clear_pointer(&session->older, g_free);
}

/* Allocates nothing, since it also runs when memory has run out. */
static void tidy_files(struct session *session, enum session_ending ending) {
    if (ending != SESSION_KEEP) {
        stop_saver(session);
        if (session->draft) unlink(session->name);
        if (session->folder) remove_folder(session->folder);
    }
    if (ending == SESSION_UNDO && session->older)
        rename(session->older, session->name);
    else
        let_older_go(session);
}

bool session_has_recorded(const struct session *session) {
    return mx_load(&session->volume.host->next_guest, relaxed) || session->has_living_files ||
           g_hash_table_size(session->finished);
}

/* If the run is not over, the saver carries on. */
static void leave_open_session(void) {
    struct session *session = open_session;
    if (!session) return;
    bool is_kept = session->draft && session_has_recorded(session);
    if (is_kept && !session->guests.alive && !live_is_in_use(&session->volume))
        session_save(session, session->draft, true);
    if (is_kept) write_fully(STDERR_FILENO, session->last_words, strlen(session->last_words));
    tidy_files(session, is_kept ? SESSION_KEEP : SESSION_UNDO);
}

static uint64_t new_run(void) {
    uint64_t run;
    do run = (uint64_t)g_random_int() << 32 | g_random_int() | 1;
    while (mx_rec_is_unlaunched(run));
    return run;
}

struct session *session_begin(const char *output) {
    static bool registered;
    if (!registered) registered = atexit(leave_open_session) == 0;
    struct session *session = g_new(struct session, 1);
    *session = (struct session){
        .run = new_run(),
        .ends = ends_new(),
        .compactor = compactor_new(),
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
    g_auto(GStrv) variables = environment_add_recording(NULL, session->name, false);
    int error =
        live_create(&session->volume, session->run, g_environ_getenv(variables, "MX_RECORD"));
    if (error)
        die("the program was not started, since it could not be recorded: %s%s", strerror(error),
            limit_behind(error));
    return session;
}

void session_take_name(struct session *session) {
    g_autofree char *aside = destination_draft_name(session->name);
    g_autofree char *word = text_shell_word(session->name), *shown = text_printable(word, SIZE_MAX);
    session->last_words =
        g_strdup_printf("mxshim: the recording is kept; for a report: mxshim report %s\n", shown);
    session->savers_draft = destination_draft_name(session->name);
    char *draft = destination_draft_name(session->name), start[sizeof MX_REC_MAGIC];
    read_small_file(start, sizeof start, "%s", session->name);
    if (strcmp(start, MX_REC_MAGIC) == 0)
        session->old_name = g_strconcat(session->name, MX_REC_OLD_SUFFIX, NULL);
    if (rename(session->name, aside) == 0)
        session->older = g_steal_pointer(&aside);
    else if (errno != ENOENT)
        die("cannot replace %s: %s", session->name, strerror(errno));
    session->draft = draft;
}

char **session_environment(const struct session *session, const char *preload, const char *algo,
                           bool trace) {
    g_autofree char *tree = g_strdup_printf("%016" PRIx64 ":/proc/%u/fd/%d", session->run,
                                            session->volume.host->pid, session->volume.fd);
    char **environment =
        environment_add_recording(environment_with_shim(preload, algo), session->name, trace);
    return g_environ_setenv(environment, MX_REC_TREE_VARIABLE, tree, TRUE);
}

void session_saw_end(struct session *session, int pid, bool exited) {
    if (pid == session->saver) session->saver = 0;
    ends_note_reaped(&session->ends, pid, exited);
}

static void watch_files(struct session *session, bool is_over) {
    if (now_ns() >= session->recheck_at) {
        g_hash_table_remove_all(session->finished);
        session->recheck_at = now_ns() + RECHECK_EVERY_NS;
    }
    session->has_living_files = false;
    g_autoptr(GPtrArray) paths = recording_siblings(session->name);
    for (guint i = 0; i < paths->len; i++) {
        if (g_hash_table_contains(session->finished, paths->pdata[i])) continue;
        struct mx_rec_header header;
        int fd = recording_open_member(paths->pdata[i], O_RDWR, session->run, &header);
        if (fd < 0) continue;
        if (ends_look_at(&session->ends, fd, is_over).alive)
            session->has_living_files = true;
        else
            g_hash_table_add(session->finished, g_strdup(paths->pdata[i]));
        close(fd);
    }
}

static void watch(struct session *session, bool is_over) {
    live_ration(&session->volume);
    session->guests = ends_look_at(&session->ends, session->volume.fd, is_over);
    watch_files(session, is_over);
    if (session_has_recorded(session)) let_older_go(session);
    ends_finish_look(&session->ends);
}

void session_watch(struct session *session) { watch(session, false); }

void session_compact(struct session *session) {
    compact(&session->compactor, &session->volume, session->guests.ended, false);
}

struct recording *session_read(struct session *session, bool is_over) {
    session->recheck_at = 0;
    watch(session, is_over);
    compact(&session->compactor, &session->volume, session->guests.ended, true);
    struct recording *recording = recording_new();
    char *problem = recording_add_fd(recording, session->volume.fd, session->name);
    if (problem) g_ptr_array_add(recording->problems, problem);
    recording_add_siblings(recording, session->name, session->run);
    return recording;
}

/* Takes those out of `files` that could not be packed whole, and so have to stay. */
static void pack_files(struct packer *packer, uint64_t run, GPtrArray *files) {
    for (guint i = files ? files->len : 0; i-- > 0;) {
        struct mx_rec_header header;
        int fd = recording_open_member(files->pdata[i], O_RDONLY, run, &header);
        if (fd < 0 || !guests_read(fd, 0, &header) || !pack_volume(packer, fd))
            g_ptr_array_remove_index_fast(files, i);
        if (fd >= 0) close(fd);
    }
}

static int save(struct session *session, const char *draft, bool is_over, GPtrArray *files) {
    struct packer packer = {.out = open(draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600),
                            .saved_ns = is_over ? 0 : now_ns()};
    if (packer.out < 0) return errno;
    pack_volume(&packer, session->volume.fd);
    pack_files(&packer, session->run, files);
    int error = pack_finish(&packer);
    if (close(packer.out) != 0 && !error) error = errno;
    if (!error && is_over) stop_saver(session); /* or it could replace this with an earlier copy */
    if (!error && rename(draft, session->name) != 0) error = errno;
    if (error) unlink(draft);
    return error;
}

int session_save(struct session *session, const char *draft, bool is_over) {
    return save(session, draft, is_over, NULL);
}

bool session_pack(struct session *session) {
    g_autoptr(GPtrArray) files = recording_siblings(session->name);
    int error = save(session, session->draft, true, files);
    if (error)
        say("cannot pack the recording into %s: %s%s", session->name, strerror(error),
            limit_behind(error));
    for (guint i = 0; !error && i < files->len; i++) unlink(files->pdata[i]);
    return !error;
}

void session_end(struct session *session, enum session_ending ending) {
    open_session = NULL;
    tidy_files(session, ending);
    live_close(&session->volume);
    ends_free(&session->ends);
    compactor_free(&session->compactor);
    g_hash_table_unref(session->finished);
    char *texts[] = {session->name,  session->folder,   session->draft,     session->savers_draft,
                     session->older, session->old_name, session->last_words};
    for (size_t i = 0; i < G_N_ELEMENTS(texts); i++) g_free(texts[i]);
    g_free(session);
}

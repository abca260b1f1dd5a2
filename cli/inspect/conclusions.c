/* Has the images analysed, keeps what looks from outside can prove, and says what they cannot. */
#include "cli/arena.h"
#include "cli/inspect/target.h"
#include "cli/text.h"

#include <string.h>

enum doubt {
    DOUBT_READERS,
    DOUBT_NO_OWNER,
    DOUBT_FOREIGN,
    DOUBT_FORK,
    DOUBT_JOIN,
    DOUBT_REFUSED,
    DOUBT_LIBC,
    DOUBT_UNREADABLE,
    DOUBT_NOT_DUMPED,
    DOUBT_CHANGING,
    DOUBT_MOMENT,
    DOUBT_NONE,
};

/* Each follows "2 threads wait". */
static const struct {
    const char *kind, *words;
} doubts[] = {
    [DOUBT_READERS] = {"unknown-readers",
                       "for an rwlock that readers hold. It does not say who they are, so a "
                       "deadlock through them is not seen; `mxshim run` would know."},
    [DOUBT_NO_OWNER] = {"unknown-holders",
                        "for a mutex that names no holder. It may have been overwritten, freed or "
                        "initialised again while in use."},
    [DOUBT_FOREIGN] = {"foreign-holders",
                       "for a process-shared lock whose holder cannot be seen from here."},
    [DOUBT_FORK] = {"inherited-holds",
                    "for a lock that was taken before this process was forked. It is abandoned, "
                    "unless the thread that forked took it."},
    [DOUBT_JOIN] = {"unknown-joins", "to join a thread that could not be identified."},
    [DOUBT_REFUSED] = {"refused-waits",
                       "in vain for a priority-inheriting mutex: the kernel found a deadlock, or "
                       "that the holder was gone. glibc does not keep which mutex that was."},
    [DOUBT_LIBC] = {"other-locks", "for a lock that does not say who holds it: one of libc's own, "
                                   "a spinlock or a pthread_once."},
    [DOUBT_UNREADABLE] = {"unreadable-waits",
                          "on a futex that could not be identified, for want of memory, of the "
                          "very libc that the process ran with, or of a static program's symbols."},
    [DOUBT_NOT_DUMPED] =
        {"unreadable-waits",
         "on memory that was left out of the core, by MADV_DONTDUMP or by "
         "/proc/PID/coredump_filter. With 0x3f there, mapped files are dumped too."},
    [DOUBT_CHANGING] = {"changing-holders",
                        "at every look for a lock that changes hands. That may be contention "
                        "or starvation, which `mxshim run` can tell apart."},
    [DOUBT_MOMENT] = {"untimed-waits",
                      "for a lock that another thread holds. A core is one moment, so it "
                      "cannot tell a long wait from a passing one."},
};

static bool has_foreign_holder(const struct survey *survey, const struct seen_thread *seen) {
    return survey->looks > 1 && lasts(survey, seen) && seen->fate == FATE_UNKNOWN &&
           seen->wait.owner && seen->wait.flags & MX_REC_PSHARED;
}

static bool was_not_dumped(const struct survey *survey, const struct seen_thread *seen) {
    struct space *space = seen->target->space;
    char byte;
    return !space->pid && !survey->core_is_cut && !space_read(space, seen->wait.address, &byte, 1);
}

static enum doubt doubt_about(const struct survey *survey, const struct seen_thread *seen,
                              GHashTable *settled) {
    const struct seen_wait *wait = &seen->wait;
    if (wait->doing == DOING_REFUSED) return DOUBT_REFUSED;
    if (seen->gone || seen->left_wait) return DOUBT_NONE;
    if (wait->doing == DOING_UNREADABLE)
        return was_not_dumped(survey, seen) ? DOUBT_NOT_DUMPED : DOUBT_UNREADABLE;
    if (wait->doing == DOING_LIBC_LOCK || wait->doing == DOING_SPINLOCK ||
        wait->doing == DOING_ONCE)
        return seen->has_run ? DOUBT_NONE : DOUBT_LIBC;
    if (wait->doing == DOING_JOIN && !wait->owner) return DOUBT_JOIN;
    if (!is_lock_wait(wait)) return DOUBT_NONE;
    const struct mutex *told = g_hash_table_lookup(settled, GSIZE_TO_POINTER(wait->address));
    if (told && (told->ignored || !has_foreign_holder(survey, seen))) return DOUBT_NONE;
    if (!lasts(survey, seen) || seen->fate != FATE_UNKNOWN)
        return survey->looks > 1 ? DOUBT_CHANGING : DOUBT_MOMENT;
    if (wait->owner) return wait->flags & MX_REC_PSHARED ? DOUBT_FOREIGN : DOUBT_FORK;
    return wait->doing == DOING_LOCK ? DOUBT_NO_OWNER : DOUBT_READERS;
}

/* By address, the locks that a finding tells about, or that are to be ignored. */
static GHashTable *settled_locks(const struct report *report, const struct target *target) {
    g_autoptr(GHashTable) found = g_hash_table_new(NULL, NULL);
    for (size_t i = 0; i < report->mutex_count; i++) {
        const struct mutex *mutex = report->mutexes[i];
        if (i >= report->finding_count && !mutex->ignored) continue;
        for (size_t j = 0; j < mutex->usage_count; j++)
            if (mutex->usages[j].thread->waits_for == mutex)
                g_hash_table_insert(found, GINT_TO_POINTER(mutex->usages[j].thread->tid),
                                    (void *)mutex);
    }
    GHashTable *settled = g_hash_table_new(NULL, NULL);
    for (guint i = 0; i < target->threads->len; i++) {
        const struct seen_thread *seen = target->threads->pdata[i];
        void *mutex = g_hash_table_lookup(found, GINT_TO_POINTER(seen->tid));
        if (mutex) g_hash_table_insert(settled, GSIZE_TO_POINTER(seen->wait.address), mutex);
    }
    return settled;
}

static void add_doubts(const struct survey *survey, struct report *report) {
    uint64_t counts[DOUBT_NONE + 1] = {0};
    for (guint i = 0; i < survey->targets->len; i++) {
        const struct target *target = survey->targets->pdata[i];
        g_autoptr(GHashTable) settled = settled_locks(report, target);
        for (guint j = 0; j < target->threads->len; j++)
            counts[doubt_about(survey, target->threads->pdata[j], settled)]++;
    }
    report->losses = ARENA_NEW(report->arena, struct loss, DOUBT_NONE + 1);
    report->loss_count = 0;
    for (enum doubt doubt = 0; doubt < DOUBT_NONE; doubt++) {
        uint64_t count = counts[doubt];
        if (!count) continue;
        report->losses[report->loss_count++] =
            (struct loss){doubts[doubt].kind, count, LOSS_OF_ANY_WAIT,
                          arena_printf(report->arena, "%s thread%s %s", text_count(count).text,
                                       count == 1 ? " waits" : "s wait", doubts[doubt].words)};
    }
    if (survey->core_is_cut)
        report->losses[report->loss_count++] = (struct loss){
            "cut-core", 1, LOSS_OF_ANY_WAIT,
            "The core is cut short, so some of the memory is missing. Check `ulimit -c`, "
            "the free disk space, and that the file was copied whole."};
    report->complete = !report->loss_count;
}

/* A launcher's volume is in memory, and names the file that leads to it. */
static char *path_of_volume(const struct mx_rec_header *host, const char *mapped_path) {
    if (host->version < MX_REC_VERSION || !(host->flags & MX_REC_LAUNCHER))
        return g_strdup(mapped_path);
    GString *path =
        g_string_new_len(host->command, (gssize)strnlen(host->command, sizeof host->command));
    g_string_replace(path, "%%", "%", 0);
    return g_string_free(path, FALSE);
}

/* The library keeps the start of its recording mapped. Free the result with g_free. */
static char *recording_path(const struct target *target) {
    struct space *space = target->space;
    bool has_shim = false;
    for (guint i = 0; i < space->binaries->len; i++) has_shim |= is_shim(space->binaries->pdata[i]);
    for (guint i = 0; has_shim && space->pid && i < space->mappings->len; i++) {
        const struct mapping *mapping = &g_array_index(space->mappings, struct mapping, i);
        struct mx_rec_header host;
        bool is_device = g_str_has_prefix(mapping->path, "/dev/") &&
                         !g_str_has_prefix(mapping->path, "/dev/shm/");
        if (mapping->shared && !mapping->offset && !is_device &&
            space_read(space, mapping->start, &host, offsetof(struct mx_rec_header, tables)) &&
            memcmp(host.magic, MX_REC_MAGIC, sizeof host.magic) == 0)
            return path_of_volume(&host, mapping->path);
    }
    return NULL;
}

static bool has_holder_without_stack(const struct target *target) {
    for (guint i = 0; i < target->threads->len; i++) {
        const struct seen_thread *seen = target->threads->pdata[i];
        if (seen->was_considered && !seen->gone && !seen->frames->len) return true;
    }
    return false;
}

static void add_notes(const struct survey *survey, struct report *report, size_t kept) {
    struct arena *arena = report->arena;
    const struct target *target = survey->targets->pdata[0];
    GPtrArray *notes = g_ptr_array_new();
    for (size_t i = 0; i < kept; i++) g_ptr_array_add(notes, (void *)report->notes[i]);
    g_autofree char *path = recording_path(target);
    if (path)
        g_ptr_array_add(notes, (void *)arena_printf(
                                   arena,
                                   "It is being recorded. `mxshim report %s` also knows how long "
                                   "each wait has lasted, who reads, and where locks were taken.",
                                   (char *)arena_keep(arena, text_shell_word(path))));
    if (has_holder_without_stack(target))
        g_ptr_array_add(
            notes, "A running holder has no stack here. That takes a stop, which could cut short "
                   "a system call. In a core from gdb's gcore, every thread has one.");
    if (target->stopped)
        g_ptr_array_add(notes,
                        "It is stopped, by a signal or a debugger, so its waits cannot end.");
    for (size_t i = 0; i < report->loss_count; i++)
        g_ptr_array_add(notes, (void *)report->losses[i].sentence);
    report->notes = arena_keep_pointers(arena, notes, &report->note_count);
}

static void add_summary(const struct inspection *inspection) {
    struct report *report = inspection->report;
    GPtrArray *sentences = g_ptr_array_new();
    size_t idle = 0, ignored = 0;
    for (size_t i = 0; i < report->mutex_count; i++) ignored += report->mutexes[i]->ignored;
    for (size_t i = 0; i < inspection->thread_count; i++) {
        enum doing doing = inspection->threads[i].doing;
        idle += doing == DOING_CONDVAR || doing == DOING_SEMAPHORE || doing == DOING_FUTEX ||
                doing == DOING_BARRIER;
    }
    const char *lead = "No deadlock or abandoned lock was found in the core.";
    if (!inspection->is_core)
        lead = arena_printf(report->arena,
                            "No thread waited for a mutex or an rwlock all through the %s that "
                            "it was watched.",
                            text_duration(inspection->watched_ns).text);
    if (ignored) lead = "No hang was found, apart from what --ignore leaves out.";
    if (!report->complete) lead = "No hang was proved, but not every wait could be explained.";
    g_ptr_array_add(sentences, (void *)lead);
    if (idle)
        g_ptr_array_add(sentences, "On a condvar, a semaphore, a barrier or a bare futex, an idle "
                                   "thread and a stuck one look alike.");
    if (report->finding_count) g_ptr_array_set_size(sentences, 0);
    report->summary = arena_keep_pointers(report->arena, sentences, &report->summary_count);
}

/* The other verdicts rest on counts of turns, which only a recording has. */
static void keep_provable_findings(struct report *report) {
    size_t kept = 0;
    for (size_t i = 0; i < report->finding_count; i++) {
        struct mutex *mutex = report->mutexes[i];
        if (!g_strv_contains((const char *[]){"deadlock", "abandoned", "slow-holder", NULL},
                             mutex->verdict->name))
            continue;
        report->mutexes[i] = report->mutexes[kept];
        report->mutexes[kept++] = mutex;
    }
    report->finding_count = kept;
}

/* A lock keeps no history, so one that may be a signal is passed on as one that has been. A hold
 * that lasted is passed on even if its holder is out of sight. The targets have the first images.
 */
static void add_inferences(const struct survey *survey, struct recording *recording) {
    for (guint i = 0; i < survey->targets->len; i++) {
        const struct target *target = survey->targets->pdata[i];
        struct image *image = recording->images->pdata[i];
        struct mx_rec_group *groups = image->tables[MX_REC_GROUPS];
        struct mx_rec_turnstile *turnstiles = image->tables[MX_REC_TURNSTILES];
        for (guint j = 0; j < target->threads->len; j++) {
            const struct seen_thread *seen = target->threads->pdata[j];
            if (!seen->index || !is_lock_wait(&seen->wait)) continue;
            uint32_t group = threads_at(image, seen->index)->request.group;
            if (may_await_signal(seen)) groups[group].posts = MX_REC_SIGNALLED;
            if (has_foreign_holder(survey, seen) && !seen->has_run)
                turnstiles[group] = (struct mx_rec_turnstile){
                    .live = group,
                    .long_hold_count = 1,
                    .long_holds = {{.began_ns = survey->began_ns, .ended_ns = survey->ended_ns}}};
        }
    }
}

struct inspection *conclude(struct survey *survey, struct analysis_options options) {
    options.inspected = options.every_long_wait = true;
    options.long_wait_ns = MIN(DEFAULT_LONG_WAIT_NS, survey->ended_ns - survey->began_ns);
    struct recording *recording = recording_of(survey);
    add_inferences(survey, recording);
    struct report *report = analyse(recording, options);
    recording_free(recording);
    struct inspection *inspection = ARENA_NEW(report->arena, struct inspection, 1);
    inspection->report = report;
    inspection->is_core = survey->looks == 1;
    inspection->watched_ns = inspection->is_core ? 0 : survey->ended_ns - survey->began_ns;
    report->duration_ns = inspection->watched_ns;
    keep_provable_findings(report);
    describe_threads(survey, inspection);
    size_t other_notes = report->note_count - report->loss_count;
    add_doubts(survey, report);
    add_notes(survey, report, other_notes);
    add_summary(inspection);
    return inspection;
}

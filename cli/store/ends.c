#include "cli/store/ends.h"

#include "cli/message.h"
#include "cli/procfs.h"
#include "cli/store/guests.h"

#include <errno.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

/* A process can be seen for a while after its threads have stopped, as its memory is taken down. */
enum { TEARDOWN_NS = 50000000 };

struct sighting {
    uint64_t began_ns, pid;
    uint64_t alive_ns;
};

struct reaping {
    uint64_t at_ns;
    bool exited;
    uint64_t start_ticks; /* of the newest image with that pid, once one has been met */
};

static guint hash_sighting(const void *key) {
    return (guint)((const struct sighting *)key)->began_ns;
}

static gboolean is_same_image(const void *a, const void *b) {
    return memcmp(a, b, offsetof(struct sighting, alive_ns)) == 0;
}

struct ends ends_new(void) {
    return (struct ends){g_hash_table_new_full(hash_sighting, is_same_image, g_free, NULL),
                         g_hash_table_new_full(NULL, NULL, NULL, g_free)};
}

void ends_free(struct ends *ends) {
    g_hash_table_unref(ends->sightings);
    g_hash_table_unref(ends->reaped);
}

void ends_note_reaped(struct ends *ends, int pid, bool exited) {
    struct reaping reaping = {now_ns(), exited, 0};
    g_hash_table_insert(ends->reaped, GINT_TO_POINTER(pid), g_memdup2(&reaping, sizeof reaping));
}

/* NULL unless it was this process's child. An earlier owner of the pid is told by its start. */
static const struct reaping *reaping_of(struct ends *ends, const struct mx_rec_header *header) {
    if (!writer_is_near(header)) return NULL;
    void *pid = GUINT_TO_POINTER(header->pid);
    siginfo_t zombie = {0};
    if (!g_hash_table_contains(ends->reaped, pid) &&
        waitid(P_PID, header->pid, &zombie, WEXITED | WNOHANG | WNOWAIT) == 0 && zombie.si_pid)
        ends_note_reaped(ends, zombie.si_pid, zombie.si_code == CLD_EXITED);
    struct reaping *reaping = g_hash_table_lookup(ends->reaped, pid);
    if (!reaping || reaping->at_ns < header->began_ns) return NULL;
    if (!reaping->start_ticks) reaping->start_ticks = header->start_ticks;
    return reaping->start_ticks == header->start_ticks ? reaping : NULL;
}

/* `alive_ns` is 0 if it came and went between two looks. */
static void settle_end(struct mx_rec_header *header, uint64_t alive_ns,
                       const struct reaping *reaping) {
    bool was_killed = reaping && !reaping->exited;
    /* Its own word is the most exact, unless it lingered. Equal times would say that nobody looked.
     */
    if (header->ended_ns && alive_ns < header->ended_ns + TEARDOWN_NS && !was_killed) {
        header->ended_ns++;
        return;
    }
    header->ended_ns = reaping ? reaping->at_ns : alive_ns;
    if (!reaping) header->ended_by_ns = now_ns();
    if (reaping && reaping->exited) header->flags |= MX_REC_EXITED;
    if (was_killed) header->flags &= ~MX_REC_EXITED;
}

static void write_end(struct ends *ends, int fd, uint64_t at, uint64_t alive_ns) {
    struct mx_rec_header header;
    if (!guests_read(fd, at, &header)) return; /* again, now that it is final */
    settle_end(&header, alive_ns, reaping_of(ends, &header));
    header.flags |= MX_REC_END_SEEN;
    if (!WRITE_FIELD(fd, at, &header, ended_by_ns) || !WRITE_FIELD(fd, at, &header, ended_ns) ||
        !WRITE_FIELD(fd, at, &header, flags))
        say("cannot note when process %u ended: %s", header.pid, strerror(errno));
}

struct head_count ends_look_at(struct ends *ends, int fd, bool all_are_gone) {
    struct head_count count = {0};
    for (struct guest_walk walk = {.fd = fd}; guests_next(&walk);) {
        const struct mx_rec_header *header = &walk.header;
        if (header->flags & (MX_REC_LAUNCHER | MX_REC_PACKED)) continue;
        struct sighting now = {header->began_ns, header->pid, now_ns()};
        if (header->flags & MX_REC_END_SEEN) {
            count.ended++;
        } else if (!writer_has_vanished(header) && writer_is_alive(header)) {
            g_hash_table_add(ends->sightings, g_memdup2(&now, sizeof now));
            count.alive++;
        } else if (all_are_gone || writer_is_dead(header)) {
            const struct sighting *last = g_hash_table_lookup(ends->sightings, &now);
            write_end(ends, fd, walk.at, last ? last->alive_ns : 0);
            g_hash_table_remove(ends->sightings, &now);
            count.ended++;
        }
    }
    return count;
}

void ends_finish_look(struct ends *ends) { g_hash_table_remove_all(ends->reaped); }

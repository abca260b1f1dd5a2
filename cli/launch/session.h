/* The recording of one run, from before the program starts until it is packed or removed. */
#ifndef MX_CLI_LAUNCH_SESSION_H
#define MX_CLI_LAUNCH_SESSION_H

#include "cli/read/recording.h"
#include "cli/store/compact.h"
#include "cli/store/ends.h"

struct session {
    char *name;   /* absolute */
    char *folder; /* the private one that holds a temporary recording, or NULL */
    uint64_t run;
    struct live_volume volume;
    struct ends ends;
    struct compactor compactor;
    struct head_count guests; /* at the last look */
    bool has_living_files;    /* of processes that could not reach the volume */
    GHashTable *finished;     /* the paths of such files whose writers are gone, */
    uint64_t recheck_at;      /* and when to look at them again */

    /* The rest is for a session that has taken its name. Paths are made beforehand, so that saving
     * needs no memory. */
    char *draft, *savers_draft;
    char *older;      /* where the file that had the name waits to be kept or put back, or NULL */
    char *old_name;   /* what it is kept as, or NULL if it is no recording */
    char *last_words; /* where the recording is, in case the command cannot go on */
    int saver;        /* the pid of the process in saver.h, or 0 */
};

/* Records to `output`, or to a temporary file if that is NULL. One session is open at a time. If
 * the command exits meanwhile, it is saved if it has taken its name, and else undone. */
struct session *session_begin(const char *output);

/* Moves any file with the name out of the way, for good only once something has been recorded. */
void session_take_name(struct session *session);

/* This process's environment with the library preloaded and recording. Free with g_strfreev. */
char **session_environment(const struct session *session, const char *preload, const char *algo,
                           bool trace);

/* Notes which processes live, and the ends of those that do not. Call it often. */
void session_watch(struct session *session);

/* Makes the end of a child exact. */
void session_saw_end(struct session *session, int pid, bool exited);

/* Merges processes that have ended, if there are many; see compact.h. */
void session_compact(struct session *session);

/* `is_over` says that this process has no descendants left. */
struct recording *session_read(struct session *session, bool is_over);

/* Whether any process is known to have recorded. */
bool session_has_recorded(const struct session *session);

/* Puts a copy of the volume under the name, by way of `draft`. Unless the run `is_over`, the copy
 * leads a reader on to the volume. Returns 0 or an errno. */
int session_save(struct session *session, const char *draft, bool is_over);

/* Makes one file of the whole recording. Says why, and returns false, if it cannot. */
bool session_pack(struct session *session);

enum session_ending {
    SESSION_KEEP,    /* even a temporary recording stays, and the saver carries on if it has to */
    SESSION_DISCARD, /* the recording is removed */
    SESSION_UNDO,    /* and the older file is put back */
};

void session_end(struct session *session, enum session_ending ending);

#endif

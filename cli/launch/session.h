/* The files of one recorded run, from before the program starts until they are packed or removed.
 */
#ifndef MX_CLI_LAUNCH_SESSION_H
#define MX_CLI_LAUNCH_SESSION_H

#include "cli/read/recording.h"

struct session {
    char *name;   /* absolute */
    char *folder; /* the private one that holds a temporary recording, or NULL */
    char *older;  /* where the file that had this name waits to be removed or put back, or NULL */
    uint64_t run;
    GHashTable *sightings; /* by pid, when it was last known to live */
    GHashTable *finished;  /* the paths whose writers are gone, */
    uint64_t recheck_at;   /* and when to look at them again */
};

/* Records to `output`, or to a temporary file if that is NULL. One session is open at a time, and
 * if the command exits meanwhile, it is undone. */
struct session *session_begin(const char *output);

/* Frees the name for the library. The older file is only removed once something is recorded. */
void session_set_older_aside(struct session *session);

/* This process's environment with the library preloaded and recording. Free with g_strfreev. */
char **session_environment(const struct session *session, const char *preload, const char *algo,
                           bool trace);

/* A process that is killed cannot write down when, yet its unfinished waits lasted until then. This
 * notes who is alive now, and writes the last such time into the files of those who no longer are.
 */
void session_watch(struct session *session);

/* Makes that time exact. */
void session_saw_end(struct session *session, int pid, bool exited);

struct recording *session_read(struct session *session);

/* Makes one file of the recording. Says why, and returns false, if it cannot. */
bool session_pack(const struct session *session, const struct recording *recording);

enum session_ending {
    SESSION_KEEP,    /* even a temporary recording stays */
    SESSION_DISCARD, /* a temporary one is removed */
    SESSION_UNDO,    /* and if nothing was recorded, the older file is put back */
};

void session_end(struct session *session, enum session_ending ending);

#endif

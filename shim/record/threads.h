/* Each thread's records. A thread alone writes its own counters, so they need no atomic addition.
 */
#ifndef MX_SHIM_RECORD_THREADS_H
#define MX_SHIM_RECORD_THREADS_H

#include "shim/record/store.h"
#include "shim/record/unwind.h"

enum { MX_TRAIL_BITS = 6, MX_TRAILS = 1 << MX_TRAIL_BITS };

struct mx_recorded_thread {
    uint32_t epoch; /* of the process in which `record` is valid; 0 if there is none */
    struct mx_rec_thread *record;
    uint16_t *use_of_group;
    struct mx_trail *trails; /* MX_TRAILS of them */
    uint64_t named_ns;
    uint32_t names_read;
    uint32_t refusals; /* calls for which there was no record to be had */
    bool busy;         /* inside the recorder, so a call now comes from a signal handler */
};

extern MX_HIDDEN _Thread_local struct mx_recorded_thread mx_me;

/* Once for each file. */
bool mx_threads_start(void);

/* Gives the calling thread a record, if there is room. */
bool mx_thread_enrol(void);

/* Reads the calling thread's name again, since nothing tells us when it changes. */
void mx_thread_read_name(void);
void mx_thread_read_name_sometimes(uint64_t now_ns);
void mx_threads_read_all_names(void);

struct mx_rec_use *mx_use_create(uint32_t thread, uint32_t group);

/* The calling thread's counters for a group, or NULL if there is no room for them. */
static inline struct mx_rec_use *mx_my_use(uint32_t group) {
    uint32_t use = mx_me.use_of_group[group];
    return use ? &mx_recording.uses[use]
               : mx_use_create(mx_me.record - mx_recording.threads, group);
}

/* Numbers from here on are not in use. Lower ones are safe to read. */
uint32_t mx_thread_limit(void);

#endif

/* The recording, version 3: the contract between the library and every reader.
 *
 * An image describes one process from its start, fork or exec to its end or next exec. It is a
 * header and tables of fixed-size records (records.h), little-endian, which the process updates in
 * place through a shared mapping.
 *
 * A file is one or more volumes, end to end. A volume is `volume_size` bytes, may be sparse, and
 * begins with the header of its host image. It may hold guests too: the images of processes that
 * have no file of their own. All offsets count from the start of the volume.
 *
 *   References  A field named after a table (`stack`, `group`, ...) is an index into it. Record 0
 *               of every table is unused, so 0 means none.
 *   Validity    A record starts with `live`, written last. Skip records where it is 0.
 *   Tearing     The process may be running, or killed between any two stores. Each aligned field is
 *               whole, but fields may disagree by one operation, and a reference may lead past
 *               `used` or to a record that is not live: treat that as none, not as corruption.
 *   Growth      Spare fields are zero, and may gain a meaning. A record may grow at its end, and
 *               so may the header, by more tables. Cut or zero-extend each to the known size, and
 *               skip unknown tables unless they are MX_REC_ESSENTIAL.
 *   Times       Nanoseconds of CLOCK_MONOTONIC.
 *   Text        Arbitrary bytes, padded with NULs, unless said to be ASCII.
 *
 * docs/recordings.md has the rules for file names, and docs/recording-format.md those for IDs. */
#ifndef MX_SHIM_FORMAT_FILE_H
#define MX_SHIM_FORMAT_FILE_H

#include "shim/format/order_records.h"
#include "shim/format/process_records.h"
#include "shim/format/records.h"

#include <stddef.h>

#define MX_REC_MAGIC "MXSHIM\r\n" /* 8 bytes, without the NUL */
#define MX_REC_OLD_SUFFIX ".old"  /* of the recording that a new run has displaced */
#define MX_REC_TREE_VARIABLE "MX_RECORD_TREE"

enum {
    MX_REC_VERSION = 3,
    MX_REC_DROP_SLOTS = 48,
    /* A reader takes a counter that it does not know for a loss of waits, unless it is this one or
     * a later one. Those are kept for losses of detail. */
    MX_REC_FIRST_DETAIL_SLOT = 32,
    MX_REC_SEGMENTS = 18,
    /* The top 16 bits of a `run` that its first process chose. A launcher chooses any others. */
    MX_REC_UNLAUNCHED_RUN = 0x6d78,
    /* A volume that is being written has at least this size. Its start is kept for the host's
     * header and the first segment of `launches`, and the rest is allocated in whole pages. */
    MX_REC_SMALLEST_VOLUME = 1 << 20,
    MX_REC_HOST_SPACE = 64 << 10,
    MX_REC_FIRST_LAUNCH_BITS = 9,
};

/* X(constant, name, record type), in the order of mx_rec_header.tables. */
#define MX_REC_TABLES(X)                                      \
    X(MX_REC_RULES, rules, struct mx_rec_rule)                \
    X(MX_REC_MODULES, modules, struct mx_rec_module)          \
    X(MX_REC_STACKS, stacks, struct mx_rec_stack)             \
    X(MX_REC_GROUPS, groups, struct mx_rec_group)             \
    X(MX_REC_THREADS, threads, struct mx_rec_thread)          \
    X(MX_REC_FAR_HOLDS, far_holds, struct mx_rec_far_hold)    \
    X(MX_REC_TURNSTILES, turnstiles, struct mx_rec_turnstile) \
    X(MX_REC_USES, uses, struct mx_rec_use)                   \
    X(MX_REC_DETAILS, details, struct mx_rec_details)         \
    X(MX_REC_STRAYS, strays, struct mx_rec_stray)             \
    X(MX_REC_SITES, sites, struct mx_rec_site)                \
    X(MX_REC_EVENTS, events, struct mx_rec_event)             \
    X(MX_REC_LAUNCHES, launches, struct mx_rec_launch)        \
    X(MX_REC_EDGES, edges, struct mx_rec_edge)                \
    X(MX_REC_WATCHES, watches, struct mx_rec_watch)           \
    X(MX_REC_INHERITED, inherited, struct mx_rec_inherited)   \
    X(MX_REC_MAPPINGS, mappings, struct mx_rec_mapping)       \
    X(MX_REC_SPELLS, spells, struct mx_rec_spell)

/* What the counters in mx_rec_header.dropped count. No finished wait goes unmeasured for the first
 * five: the longest are in `strays`, and `unlisted_ns` bounds the rest. */
enum mx_rec_drop {
    MX_REC_DROP_GROUP,     /* locks put in the overflow group */
    MX_REC_DROP_THREAD,    /* calls in no use: their thread got no record */
    MX_REC_DROP_USE,       /* calls in no use: there was no room for one */
    MX_REC_DROP_NESTED,    /* calls in no use: a signal handler made them inside the recorder */
    MX_REC_DROP_DETAILS,   /* waits that are in their use's totals, but in no histogram */
    MX_REC_DROP_STACK,     /* call stacks not kept */
    MX_REC_DROP_SITE,      /* waits missing from the totals by call site */
    MX_REC_DROP_MODULE,    /* addresses left without a module */
    MX_REC_DROP_HOLD,      /* holds not listed, so that a deadlock may be missed */
    MX_REC_DROP_FOLDED,    /* exited threads merged into one record */
    MX_REC_DROP_SPACE,     /* records refused because the disk or the volume was full */
    MX_REC_DROP_TURNSTILE, /* waits that are MX_REC_UNEXPLAINED for want of a turnstile */
    MX_REC_DROP_CHILD,     /* forked processes not recorded at all */
    MX_REC_DROP_LAUNCH,    /* programs started, and missing from `launches` */
    MX_REC_DROP_RELOCK,    /* condvar waits whose relock of the mutex could not be timed */
    MX_REC_DROP_ORDER,     /* edges of lock order, or locks that had some, not kept */
    MX_REC_DROP_DAMAGED,   /* guests left out of a copy, because their headers were damaged */
    MX_REC_DROP_UNSAVED,   /* copies that were read in place of a volume that went on growing */
    MX_REC_DROP_COUNT,
};

#define MX_REC_CONSTANT(constant, ...) constant,
enum mx_rec_table_id { MX_REC_TABLES(MX_REC_CONSTANT) MX_REC_TABLE_COUNT };
#undef MX_REC_CONSTANT

enum mx_rec_table_flags {
    MX_REC_ESSENTIAL = 1, /* a reader that does not know the table may miss waits without it */
};

/* A table grows by segments. Segment 0 has the records below `first_count`, and each later one as
 * many as all before it. A packed copy can therefore be one segment, with first_count = used. */
struct mx_rec_table {
    uint32_t record_size; /* a multiple of 8 */
    uint32_t first_count;
    uint32_t used; /* no record from here on is live, or need lie within the volume */
    uint32_t flags;
    uint64_t
        segments[MX_REC_SEGMENTS]; /* offsets, multiples of 8; 0: none of its records is live */
};

enum mx_rec_header_flags {
    MX_REC_TRACED = 1,        /* MX_TRACE=1 */
    MX_REC_FORKED = 2,        /* made by fork */
    MX_REC_EXITED = 4,        /* the process called exit, and was not seen to be killed inside it */
    MX_REC_SPAWNED = 8,       /* `launches` has records of other pids */
    MX_REC_SHAKEN = 16,       /* MX_SHAKE, with `shake_seed` */
    MX_REC_ORDERED = 32,      /* MX_LOCK_ORDER=1 */
    MX_REC_DESCENDANT = 64,   /* it is not the first process of an MX_REC_UNLAUNCHED_RUN */
    MX_REC_WATCHED = 256,     /* a launcher was ready to fill in `watches` */
    MX_REC_HIDDEN = 512,      /* it would have been, but did not find the process in /proc */
    MX_REC_LAUNCHER = 1024,   /* the host is no process of the run: every one of those is a guest */
    MX_REC_PACKED = 2048,     /* a copy that nobody writes to, with `packing` filled in */
    MX_REC_END_SEEN = 4096,   /* a launcher has found the process gone, so the image is final */
    MX_REC_REPLACED = 8192,   /* a launcher saw that an exec ended it, at `ended_ns` */
    MX_REC_IN_MEMORY = 16384, /* in a launcher's host: no write to the volume can raise SIGBUS */
};

/* What lets a reader tell that a packed file is whole. Each of its volumes holds one image. */
struct mx_rec_packing {
    uint32_t checksum;      /* CRC-32 of what follows the header, then of the header with this 0 */
    uint32_t number, count; /* of this volume, from 1, and of all that were packed together */
    uint32_t spare;
    uint64_t saved_ns; /* when the copying began */
};

/* Up to `ended_ns` it is laid out as in every earlier version. */
struct mx_rec_header {
    char magic[8];
    uint32_t version;
    uint32_t header_size; /* tells how many `tables` there are */
    uint64_t volume_size; /* 0 in a guest */
    uint64_t run;         /* shared by a process tree */
    uint32_t pid, parent_pid;
    uint64_t start_ticks; /* field 22 of /proc/PID/stat, or 0; with boot_id, tells if it lives */
    char boot_id[40];     /* /proc/sys/kernel/random/boot_id, without the newline */
    uint32_t flags;
    uint32_t machine; /* as in ELF: EM_X86_64 or EM_AARCH64 */
    uint64_t began_ns;
    uint64_t began_unix_ns; /* the same moment by CLOCK_REALTIME */
    /* Set at exit, and by a launcher that saw the process end. While it is 0, unfinished waits last
     * until now if the process lives, and else at least until the image's latest time. */
    uint64_t ended_ns;
    /* When a launcher found the process gone; `ended_ns` is then its last sighting, if any. */
    uint64_t ended_by_ns;
    uint64_t exit_called_ns; /* or 0. The process may stay inside exit for any time. */
    uint64_t pid_namespace;  /* the inode of /proc/self/ns/pid, or 0 */

    uint64_t next_guest; /* the offset of its header; the list starts at the host, and ends in 0 */
    /* In the host, the writers' next free offset. In a guest, where the space ends that came with
     * its header. */
    uint64_t allocated;
    /* In the host: the bytes that writers have claimed, and the most that a launcher allows, or 0.
     */
    uint64_t claimed, claim_limit;
    /* In a launcher's host, while the run lasts: /proc/`pid`/fd/`live_fd` is the volume. Or 0. */
    uint32_t live_fd;
    uint32_t launch_cursor; /* where the writers look next for an unused record in `launches` */
    struct mx_rec_packing packing;

    /* These tell a reader that a file is missing. */
    uint64_t
        forked_from; /* `began_ns` of the host that counts this image in `forked_files`; or 0 */
    uint32_t forked_files;
    /* If not 0, the image is the sum of so many processes that have ended, and its `pid` is 0. */
    uint32_t merged_processes;

    uint64_t fischer_violations; /* times that fischer's timing assumption was seen to fail */
    uint64_t events_written;     /* those no longer in `events` were overwritten */
    uint64_t unlisted_ns;        /* the longest finished wait that is in no use and no stray */
    uint64_t unlisted_open;      /* waits in progress that are in no thread's `request` */
    uint64_t shake_seed;
    uint64_t spells_lost_ns; /* those that ended by this time may be missing */
    uint32_t forked_by_tid;  /* the parent's thread that goes on as this process's first; or 0 */
    uint32_t most_seats;     /* the largest n of any room that a lock borrowed; or 0 */
    uint64_t door_waits;     /* acquisitions that found no seat, and queued at the door */
    uint64_t spare[32];
    uint64_t dropped[MX_REC_DROP_SLOTS];
    char library_version[32];
    /* The defaults for each kind of lock, as in MX_ALGO. */
    char algo[MX_REC_NAME_SIZE], rw_algo[MX_REC_NAME_SIZE], spin_algo[MX_REC_NAME_SIZE];
    /* The start of /proc/PID/cmdline: arguments end in NULs. A launcher's has its MX_RECORD. */
    char command[1024];
    struct mx_rec_table tables[MX_REC_TABLE_COUNT];
};

_Static_assert(offsetof(struct mx_rec_header, tables) == 2032 &&
                   (int)MX_REC_DROP_COUNT <= MX_REC_FIRST_DETAIL_SLOT,
               "the header may only grow by tables");

static inline bool mx_rec_is_unlaunched(uint64_t run) { return run >> 48 == MX_REC_UNLAUNCHED_RUN; }

/* Lays out a volume that is to be written. Its guests list what they start in the host's
 * `launches`, since a forked child may outlive its parent's image. */
static inline void mx_rec_make_host(struct mx_rec_header *header, uint64_t volume_size) {
    uint32_t size = sizeof(struct mx_rec_launch), count = 1 << MX_REC_FIRST_LAUNCH_BITS;
    header->volume_size = volume_size;
    header->allocated = MX_REC_HOST_SPACE;
    header->tables[MX_REC_LAUNCHES] =
        (struct mx_rec_table){size, count, .segments = {MX_REC_HOST_SPACE - size * count}};
}

#endif

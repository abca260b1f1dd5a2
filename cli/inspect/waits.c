/* What a sleeping thread waits for. Every lock sleeps on a futex, and many futex words look like a
 * mutex's. So three things must agree: the pthread function that the thread is in, the operation
 * and value that it gave the kernel, and the fields around the word. */
#include "cli/inspect/machine.h"
#include "cli/inspect/target.h"
#include "shim/format/wait_note.h"

#include <linux/futex.h>
#include <pthread.h>
#include <stddef.h>
#include <sys/syscall.h>

enum {
    /* glibc's bits in a mutex's __kind. */
    KIND_INVALID = 0xC,
    KIND_ROBUST = 16,
    KIND_INHERIT = 32,
    KIND_PROTECT = 64,
    KIND_SHARED = 128,
    /* A mutex's word, below any priority ceiling; the largest is the shim's. */
    WORD_MASK = 0x7FFFF,
    WORD_CONTENDED = 2,
    WORD_LARGEST = 3,
    /* An rwlock's __readers, and its other futex words. */
    WRITE_PHASE = 1,
    READERS_WAITING = 4,
    READER_SHIFT = 3,
    FUTEX_USED = 2,

    OP_LOCK_PI2 = 13,
    LARGEST_JOIN_STATE = 3,
    LIBC_FRAMES = 7,          /* from the system call to the pthread function, at most */
    SHIM_STACK_BYTES = 32768, /* likewise for the shim's frames, by far */
};

struct futex_call {
    uint64_t word;
    unsigned op;
    uint32_t value;
    bool timed;
};

static const struct live_frame *frame_at(const struct seen_thread *thread, guint index) {
    return &g_array_index(thread->frames, struct live_frame, index);
}

/* The end of the innermost `depth` frames. */
static uint64_t stack_end(const struct seen_thread *thread, guint depth) {
    return frame_at(thread, MIN(depth, thread->frames->len - 1))->registers.values[SP_REGISTER];
}

static uint32_t plausible_tid(uint32_t tid) { return tid <= LARGEST_TID ? tid : 0; }

/* The owner stays 0 unless the fields are those of a held mutex. */
static bool read_mutex(struct space *space, struct seen_wait *wait) {
    pthread_mutex_t mutex;
    if (!space_read(space, wait->address, &mutex, sizeof mutex)) return false;
    uint32_t kind = (uint32_t)mutex.__data.__kind, word = (uint32_t)mutex.__data.__lock;
    wait->owner = wait->flags = 0;
    if (kind & KIND_INVALID || wait->address % sizeof word) return true;
    wait->flags =
        (kind & KIND_ROBUST ? MX_REC_ROBUST : 0) | (kind & KIND_INHERIT ? MX_REC_PRIO_INHERIT : 0) |
        (kind & KIND_PROTECT ? MX_REC_PRIO_PROTECT : 0) | (kind & KIND_SHARED ? MX_REC_PSHARED : 0);
    if (kind & KIND_PROTECT) word &= WORD_MASK;
    if (kind & (KIND_ROBUST | KIND_INHERIT))
        wait->owner = plausible_tid(word & FUTEX_TID_MASK);
    else if (word && word <= WORD_LARGEST)
        wait->owner = plausible_tid((uint32_t)mutex.__data.__owner);
    return true;
}

static bool read_rwlock(struct space *space, struct seen_wait *wait) {
    pthread_rwlock_t rwlock;
    if (!space_read(space, wait->address, &rwlock, sizeof rwlock)) return false;
    uint32_t state = rwlock.__data.__readers;
    wait->owner = wait->readers = wait->flags = 0;
    if ((uint32_t)rwlock.__data.__shared > 1 ||
        rwlock.__data.__flags > PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP)
        return true;
    if (rwlock.__data.__shared) wait->flags = MX_REC_PSHARED;
    if (wait->swapped || state & WRITE_PHASE)
        wait->owner = plausible_tid((uint32_t)rwlock.__data.__cur_writer);
    else
        wait->readers = state >> READER_SHIFT;
    return true;
}

static bool read_note(const struct seen_thread *thread, uint64_t address,
                      struct mx_wait_note *note) {
    return space_read(thread->target->space, address, note, sizeof *note) &&
           note->seal == mx_wait_seal(address, thread->inner_tid) && note->aim <= MX_AIM_WRITE;
}

bool reread_wait(struct seen_thread *thread) {
    struct space *space = thread->target->space;
    struct seen_wait *wait = &thread->wait;
    struct mx_wait_note note;
    if (wait->swapped && (!read_note(thread, wait->note, &note) || note.serial != wait->serial))
        return false;
    if (!is_lock_wait(wait)) return true;
    if (!(wait->doing == DOING_LOCK ? read_mutex : read_rwlock)(space, wait)) {
        wait->doing = DOING_UNREADABLE;
        return true;
    }
    /* glibc marks every robust mutex as shared, and a program may mark what it never shares. */
    const struct mapping *mapping =
        wait->flags & MX_REC_PSHARED ? space_mapping_at(space, wait->address) : NULL;
    bool is_static = mapping && space_binary_at(space, wait->address);
    mapping = mapping ? space_mapping_at(space, wait->address) : NULL;
    if (is_static || !mapping || !mapping->shared) wait->flags &= ~MX_REC_PSHARED;
    return true;
}

static bool find_note(struct seen_thread *thread, guint depth) {
    static const enum doing aims[] = {
        [MX_AIM_MUTEX] = DOING_LOCK, [MX_AIM_READ] = DOING_READ, [MX_AIM_WRITE] = DOING_WRITE};
    uint64_t start = stack_end(thread, 0), end = stack_end(thread, depth);
    struct mx_wait_note note;
    for (uint64_t at = start; at - start < MIN(end - start, SHIM_STACK_BYTES); at += sizeof at) {
        if (!read_note(thread, at, &note)) continue;
        thread->wait = (struct seen_wait){aims[note.aim],  note.lock,  .timed = note.timed,
                                          .swapped = true, .note = at, .serial = note.serial};
        return true;
    }
    return false;
}

static bool is_mutex_sleep(struct futex_call futex) {
    if (futex.op == FUTEX_LOCK_PI || futex.op == OP_LOCK_PI2) return true;
    return (futex.value & WORD_MASK) == WORD_CONTENDED || futex.value & FUTEX_WAITERS;
}

/* A condvar's own sleep uses FUTEX_WAIT_BITSET. Its inner lock does not, but has no owner. */
static bool is_relock(struct seen_thread *thread, struct futex_call futex) {
    struct seen_wait mutex = {.address = futex.word};
    return futex.op != FUTEX_WAIT_BITSET && is_mutex_sleep(futex) &&
           read_mutex(thread->target->space, &mutex) && mutex.owner;
}

/* glibc parks a thread on a zero in its own frame, also when it retakes a mutex after a condvar
 * wait. */
static bool is_parked(const struct seen_thread *thread, struct futex_call futex) {
    return !futex.value && futex.op == FUTEX_WAIT_BITSET && !is_shim(frame_at(thread, 0)->binary) &&
           stack_end(thread, 0) <= futex.word &&
           futex.word < stack_end(thread, thread->library_depth);
}

/* A join sleeps on the other thread's tid, but in the newest glibc on a state that is kept near it.
 */
static uint32_t joined_tid(struct space *space, struct futex_call futex) {
    return plausible_tid(futex.value > LARGEST_JOIN_STATE ? futex.value
                                                          : tid_by_field(space, futex.word));
}

/* Each mode sleeps on one of two words, and the value says which. */
static uint64_t rwlock_around(struct futex_call futex, enum role role) {
    uint64_t phase = futex.word - offsetof(pthread_rwlock_t, __data.__wrphase_futex);
    if (role == ROLE_READ && futex.value == (FUTEX_USED | WRITE_PHASE)) return phase;
    if (role == ROLE_READ) return futex.value & READERS_WAITING ? futex.word : 0;
    if (futex.value == FUTEX_USED) return phase;
    return futex.value == (FUTEX_USED | 1)
               ? futex.word - offsetof(pthread_rwlock_t, __data.__writers_futex)
               : 0;
}

static void classify_futex(struct seen_thread *thread, struct futex_call futex, enum role role) {
    static const enum doing plainly[] = {
        [ROLE_CONDVAR] = DOING_CONDVAR,   [ROLE_SEMAPHORE] = DOING_SEMAPHORE,
        [ROLE_BARRIER] = DOING_BARRIER,   [ROLE_ONCE] = DOING_ONCE,
        [ROLE_SPINLOCK] = DOING_SPINLOCK, [ROLE_LIBC_LOCK] = DOING_LIBC_LOCK};
    struct seen_wait *wait = &thread->wait;
    *wait = (struct seen_wait){DOING_FUTEX, futex.word, .timed = futex.timed};
    if ((role == ROLE_LOCK || role == ROLE_CONDVAR) && is_parked(thread, futex)) {
        wait->doing = DOING_REFUSED;
    } else if (role == ROLE_CONDVAR && is_relock(thread, futex)) {
        wait->doing = DOING_LOCK;
        wait->relock = true;
    } else if (role >= ROLE_CONDVAR) {
        wait->doing = plainly[role];
    } else if (role == ROLE_LOCK && is_mutex_sleep(futex)) {
        wait->doing = DOING_LOCK;
    } else if ((role == ROLE_READ || role == ROLE_WRITE) && rwlock_around(futex, role)) {
        wait->doing = role == ROLE_READ ? DOING_READ : DOING_WRITE;
        wait->address = rwlock_around(futex, role);
    } else if (role == ROLE_JOIN) {
        wait->doing = DOING_JOIN;
        wait->owner = joined_tid(thread->target->space, futex);
    }
}

/* libc's frames are followed by the shim's, if it is loaded, and they may call libc again. */
static enum role find_role(struct seen_thread *thread, guint *shim_depth) {
    enum role role = ROLE_NONE;
    for (guint i = 0; i < thread->frames->len && !frame_at(thread, i)->is_signal; i++) {
        const struct live_frame *frame = frame_at(thread, i);
        if (is_shim(frame->binary))
            *shim_depth = thread->library_depth = i + 1;
        else if (*shim_depth || i >= LIBC_FRAMES || frame->binary != frame_at(thread, 0)->binary)
            break;
        if (role || !(role = role_of(thread->target->roles, frame))) continue;
        thread->library_depth = i + 1;
    }
    return role;
}

static bool interrupts_mutex_call(const struct seen_thread *thread) {
    for (guint i = 0; i + 1 < thread->frames->len; i++) {
        if (!frame_at(thread, i)->is_signal) continue;
        const struct live_frame *interrupted = frame_at(thread, i + 1);
        enum role role = role_of(thread->target->roles, interrupted);
        return role == ROLE_LOCK || role == ROLE_UNLOCK || is_shim(interrupted->binary);
    }
    return false;
}

/* A condvar wait of the shim's may have a timeout that never comes (shim/posix/cancel.c). */
static bool is_timeout(struct space *space, uint64_t address) {
    int64_t seconds;
    return address &&
           !(space_read(space, address, &seconds, sizeof seconds) && seconds == INT64_MAX);
}

void classify_wait(struct seen_thread *thread) {
    const struct system_call *call = &thread->call;
    struct futex_call futex = {call->arguments[0], call->arguments[1] & FUTEX_CMD_MASK,
                               (uint32_t)call->arguments[2],
                               is_timeout(thread->target->space, call->arguments[3])};
    guint shim_depth = 0;
    enum role role = find_role(thread, &shim_depth);
    /* After a stop, a timed wait goes on under another number, with the same arguments. */
    bool is_futex = call->number == SYS_futex || (call->number == SYS_restart_syscall && role);
    bool sleeps = is_futex && (futex.op == FUTEX_WAIT || futex.op == FUTEX_WAIT_BITSET ||
                               futex.op == FUTEX_LOCK_PI || futex.op == OP_LOCK_PI2);
    struct seen_wait *wait = &thread->wait;
    *wait = (struct seen_wait){.doing = DOING_CALL};
    if (!shim_depth || !find_note(thread, shim_depth)) {
        if (!sleeps) return;
        /* The shim's sleeps are not on a lock's word, whatever function they are in. */
        bool in_shim = thread->frames->len && is_shim(frame_at(thread, 0)->binary);
        if (in_shim) futex.op = FUTEX_WAIT_BITSET;
        classify_futex(thread, futex, in_shim && role < ROLE_CONDVAR ? ROLE_NONE : role);
    }
    bool is_traced = thread->frames->len > 1 || (thread->frames->len && role);
    if (wait->doing == DOING_FUTEX &&
        (!is_traced ||
         (is_mutex_sleep(futex) && !has_roles(thread->target->roles, thread->target->space))))
        wait->doing = DOING_UNREADABLE;
    wait->polls = futex.timed || !sleeps;
    wait->interrupting = wait->doing == DOING_LOCK && interrupts_mutex_call(thread);
    reread_wait(thread);
}

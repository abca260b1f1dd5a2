/* Writes what was seen as the images of a recording, so that one analysis serves both. The images
 * span the time from the first look to the last. A wait or a hold that is not known to have lasted
 * all of it begins at its end. */
#include "cli/inspect/target.h"
#include "cli/read/places.h"

#include <inttypes.h>
#include <string.h>

struct writer {
    const struct survey *survey;
    struct target *target; /* NULL for a process that has died */
    struct image *image;
    GArray *tables[MX_REC_TABLE_COUNT];
    GHashTable *modules; /* by binary */
    GHashTable *groups;  /* by the lock's address */
    GHashTable *gone;    /* by tid, the records of threads that no longer exist */
};

#define RECORD(writer, table, type, index) (&g_array_index((writer)->tables[table], type, index))

static uint32_t add(struct writer *writer, enum mx_rec_table_id table, const void *record) {
    return g_array_append_vals(writer->tables[table], record, 1)->len - 1;
}

static struct writer *writer_new(const struct survey *survey, struct target *target, int pid) {
    struct writer *writer = g_new(struct writer, 1);
    *writer = (struct writer){survey,
                              target,
                              g_new0(struct image, 1),
                              .modules = g_hash_table_new(NULL, NULL),
                              .groups = g_hash_table_new(NULL, NULL),
                              .gone = g_hash_table_new(NULL, NULL)};
#define NEW_TABLE(constant, name, type) \
    writer->tables[constant] = g_array_set_size(g_array_new(FALSE, TRUE, sizeof(type)), 1);
    MX_REC_TABLES(NEW_TABLE)
#undef NEW_TABLE
    struct image *image = writer->image;
    image->header = (struct mx_rec_header){.pid = (uint32_t)pid,
                                           .flags = MX_REC_WATCHED,
                                           .began_ns = survey->began_ns - 1,
                                           .began_unix_ns = survey->unix_ns,
                                           .algo = "glibc"};
    image->alive = target && survey->looks > 1;
    image->read_ns = survey->ended_ns;
    if (!image->alive) image->header.ended_ns = target ? survey->ended_ns : survey->began_ns;
    if (target) memcpy(image->header.command, target->command, sizeof target->command);
    return writer;
}

static struct image *finish(struct writer *writer) {
    struct image *image = writer->image;
    image->moving = g_new0(bool, writer->tables[MX_REC_THREADS]->len);
    for (guint i = 0; writer->target && i < writer->target->threads->len; i++) {
        const struct seen_thread *thread = writer->target->threads->pdata[i];
        if (thread->index) image->moving[thread->index] = !lasts(writer->survey, thread);
    }
    for (int id = 0; id < MX_REC_TABLE_COUNT; id++) {
        image->header.tables[id].used = writer->tables[id]->len;
        image->tables[id] = g_array_free(writer->tables[id], FALSE);
    }
    g_hash_table_unref(writer->modules);
    g_hash_table_unref(writer->groups);
    g_hash_table_unref(writer->gone);
    g_free(writer);
    return image;
}

static uint32_t index_in(GHashTable *table, uint64_t key) {
    return GPOINTER_TO_UINT(g_hash_table_lookup(table, GSIZE_TO_POINTER(key)));
}

static uint32_t remember(GHashTable *table, uint64_t key, uint32_t index) {
    g_hash_table_insert(table, GSIZE_TO_POINTER(key), GUINT_TO_POINTER(index));
    return index;
}

/* The vDSO has none, and so no names. */
static bool has_file(const struct binary *binary) { return binary->record.path[0] == '/'; }

static uint64_t place_of(struct writer *writer, const struct binary *binary, uint64_t address) {
    if (!binary) return mx_rec_place_address(address);
    uint64_t module = index_in(writer->modules, (uintptr_t)binary);
    if (!module) {
        struct mx_rec_module record = binary->record;
        record.live = 1;
        module = remember(writer->modules, (uintptr_t)binary, add(writer, MX_REC_MODULES, &record));
    }
    return module << MX_REC_PLACE_BITS | mx_rec_place_address(address - binary->record.bias);
}

static uint32_t add_stack(struct writer *writer, const struct seen_thread *thread) {
    const struct live_frame *frames = (const struct live_frame *)thread->frames->data;
    uint32_t first = 0;
    struct mx_rec_stack *last = NULL;
    for (guint i = thread->library_depth; i < thread->frames->len; i++) {
        const struct live_frame *frame = &frames[i];
        bool is_nameless = frame->binary && !has_file(frame->binary) && !frame->is_signal;
        if (is_shim(frame->binary) || is_nameless) continue;
        if (!last || last->depth == MX_REC_FRAMES) {
            uint32_t next = writer->tables[MX_REC_STACKS]->len;
            *(last ? &last->outer : &first) = next;
            add(writer, MX_REC_STACKS, &(struct mx_rec_stack){.live = 1});
            last = RECORD(writer, MX_REC_STACKS, struct mx_rec_stack, next);
        }
        last->frames[last->depth++] = place_of(writer, frame->binary, frame->pc);
    }
    if (last) last->ending = ending_of(frames, thread->frames->len, MOST_PLACES);
    return first;
}

static void name_group(struct writer *writer, struct mx_rec_group *group, uint64_t address) {
    const struct binary *binary =
        writer->target ? space_binary_at(writer->target->space, address) : NULL;
    group->place = place_of(writer, binary, address);
    g_snprintf(group->id, sizeof group->id, "0x%" PRIx64, address);
    if (!binary || !has_file(binary)) return;
    g_autofree char *name = g_path_get_basename(binary->record.path);
    g_strcanon(name, G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "._+-", '_');
    g_snprintf(group->id, sizeof group->id, "%.64s+0x%" PRIx64, name,
               address - binary->record.bias);
}

/* A mapping's record tells the analysis which locks of different processes are one. */
static uint32_t group_of(struct writer *writer, const struct seen_wait *wait, uint64_t address,
                         const struct mapping *mapping) {
    uint32_t index = index_in(writer->groups, address);
    if (index) return index;
    struct mx_rec_group group = {1, MX_REC_STATIC, wait->flags, .instances = 1,
                                 .kind = wait->doing == DOING_LOCK ? MX_REC_MUTEX : MX_REC_RWLOCK};
    g_strlcpy(group.algo, wait->swapped ? "swapped" : "glibc", sizeof group.algo);
    name_group(writer, &group, address);
    if (mapping && wait->flags & MX_REC_PSHARED)
        add(writer, MX_REC_MAPPINGS,
            &(struct mx_rec_mapping){1, false, mapping->start, mapping->end, mapping->device,
                                     mapping->inode, mapping->offset, 0});
    /* Each lock has the turnstile with its group's index. It counts no turn, and calls the lock
     * free unless add_hold knows better. */
    index = add(writer, MX_REC_GROUPS, &group);
    g_array_set_size(writer->tables[MX_REC_TURNSTILES], index + 1);
    *RECORD(writer, MX_REC_TURNSTILES, struct mx_rec_turnstile, index) = (struct mx_rec_turnstile){
        .live = index, .free_ns = writer->survey->ended_ns, .timed_ns = writer->survey->ended_ns};
    return remember(writer->groups, address, index);
}

static void add_thread(struct writer *writer, struct seen_thread *thread) {
    const struct survey *survey = writer->survey;
    const struct seen_wait *wait = &thread->wait;
    struct mx_rec_thread record = {1, (uint32_t)thread->tid, .began_ns = survey->began_ns,
                                   .sleep.stack = add_stack(writer, thread)};
    memcpy(record.name, thread->name, sizeof record.name);
    struct mx_rec_request request = {
        .began_ns = is_one_wait(survey, thread) ? survey->began_ns : survey->ended_ns,
        .stack = record.sleep.stack,
        .flags = (wait->timed ? MX_REC_TIMED : 0) | (wait->relock ? MX_REC_RELOCK : 0)};
    if (is_lock_wait(wait)) {
        request.address = wait->address;
        request.mode = wait->doing == DOING_READ ? MX_REC_SHARED : MX_REC_EXCLUSIVE;
        request.group = request.turnstile = group_of(
            writer, wait, wait->address, space_mapping_at(thread->target->space, wait->address));
        if (wait->interrupting && !wait->owner && is_one_wait(survey, thread))
            request.flags |= MX_REC_INTERRUPTING;
    } else if (wait->doing == DOING_JOIN && thread->holder) {
        struct mx_rec_group group = {1, MX_REC_FIRST_LOCK, .stack = request.stack, .algo = "glibc",
                                     .kind = MX_REC_JOIN};
        g_snprintf(group.id, sizeof group.id, "join@%d", thread->holder->tid);
        request.address = (uint64_t)thread->holder->tid;
        request.mode = MX_REC_FOR_WORK;
        request.group = add(writer, MX_REC_GROUPS, &group);
    }
    if (request.address) record.request = request;
    thread->index = add(writer, MX_REC_THREADS, &record);
}

static void name_by_tid(char name[MX_REC_NAME_SIZE], uint32_t tid) {
    g_snprintf(name, MX_REC_NAME_SIZE, "thread %u", tid);
}

static uint32_t gone_thread(struct writer *writer, uint32_t tid, uint32_t flags) {
    uint32_t index = index_in(writer->gone, tid);
    struct mx_rec_thread record = {1, tid, .flags = flags};
    name_by_tid(record.name, tid);
    return index ? index : remember(writer->gone, tid, add(writer, MX_REC_THREADS, &record));
}

static void add_watch(struct writer *writer, const struct seen_thread *holder,
                      const struct mx_rec_hold *hold) {
    const struct survey *survey = writer->survey;
    struct mx_rec_watch record = holder->watch->record;
    const struct mx_rec_thread *thread =
        RECORD(writer, MX_REC_THREADS, struct mx_rec_thread, holder->index);
    record.address = hold->address;
    record.group = hold->group;
    record.stack = thread->sleep.stack;
    /* The stack is from the last look, when it may have been doing something else. */
    if (holder->call.sp != holder->watch->asleep.sp || holder->call.pc != holder->watch->asleep.pc)
        record.stack = 0;
    if (is_lock_wait(&holder->wait) && lasts(survey, holder)) {
        record.behind_ns = record.ended_ns - record.began_ns;
        record.running_ns = record.runnable_ns = record.blocked_ns = record.stopped_ns = 0;
        record.awaited = thread->request.address;
        record.awaited_group = thread->request.group;
    }
    add(writer, MX_REC_WATCHES, &record);
}

static struct writer *writer_of(GPtrArray *writers, const struct target *target) {
    for (guint i = 0;; i++)
        if (((struct writer *)writers->pdata[i])->target == target) return writers->pdata[i];
}

/* The holder's process may have a shared lock at another address. */
static struct mx_rec_hold hold_in(struct writer *writer, const struct seen_thread *waiter) {
    const struct seen_wait *wait = &waiter->wait;
    const struct mapping *mapping = space_mapping_at(waiter->target->space, wait->address);
    uint64_t address = wait->address;
    if (mapping && writer->target && writer->target != waiter->target) {
        const struct mapping *own =
            mapping_of_same(writer->target->space->mappings, mapping, address);
        if (!own) return (struct mx_rec_hold){0};
        address += own->start - mapping->start + mapping->offset - own->offset;
        mapping = own;
    }
    struct mapping copy = mapping ? *mapping : (struct mapping){0};
    const struct survey *survey = writer->survey;
    return (struct mx_rec_hold){
        address, (is_one_hold(survey, waiter) ? survey->began_ns : survey->ended_ns) - 1,
        .group = group_of(writer, wait, address, mapping ? &copy : NULL)};
}

static void add_hold(GPtrArray *writers, struct writer *own, const struct seen_thread *waiter) {
    const struct survey *survey = own->survey;
    uint32_t owner = waiter->wait.owner, index;
    struct writer *writer = waiter->holder ? writer_of(writers, waiter->holder->target) : own;
    if (waiter->fate == FATE_DIED)
        g_ptr_array_add(writers, writer = writer_new(survey, NULL, (int)owner));
    struct mx_rec_hold hold = hold_in(writer, waiter);
    if (waiter->fate == FATE_FORKED_AWAY) {
        struct mx_rec_inherited inherited = {1, owner, .hold = hold};
        name_by_tid(inherited.thread_name, owner);
        add(writer, MX_REC_INHERITED, &inherited);
    } else {
        index = waiter->holder
                    ? waiter->holder->index
                    : gone_thread(writer, owner, writer == own ? MX_REC_THREAD_EXITED : 0);
        add(writer, MX_REC_FAR_HOLDS, &(struct mx_rec_far_hold){1, index, hold});
    }
    if (hold.since_ns >= survey->began_ns) return;
    uint32_t group = index_in(own->groups, waiter->wait.address);
    *RECORD(own, MX_REC_TURNSTILES, struct mx_rec_turnstile, group) =
        (struct mx_rec_turnstile){.live = group, .timed_ns = hold.since_ns};
    if (waiter->holder && waiter->holder->watch) add_watch(writer, waiter->holder, &hold);
}

/* Waiters that read a busy lock at different moments disagree, so a lasting one speaks for all. */
static void add_holds(GPtrArray *writers, struct writer *writer) {
    g_autoptr(GHashTable) held = g_hash_table_new(NULL, NULL);
    for (int lasting = 1; lasting >= 0; lasting--) {
        for (guint i = 0; i < writer->target->threads->len; i++) {
            const struct seen_thread *waiter = writer->target->threads->pdata[i];
            if (!waiter->index || !is_lock_wait(&waiter->wait) || waiter->fate == FATE_UNKNOWN ||
                lasts(writer->survey, waiter) != lasting || (!lasting && !waiter->holder))
                continue;
            if (waiter->fate == FATE_FORKED_AWAY)
                RECORD(writer, MX_REC_THREADS, struct mx_rec_thread, waiter->index)
                    ->request.owner_tid = waiter->wait.owner;
            if (g_hash_table_add(held, GSIZE_TO_POINTER(waiter->wait.address)))
                add_hold(writers, writer, waiter);
        }
    }
}

struct recording *recording_of(const struct survey *survey) {
    g_autoptr(GPtrArray) writers = g_ptr_array_new();
    for (guint i = 0; i < survey->targets->len; i++) {
        struct target *target = survey->targets->pdata[i];
        struct writer *writer = writer_new(survey, target, target->pid);
        g_ptr_array_add(writers, writer);
        if (target->space->binaries->len) place_of(writer, target->space->binaries->pdata[0], 0);
        for (guint j = 0; j < target->threads->len; j++)
            if (!((struct seen_thread *)target->threads->pdata[j])->gone)
                add_thread(writer, target->threads->pdata[j]);
    }
    for (guint i = 0; i < survey->targets->len; i++) add_holds(writers, writers->pdata[i]);
    struct recording *recording = recording_new();
    for (guint i = 0; i < writers->len; i++)
        g_ptr_array_add(recording->images, finish(writers->pdata[i]));
    return recording;
}
